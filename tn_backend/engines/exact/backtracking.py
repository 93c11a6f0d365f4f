"""Maximising a narrow sum of tables in NumPy: each step keeps its terms, for a walk back."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np

from tn_backend.engines.exact.execution.checkpoints import CHEAP_WORK
from tn_backend.engines.exact.execution.job import index_of
from tn_backend.engines.exact.execution.recipes import Axes
from tn_backend.numbers import Array, Table
from tn_backend.planning.cost import entries
from tn_backend.planning.plan import Plan
from tn_backend.runtime import Budget


def is_narrow(plan: Plan, memory: int) -> bool:
    """Whether `backtrack` fits in memory, and is quicker than planning and running checkpoints."""
    cheap = plan.flops <= CHEAP_WORK * len(plan.steps) and not plan.sliced
    return cheap and 16 * min(plan.flops, entries(plan.width) * max(plan.structure.sizes)) <= memory


def backtrack(plan: Plan, tables: Sequence[Table], memory: int, budget: Budget) -> dict[int, int]:
    """Return states that make the sum of the tables largest, for the last steps that fit."""
    tensors = dict(enumerate(zip(plan.structure.inputs, [table.values for table in tables])))
    choices: deque[tuple[Axes, Axes, Array]] = deque()
    room = memory // 2

    def maximum(axes: Axes, values: Array, count: int) -> tuple[Axes, Array]:
        """Maximise over the first `count` axes."""
        nonlocal room
        if not count:
            return axes, values
        choices.append((axes[:count], axes[count:], values))
        room -= values.nbytes
        while room < 0 and len(choices) > 1:
            room += choices.popleft()[2].nbytes
        return axes[count:], values.max(axis=tuple(range(count)))

    for number, (first, second, summed) in enumerate(budget.watch(plan.steps), len(tables)):
        (a, x), (b, y) = tensors.pop(first), tensors.pop(second)
        # What only one operand has is maximised first, so that it does not multiply the work.
        if own := tuple([axis for axis in summed if axis not in b]):
            axes = (*own, *[axis for axis in a if axis not in own])
            a, x = maximum(axes, _aligned(a, x, axes), len(own))
        if own := tuple([axis for axis in summed if axis not in a and axis in b]):
            axes = (*own, *[axis for axis in b if axis not in own])
            b, y = maximum(axes, _aligned(b, y, axes), len(own))
        shared = [axis for axis in summed if axis in a]
        axes = tuple(dict.fromkeys((*shared, *b, *a)))
        total = np.add(_aligned(a, x, axes), _aligned(b, y, axes), order="C")
        tensors[number] = maximum(axes, total, len(shared))
    states: dict[int, int] = {}
    for chosen, others, values in budget.watch(reversed(choices)):
        terms = values[index_of(chosen + others, states)]
        states.update(zip(chosen, map(int, np.unravel_index(terms.argmax(), terms.shape))))
    return states


def _aligned(axes: Axes, values: Array, order: Axes) -> Array:
    """Return a view with these axes, of length 1 where the tensor lacks one."""
    view = values.transpose([axes.index(axis) for axis in order if axis in axes])
    return view[(*[slice(None) if axis in axes else None for axis in order], ...)]
