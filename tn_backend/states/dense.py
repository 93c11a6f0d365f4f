"""Contraction in the order of the steps: a dense state of bits, and updates to it in turn.

`kernels/state_kernel.py` defines updates and correlations. Small jobs do the same in NumPy.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from tn_backend.kernels import pointer
from tn_backend.kernels.groups import STATES
from tn_backend.kernels.signatures import LANE_BITS, ROW_BITS, UPDATE
from tn_backend.numbers import Array
from tn_backend.runtime import Budget, Workers, timings
from tn_backend.runtime.cost import CostReport

_ENTRY_BYTES = 16
# With NumPy, a few temporary arrays stand beside the state.
_NUMPY_COPIES = 7
# About so many updates share a pass over memory.
_UPDATES_IN_A_PASS = 24


def most_flips(width: int) -> int:
    """Return how many bits one update may flip without making a state of this width wider."""
    return min(max(width - LANE_BITS, 3), ROW_BITS)


def state_cost(width: int, sweeps: float, budget: Budget, compiled: bool = True) -> CostReport:
    """Predict the cost of going so many times through a state, with an update or a correlation.

    Args:
        width: The bits of the state.
        sweeps: The number of updates and correlations. A dense update counts as half its rows.
        budget: The limits.
        compiled: Whether the kernels may be used.
    """
    size = 2.0**width
    seconds, copies = _numpy_seconds(width, sweeps), _NUMPY_COPIES
    if compiled and STATES.repays(seconds, budget.memory_limit):
        tiles = (1 + sweeps / _UPDATES_IN_A_PASS) * timings.TILE_SECONDS
        seconds, copies = size * (sweeps * timings.UPDATE_SECONDS + tiles), 1
    return CostReport(width, 2 * sweeps * size, int(copies * _ENTRY_BYTES * size), seconds)


class StatePlan:
    """Updates of a state, to be run with any numbers.

    Args:
        width: The bits of the state. More may be added, which stay 0.
        updates: One row for each update. None may flip more than `most_flips` of a wide state.
    """

    def __init__(self, width: int, updates: Array) -> None:
        self._updates = updates.reshape(-1, UPDATE)
        flips = int(np.bitwise_count(self._updates[:, 0]).max(initial=0))
        self.width = max(width, flips + LANE_BITS)
        self.sweeps = float(np.maximum(2.0 ** (self._updates[:, 5] - 1), 1).sum())

    def states(
        self, start: int, numbers: Array, terms: Array, budget: Budget, compiled: bool = True
    ) -> Iterator[tuple[Array, Array]]:
        """For each row of `numbers`, yield the final state and its correlations.

        Args:
            start: The index of the basis state to start from.
            numbers: The complex numbers that the updates refer to, in contiguous rows.
            terms: The correlations, one in each row. Those with equal flips should be neighbours.
            budget: The limits.
            compiled: Whether the kernels may be used.
        """
        sweeps, size = len(numbers) * (self.sweeps + len(terms)), 1 << self.width
        cost = state_cost(self.width, sweeps, budget, compiled)
        budget.require(f"A state of {self.width} qubits", cost.seconds, cost.peak_bytes)
        slow = cost.peak_bytes > _ENTRY_BYTES * size
        STATES.note_seconds(cost.seconds * slow)
        state = np.zeros(size, complex)
        with Workers(budget, len(numbers) * len(self._updates), cost.seconds) as workers:
            for place, row in enumerate(numbers):
                if place:
                    state[:] = 0
                state[start] = 1
                run = self._interpret if slow else self._run
                yield state, run(state, row, terms, workers)

    @cached_property
    def _passes(self) -> tuple[Array, list[list[int]]]:
        if not (count := len(self._updates)):
            return self._updates, []
        ordered, passes = np.empty_like(self._updates), np.empty((count, 3), np.int64)
        used_up = pointer(self._updates.copy())
        made = STATES.kernel("plan_passes")(
            used_up, count, self.width, pointer(ordered), pointer(passes)
        )
        return ordered, passes[:made].tolist()

    def _run(self, state: Array, numbers: Array, terms: Array, workers: Workers) -> Array:
        run_pass, tiles = STATES.kernel("run_pass", workers.budget), 1 << self.width - LANE_BITS
        ordered, passes = self._passes
        for first, last, rows in passes:
            arrays = map(pointer, (state, ordered, numbers))
            task = partial(run_pass, *arrays, self.width, first, last, rows)
            workers.share(task, max(tiles >> ROW_BITS, 1), (last - first + 8) * len(state))
            workers.advance(last - first)
        sums = np.zeros(len(terms))
        if len(terms):
            task = partial(
                STATES.kernel("correlate"),
                pointer(state),
                pointer(terms),
                self.width,
                pointer(sums),
            )
            workers.share(task, len(terms), len(terms) * len(state) / 4)
        return sums

    def _interpret(self, state: Array, numbers: Array, terms: Array, workers: Workers) -> Array:
        everything = np.arange(len(state))

        def where(controls: int, states: int) -> Array:
            return np.flatnonzero(everything & controls == states) if controls else everything

        for flips, signs, controls, states, offset, width in self._updates.tolist():
            workers.advance(1)
            if width:
                axes = np.array([1 << (signs >> 6 * axis & 63) for axis in range(width)])
                steps = (np.arange(1 << width)[:, None] >> np.arange(width) & 1) @ axes
                at = steps[:, None] + where(controls | flips, states)
                state[at] = numbers[offset:][: 4**width].reshape(len(at), -1) @ state[at]
                continue
            at, own = where(controls, states), numbers[offset : offset + 4]
            odd = np.bitwise_count(at & signs) & 1
            stay = own[odd] * state[at]
            state[at] = stay + own[2 + odd] * state[at ^ flips] if flips else stay
        sums = []
        for flips, signs, controls, states, imaginary in terms.tolist():
            workers.advance(0)
            at = where(controls, states)
            total = np.vdot(
                state[at ^ flips], state[at] * (1 - 2.0 * (np.bitwise_count(at & signs) & 1))
            )
            sums.append(total.imag if imaginary else total.real)
        return np.array(sums)


def _numpy_seconds(width: int, sweeps: float) -> float:
    return float(sweeps * (timings.RUN_SECONDS + 2.0**width * timings.NUMPY_UPDATE_SECONDS))
