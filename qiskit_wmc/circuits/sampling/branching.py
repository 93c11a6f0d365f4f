"""Running steps on branches, with each wire measured as early as it may be.

The width is that of the wires in superposition at one time, so a chain of any length is narrow,
and arithmetic on basis states has no width at all.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from qiskit_wmc.circuits.sampling.branches import Branches
from qiskit_wmc.circuits.sampling.steps import SamplingStep, last_interference
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

# A state with fewer entries is quicker to carry along than to measure or to examine.
_SMALL = 512
# A state with more is split, to stay near the cache. Splits change the shots of a seed, so this is
# also small enough that the free memory of a busy machine seldom calls for less.
_LARGE = 1 << 18
_FEW_BITS = 24
# The state, its transpose, a product, and the halves that wait their turn.
_ENTRY_BYTES = 80


def followed(
    start: Branches,
    steps: Sequence[SamplingStep],
    budget: Budget,
    kept: Collection[int] = (),
    watch: Callable[[Branches], None] | None = None,
) -> Iterator[Branches]:
    """Run the steps, and yield the branches in groups that fit in memory.

    Args:
        start: The branches before the first step.
        steps: The steps.
        budget: The limits.
        kept: The wires that must not be measured.
        watch: Called after each step, and may raise.
    """
    last = last_interference(steps, kept)
    # Finding what memory is free takes longer than a small circuit does.
    few = budget.memory_limit is None and len(last) + len(start.owner).bit_length() < _FEW_BITS
    largest = _LARGE if few else min(_LARGE, budget.memory // (8 * _ENTRY_BYTES))
    waiting = [(0, start)]
    while waiting:
        first, branches = waiting.pop()
        touched = set(branches.live)
        for place in range(first, len(steps)):
            action, wires, changed = step = steps[place]
            live, size = branches.live, branches.state.size
            if size > _SMALL or not place % 64:
                budget.check()
            involved = any(wire in live for wire in wires)
            if involved or not action.classical:
                opens = [wire for wire in changed if wire not in live]
                settled = action.classical and all(last.get(wire, -1) < place for wire in wires)
                due = settled or (size > _SMALL and (opens or size > 4 * len(branches.owner)))
                if due and (done := [wire for wire in live if last.get(wire, -1) < place]):
                    branches.measure(done)
                if opens and size > _SMALL:
                    for wire in sorted(touched.intersection(branches.live)):
                        branches.release(wire)
                    touched.clear()
                if branches.state.size > largest and branches.state.shape[-1] > 1:
                    waiting += [(place, half) for half in branches.halves()]
                    break
                if opens and branches.state.size << len(opens) > largest:
                    grown = _ENTRY_BYTES * branches.state.size << len(opens)
                    budget.require(f"A state of {len(branches.live) + len(opens)} qubits", 0, grown)
                touched.update(wires)
            branches.apply(step)
            if watch:
                watch(branches)
        else:
            yield branches


def sample_by_branching(
    steps: Sequence[SamplingStep],
    num_wires: int,
    wires: Sequence[int],
    shots: int,
    generator: np.random.Generator,
    budget: Budget,
    watch: Callable[[Branches], None] | None = None,
) -> Array:
    """Return a row for each of `wires`, with its bit in each shot."""
    result = np.empty((len(wires), shots), np.uint8)
    for branches in followed(Branches(num_wires, shots, generator), steps, budget, watch=watch):
        if branches.live:
            branches.measure(branches.live)
        where = slice(None) if len(branches.shots) == shots else branches.shots
        for row, wire in zip(result, wires):
            row[where] = branches.bits[wire]
    return result
