"""Sweeping a boundary across rows, and pairing the boundaries from the two ends."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from tn_backend.engines.boundary.rows import Rows, neutral_state
from tn_backend.states.mps.application import Boundary, Truncation, apply_operator
from tn_backend.states.mps.tensors import Mpo, Mps, overlap

_PERIODS = (2, 4, 6, 8, 12)
# A fixed point is looked for only if it would save this many periods.
_WORTH_SETTLING = 3


def sweep(
    operators: Sequence[Mpo], state: Mps, truncation: Truncation, settle: bool
) -> Iterator[Boundary]:
    """Yield the boundary after each row.

    With `settle`, once a run of repeating rows has stopped changing the boundary, the boundaries of
    its last period are yielded again for the rest of the run.
    """
    period, ahead = repeats(operators) if settle else (1, [0] * len(operators))
    recent: deque[tuple[Mps, Boundary]] = deque(maxlen=period)
    for number, row in enumerate(operators):
        if ahead[number] and recent[0][0] is state:
            boundary = recent[0][1]._replace(drift=0.0, settled=True)
        else:
            periods = ahead[number] / period
            earlier = recent[0][1].state if periods >= _WORTH_SETTLING else None
            # Ranks that flicker about the cutoff would keep the boundary from settling.
            ranks = [site.values.shape[4] for site in earlier] if earlier else None
            boundary = apply_operator(row, state, truncation, ranks)
            if earlier and not number % (2 * period) and np.isfinite(boundary.log_norm).all():
                rounding = 1e-15 * math.sqrt(len(row))
                change = float(-2 * overlap(boundary.state, earlier, conjugate=True).log.min())
                if change <= max(0.1 * boundary.discarded.max() / periods, 4 * rounding):
                    # At worst the state would have gone on moving at this speed, on both sides.
                    drift = max(change, rounding) * periods**2
                    boundary = boundary._replace(state=earlier, drift=drift)
        recent.append((state, boundary))
        state = boundary.state
        yield boundary


def facing(rows: Rows, truncation: Truncation, settle: bool) -> Iterator[tuple[Boundary, Boundary]]:
    """Yield the boundaries above and below each cut, from the top edge to the bottom edge."""
    count = len(rows.operators)
    top, bottom = (
        Boundary(neutral_state(side[0], rows.sectors), np.zeros(1), np.zeros(1))
        for side in (rows.operators, rows.upside_down)
    )
    # Every `stride`-th boundary from the bottom is kept, and the others are computed again.
    kept, stride, room = {0: bottom}, 1, truncation.workers.budget.memory / 2
    size = 0
    for depth, boundary in enumerate(sweep(rows.upside_down, bottom.state, truncation, settle), 1):
        truncation.workers.advance(1 + rows.mirrored)
        if boundary.settled or boundary.drift or not depth % stride:
            kept[depth] = boundary
            size += _bytes(boundary)
        if size > room and stride**2 < count:
            stride *= 2
            kept = {n: b for n, b in kept.items() if b.settled or b.drift or not n % stride}
            size = sum(map(_bytes, kept.values()))
    if rows.mirrored and stride == 1:
        yield from ((kept[cut], kept[count - cut]) for cut in range(count + 1))
        return
    above = itertools.chain([top], sweep(rows.operators, top.state, truncation, settle))
    for depth, upper in zip(range(count, -1, -1), above):
        if depth not in kept:
            start = next(n for n in range(depth, -1, -1) if n in kept)
            again = sweep(rows.upside_down[start:depth], kept[start].state, truncation, False)
            kept.update(enumerate(again, start + 1))
        truncation.workers.advance(1)
        yield upper, kept.pop(depth)


def _bytes(boundary: Boundary) -> int:
    # An array's own record takes as much room as a small one's entries.
    return 0 if boundary.settled else sum(site.values.nbytes + 350 for site in boundary.state)


def repeats(operators: Sequence[Mpo]) -> tuple[int, list[int]]:
    """Return the period of the rows, and for each how many from it on repeat that far back."""
    names = np.array([id(row) for row in operators])
    period = max(_PERIODS, key=lambda p: int((names[p:] == names[:-p]).sum()))
    ahead = [0] * (len(operators) + 1)
    for number in range(len(operators) - 1, period - 1, -1):
        if operators[number] is operators[number - period]:
            ahead[number] = ahead[number + 1] + 1
    return period, ahead
