"""Contraction in the order of the steps: a dense state of bits, and updates to it in turn.

`kernels/__init__.py` defines updates and correlations. Small jobs do the same in NumPy.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from tn_backend.kernels import pointer
from tn_backend.numbers import Array
from tn_backend.runtime import Budget, Workers, timings
from tn_backend.runtime.cost import CostReport
from tn_backend.states.dense import interpreted
from tn_backend.states.dense.kernels import (
    BLOCK_BITS,
    LANE_BITS,
    LEAST_WIDTH,
    MOST_FLIPS,
    ROW_BITS,
    STATES,
    UPDATE,
)

_ENTRY_BYTES = 16
# With NumPy, a few temporary arrays stand beside the state.
_NUMPY_COPIES = 8
# An update with its gradient takes as long as so many without.
ADJOINT_SWEEPS = 4
# About so many updates share a pass over memory.
_UPDATES_IN_A_PASS = 24
_UNWATCHED_WORK = 1 << 25


def most_flips(width: int) -> int:
    """Return how many bits one update may flip without making a state of this width wider."""
    return min(max(width - LANE_BITS, 3), MOST_FLIPS)


def state_cost(
    width: int, sweeps: float, budget: Budget, compiled: bool = True, adjoint: bool = False
) -> CostReport:
    """Predict the cost of going so many times through a state, with an update or a correlation.

    Args:
        width: The bits of the state.
        sweeps: The number of updates and correlations. A dense update counts as half its rows.
        budget: The limits.
        compiled: Whether the kernels may be used.
        adjoint: Whether a gradient is found too.
    """
    size, sweeps = 2.0**width, sweeps * (ADJOINT_SWEEPS if adjoint else 1)
    seconds, copies = _numpy_seconds(width, sweeps), _NUMPY_COPIES
    if compiled and STATES.repays(seconds, budget.memory_limit):
        tiles = (1 + sweeps / _UPDATES_IN_A_PASS) * timings.TILE_SECONDS
        seconds, copies = size * (sweeps * timings.UPDATE_SECONDS + tiles), 1
    return CostReport(
        width, 2 * sweeps * size, int((1 + adjoint) * copies * _ENTRY_BYTES * size), seconds
    )


class StatePlan:
    """Updates of a state, to be run with any numbers.

    Args:
        width: The bits of the state. More may be added, which stay 0.
        updates: One row for each update. None may flip more than `most_flips` of a wide state.
        varying: The offsets of the numbers in which `gradient` differentiates.
    """

    def __init__(self, width: int, updates: Array, varying: Sequence[int] = ()) -> None:
        self._updates, self._varying = updates.reshape(-1, UPDATE), varying
        flips = int(np.bitwise_count(self._updates[:, 0]).max(initial=0))
        self.width = max(width, flips + LANE_BITS, LEAST_WIDTH)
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
        seconds, slow = self._admit(len(numbers) * (self.sweeps + len(terms)), budget, compiled)
        [state] = _zeros(1, self.width)
        with Workers(budget, len(numbers) * len(self._updates), seconds) as workers:
            for place, row in enumerate(numbers):
                if place:
                    state[:] = 0
                state[start] = 1
                if slow:
                    interpreted.evolve(state, self._updates, row, workers)
                    yield state, interpreted.correlate(state, terms, workers)
                else:
                    self._evolve(state, row, workers)
                    yield state, self._correlate(state, terms, workers)

    def gradient(
        self, numbers: Array, terms: Array, weights: Array, budget: Budget, compiled: bool = True
    ) -> tuple[float, Array]:
        """Return E, a weighted sum of correlations from the state 0, and g in dE = 2 Re g·dnumbers.

        This is the adjoint method: the final state and its image under the sum go back through the
        updates together, so it keeps two states however many updates there are. They must be
        unitary, and the terms Hermitian. Numbers that are not `varying` may get no g.
        """
        seconds, slow = self._admit(self.sweeps + len(terms), budget, compiled, adjoint=True)
        ket, bra = _zeros(2, self.width)
        ket[0] = 1
        with Workers(budget, 3 * len(self._updates), seconds) as workers:
            if slow:
                interpreted.evolve(ket, self._updates, numbers, workers)
                interpreted.apply_terms(ket, terms, weights, bra, workers)
                value = _overlap(ket, bra)
                return value, interpreted.undo(ket, bra, self._updates, numbers, workers)
            self._evolve(ket, numbers, workers)
            arguments = *map(pointer, (ket, terms, weights)), len(terms), self.width, pointer(bra)
            task = partial(STATES.kernel("apply_terms"), *arguments)
            workers.share(task, max(len(ket) >> BLOCK_BITS, 1), len(terms) * len(ket) / 4)
            return _overlap(ket, bra), self._undo(ket, bra, numbers, workers)

    def _admit(
        self, sweeps: float, budget: Budget, compiled: bool, adjoint: bool = False
    ) -> tuple[float, bool]:
        """Refuse work that cannot fit. Return its seconds, and whether it is left to NumPy."""
        cost = state_cost(self.width, sweeps, budget, compiled, adjoint)
        budget.require(f"A state of {self.width} qubits", cost.seconds, cost.peak_bytes)
        slow = cost.peak_bytes >= _NUMPY_COPIES * _ENTRY_BYTES << self.width
        STATES.note_seconds(cost.seconds * slow)
        return cost.seconds, slow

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

    @cached_property
    def _wanted(self) -> tuple[Array, Array]:
        """Where the gradient of each ordered update starts, and the number of each entry."""
        offsets, widths = self._passes[0][:, 4:].T
        sizes = np.isin(offsets, self._varying) * 4 ** np.maximum(widths, 1)
        places = np.r_[0, sizes.cumsum()]
        return places, np.repeat(offsets - places[:-1], sizes) + np.arange(places[-1])

    def _tiles(self, flips: int) -> int:
        return 1 << max(self.width - LANE_BITS - max(ROW_BITS, flips.bit_count()), 0)

    @cached_property
    def _is_tiny(self) -> bool:
        """Whether all the passes are over before the clock or another thread matters."""
        return self.sweeps * 2**self.width < _UNWATCHED_WORK

    def _evolve(self, state: Array, numbers: Array, workers: Workers) -> None:
        run_pass, (ordered, passes) = STATES.kernel("run_pass", workers.budget), self._passes
        arrays = list(map(pointer, (state, ordered, numbers))) if passes else []
        for first, last, flips in passes:
            if self._is_tiny:
                run_pass(*arrays, self.width, first, last, flips, 0, self._tiles(flips))
                continue
            task = partial(run_pass, *arrays, self.width, first, last, flips)
            workers.share(task, self._tiles(flips), (last - first + 8) * len(state))
            workers.advance(last - first)

    def _correlate(self, state: Array, terms: Array, workers: Workers) -> Array:
        sums = np.zeros(len(terms))
        if len(terms):
            arguments = pointer(state), pointer(terms), self.width, pointer(sums)
            task = partial(STATES.kernel("correlate"), *arguments)
            workers.share(task, len(terms), len(terms) * len(state) / 4)
        return sums

    def _undo(self, ket: Array, bra: Array, numbers: Array, workers: Workers) -> Array:
        (ordered, passes), (places, owners) = self._passes, self._wanted
        undo_pass, entries = STATES.kernel("undo_pass"), np.zeros(len(owners) + 1, complex)
        arrays = list(map(pointer, (ket, bra, ordered, numbers, places))) if passes else []
        # Each piece of a pass has sums of its own, which are added in an order that is fixed.
        pieces: dict[int, Array] = {}

        def task(size: int, one_pass: list[int], start: int, stop: int) -> None:
            pieces[start] = out = np.zeros(size + 1, complex)
            undo_pass(*arrays, pointer(out), self.width, *one_pass, start, stop)

        for one_pass in reversed(passes):
            first, last, flips = one_pass
            if not places[last]:  # nothing earlier varies
                break
            own, work = entries[places[first] : places[last]], 3 * (last - first + 8) * len(ket)
            if self._is_tiny:
                out = pointer(entries[places[first] :])
                undo_pass(*arrays, out, self.width, *one_pass, 0, self._tiles(flips))
                continue
            workers.share(partial(task, len(own), one_pass), self._tiles(flips), work)
            for start in sorted(pieces):
                own += pieces.pop(start)[:-1]
            workers.advance(2 * (last - first))
        found = np.zeros_like(numbers)
        np.add.at(found, owners, entries[:-1])
        return found


def _zeros(count: int, width: int) -> Array:
    """Return states in which no vector straddles two lines of the cache."""
    spare = np.zeros((count << width) + 4, complex)
    start = -spare.ctypes.data % 64 // _ENTRY_BYTES
    return spare[start : start + (count << width)].reshape(count, -1)


def _overlap(ket: Array, bra: Array) -> float:
    """Return the real part of ⟨ket|bra⟩, without BLAS, whose threads the budget does not limit."""
    rows = [each.view(float).reshape(-1, min(len(each), 1 << BLOCK_BITS)) for each in (ket, bra)]
    return float(np.einsum("ij,ij->i", *rows).sum())


def _numpy_seconds(width: int, sweeps: float) -> float:
    return float(sweeps * (timings.RUN_SECONDS + 2.0**width * timings.NUMPY_UPDATE_SECONDS))
