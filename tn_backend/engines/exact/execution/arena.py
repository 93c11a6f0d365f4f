"""Placing the large tensors of a schedule in one block of memory, which they take turns to use.

Fresh memory costs a page fault for every page, which is as slow as the arithmetic. It also makes
the peak known before anything is allocated.
"""

from __future__ import annotations

from collections.abc import Sequence

from tn_backend.engines.exact.execution.operations import Operation

_SMALLEST = 1 << 14
ALIGNMENT = 8


def place(
    operations: Sequence[Operation], entries: Sequence[int], results: Sequence[int], shared: int
) -> tuple[list[int], list[list[int]], int, int]:
    """Return each result's offset or -1, what each operation frees, and two counts of entries.

    The counts are the size of the arena, and the most that is allocated outside it at one time.
    What the first `shared` operations hand on to the others is kept, for the next slice.
    """
    first = len(entries) - len(operations)
    last = {tensor: n for n, operation in enumerate(operations) for tensor in operation.inputs}
    for tensor in results:
        last.pop(tensor, None)
    releases: list[list[int]] = [[] for _ in operations]
    for tensor, number in last.items():
        if tensor >= first and not tensor - first < shared <= number:
            releases[number].append(tensor)
    overlaps: dict[int, list[int]] = {}
    live: set[int] = set()
    loose = most = sum(entries[:first])
    for tensor, (operation, freed) in enumerate(zip(operations, releases), first):
        if operation.size >= _SMALLEST:
            overlaps[tensor] = list(live)
            for other in live:
                overlaps[other].append(tensor)
            live.add(tensor)
        else:
            loose += operation.size
        if loose + operation.scratch > most:
            most = loose + operation.scratch
        for dead in freed:
            if dead in live:
                live.remove(dead)
            else:
                loose -= entries[dead]
    offsets, size = [-1] * len(operations), 0
    for tensor in sorted(overlaps, key=lambda tensor: -entries[tensor]):
        start = 0
        for taken, other in sorted((offsets[other - first], other) for other in overlaps[tensor]):
            if taken >= start + entries[tensor]:
                break
            if taken >= 0:
                start = max(start, -(-(taken + entries[other]) // ALIGNMENT) * ALIGNMENT)
        offsets[tensor - first] = start
        size = max(size, start + entries[tensor])
    return offsets, releases, size, most
