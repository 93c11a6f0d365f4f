"""The compiled way from matrices on wires of two states to a simplified network, or its value."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tn_backend.engines import CostReport
from tn_backend.kernels import pointer
from tn_backend.kernels import signatures as layout
from tn_backend.kernels.groups import ELIMINATION
from tn_backend.network import Factor, Network
from tn_backend.numbers import Array, Count, Table
from tn_backend.runtime import Budget, timings

WIDEST_STEP = 6
"""The most wires of one matrix."""
SUMMED = 2
"""The end of a wire that is summed over."""

# The kernels look at no clock, so they get this many steps, or this much work, at a time.
_STEPS_AT_ONCE = 4096
_MOST_WORK = 1 << 25
# The kernels notice the end of their memory only after a few tables past it.
_SPARE_WORDS = 8 << layout.WIDEST_PRODUCT
_WORDS_FOR_A_STEP = 160


def elimination_pays(steps: int, budget: Budget) -> bool:
    """Whether to simplify so many steps in the kernels. If not, they count as done without."""
    seconds = timings.FACTOR_SECONDS * steps
    if not (pays := ELIMINATION.repays(seconds, budget.memory_limit)):
        ELIMINATION.note_seconds(seconds)
    return pays


class Steps:
    """Matrices applied in turn to wires.

    Args:
        matrices: The distinct matrices, square and complex. Their first wire is least significant.
        order: For each step, the index of its matrix.
        wires: The wires of all the steps, end to end.
    """

    def __init__(self, matrices: Sequence[Array], order: Array, wires: Array) -> None:
        sizes = np.array([2, *map(len, matrices)])
        widths = np.bitwise_count(sizes[1:] - 1)
        self._shapes = np.stack([np.cumsum(sizes**2)[:-1], widths], axis=1)
        self._numbers = np.concatenate([np.eye(2, dtype=complex), *matrices], axis=None)
        self._order, self._wires = order, wires

    def between(
        self, starts: Sequence[int], ends: Sequence[int], budget: Budget
    ) -> Remainder | None:
        """Simplify the network between two basis states. A wire may also end as `SUMMED`.

        Returns:
            What is left; or `None` if that needs too much memory, or more range than floats have.
        """
        words = _WORDS_FOR_A_STEP * (len(self._order) + len(starts)) + 3 * _SPARE_WORDS
        if not budget.allows(0, 8 * words) and (words := budget.memory // 8) < 2 * _SPARE_WORDS:
            return None
        memory = np.empty(words, np.int64)
        memory[: layout.WIRES] = 0
        memory[[layout.TOP, layout.END]] = layout.WIRES + len(starts), words - _SPARE_WORDS
        memory[layout.SCALE :].view(float)[0] = 1
        constants = layout.CONSTANTS + layout.VARIABLE * np.arange(2)
        memory[constants + layout.KIND], memory[constants + layout.STATE] = layout.FIXED, (0, 1)
        memory[layout.WIRES :][: len(starts)] = constants[np.array(starts, np.intp)]
        for first in range(0, len(self._order), _STEPS_AT_ONCE):
            if not memory[layout.STATUS]:
                budget.check()
                order = self._order[first : first + _STEPS_AT_ONCE]
                arrays = memory, order, self._wires, self._shapes, self._numbers
                ELIMINATION.kernel("add_steps", budget)(*map(pointer, arrays), len(order))
        last = np.array([*ends, 0], np.int64)
        ELIMINATION.kernel("close_wires", budget)(pointer(memory), pointer(last), len(ends))
        return None if memory[layout.STATUS] == layout.GAVE_UP else Remainder(memory)


class Remainder:
    """A simplified network, still in the memory of the kernels.

    Attributes:
        factors: The number of its factors.
    """

    def __init__(self, memory: Array) -> None:
        self._memory, self._scale = memory, _scale(memory)
        self.factors = int(memory[layout.FACTORS]) if self._scale else 0
        self._records = memory[memory[layout.RESIDUAL] : memory[layout.TOP]]

    @property
    def cost(self) -> CostReport:
        """What the kernels have done so far."""
        widest, work, words = self._memory[[layout.WIDEST, layout.WORK, layout.TOP]].tolist()
        return CostReport(widest, work, 8 * words, work * timings.ELIMINATION_SECONDS)

    def value(self, seconds: float) -> Count | None:
        """Return the value, if summing over the variables greedily finds it in about this time."""
        if not self.factors:
            return self._scale
        work = int(min(seconds / timings.ELIMINATION_SECONDS, _MOST_WORK))
        ELIMINATION.kernel("eliminate")(pointer(self._memory), layout.WIDEST_PRODUCT - 1, work)
        return _scale(self._memory) if self._memory[layout.STATUS] <= layout.VANISHED else None

    def network(self, budget: Budget) -> Network:
        """Return the network, for an engine."""
        records, start = [], 0
        for _ in budget.watch(range(self.factors)):
            middle = start + 1 + (rank := int(self._records[start]))
            variables, end = self._records[start + 1 : middle].tolist(), middle + (2 << rank)
            values = self._records[middle:end].view(complex).reshape((2,) * rank).copy()
            records.append((variables[::-1], Table(values)))
            start = end
        used = sorted({variable for variables, _ in records for variable in variables})
        number = {variable: place for place, variable in enumerate(used)}.__getitem__
        factors = [Factor(tuple(map(number, on)), table) for on, table in reversed(records)]
        wires = self._memory[np.array(used, np.intp) + layout.WIRE].tolist()
        return Network([2] * len(used), factors, (), self._scale, dict(enumerate(wires)))


def _scale(memory: Array) -> Count:
    if memory[layout.STATUS] == layout.VANISHED:
        return Count.of(0)
    return Count(complex(memory[layout.SCALE :][:2].view(complex)[0]), int(memory[layout.EXPONENT]))
