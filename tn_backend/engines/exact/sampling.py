"""Drawing states in proportion to a product of tables, on the plans that counts use.

A plan is contracted forward. Then, from its last step back, the variables that a step summed are
drawn from its two operands, whose other variables are known by then. All is in logarithms.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tn_backend.engines.exact.options import ExactOptions
from tn_backend.network import Factor
from tn_backend.numbers import Array, draw
from tn_backend.planning.plan import Plan
from tn_backend.planning.portfolio import find_plan
from tn_backend.runtime import Budget, timings
from tn_backend.simplify.parts import split
from tn_backend.simplify.rules import ReducedFactor

# Beyond so many entries, only some tensors are kept, and the rest are made again on the way back.
_MOST_KEPT = 1 << 24
_ENTRIES_AT_ONCE = 1 << 20
# A sum of exponentials below this may have lost its largest term to underflow.
_UNDERFLOW = 1e-280
# The bytes for each entry of the largest tensor while a step runs.
_WORKING_BYTES = 64

_LogTensor = tuple[tuple[int, ...], Array]


def sample(
    sizes: Sequence[int],
    factors: Sequence[Factor],
    shots: int,
    generator: np.random.Generator,
    options: ExactOptions,
    budget: Budget,
) -> Array:
    """Do `Engine.sample`."""
    kind = np.min_scalar_type(max(sizes, default=1))
    budget.require(f"Keeping {shots:,} samples", 0, shots * (64 + 10 * len(sizes)), "ask for fewer")
    states = np.zeros((len(sizes), shots), kind)
    reduced = [ReducedFactor(factor.variables, factor.table) for factor in factors]
    # The plan decides which random number goes to which variable.
    effort = replace(options.effort(budget, timings.LOG_SLOWDOWN, counted=True), slicing=False)
    free = set(range(len(sizes)))
    for part in budget.watch(split(sizes, reduced)):
        plan = find_plan(part.structure, effort)
        inputs = [(on, table.values) for on, table in zip(part.structure.inputs, part.tables({}))]
        found = np.zeros((len(part.variables), shots), kind)
        _sample_plan(plan, inputs, found, generator, budget)
        states[list(part.variables)] = found
        free.difference_update(part.variables)
    for variable in budget.watch(sorted(free)):
        states[variable] = generator.integers(sizes[variable], size=shots)
    return states.T


def _sample_plan(
    plan: Plan,
    inputs: list[_LogTensor],
    states: Array,
    generator: np.random.Generator,
    budget: Budget,
) -> None:
    sizes, steps, first = plan.structure.sizes, plan.steps, len(inputs)
    entries = np.exp2(np.minimum(plan.bits[first:], 200))
    # Runs of steps with √(all × largest) entries each: the square-root rule of checkpointing.
    room = max(min(_MOST_KEPT, budget.memory / 64), math.sqrt(entries.sum() * entries.max()))
    runs = np.cumsum(entries) // room
    starts = [0, *(np.flatnonzero(np.diff(runs)) + 1).tolist(), len(steps)]
    crossing = {
        operand
        for place, step in enumerate(steps)
        for operand in step[:2]
        if operand >= first and runs[operand - first] != runs[place]
    }
    kept = sum(entries[number - first] for number in crossing) + min(2 * room, entries.sum())
    choices = sum(float(math.prod(sizes[v] for v in summed)) for *_, summed in steps)
    seconds = plan.seconds * timings.LOG_SLOWDOWN * min(len(starts) - 1, 2)
    budget.require(
        f"Sampling at width {plan.width:.4g}",
        seconds + states.shape[1] * choices * timings.CHOICE_SECONDS,
        8 * kept + _WORKING_BYTES * entries.max(),
    )
    tensors = dict(enumerate(inputs))

    def forward(start: int, stop: int, forget: bool) -> None:
        for place in range(start, stop):
            budget.check()
            a, b, summed = steps[place]
            tensors[first + place] = _contracted(tensors[a], tensors[b], summed, sizes, budget)
            for operand in (a, b):
                if forget and operand >= first and operand not in crossing:
                    del tensors[operand]

    for start, stop in pairwise(starts[:-1]):
        forward(start, stop, forget=True)
    for start, stop in reversed(list(pairwise(starts))):
        forward(start, stop, forget=False)
        for place in reversed(range(start, stop)):
            a, b, summed = steps[place]
            del tensors[first + place]
            if summed:
                _draw_summed(tensors[a], tensors[b], summed, sizes, states, generator, budget)


def _arranged(tensor: _LogTensor, groups: Sequence[Sequence[int]], sizes: Sequence[int]) -> Array:
    """Return a tensor with one axis for each group of variables. It may lack some of them."""
    variables, values = tensor
    order = [variable for group in groups for variable in group]
    moved = values.transpose([variables.index(v) for v in order if v in variables])
    spread = moved.reshape([sizes[v] if v in variables else 1 for v in order])
    whole = np.broadcast_to(spread, [sizes[v] for v in order])
    return whole.reshape([math.prod(sizes[v] for v in group) for group in groups])


def _contracted(
    a: _LogTensor, b: _LogTensor, summed: Sequence[int], sizes: Sequence[int], budget: Budget
) -> _LogTensor:
    shared = [v for v in a[0] if v in b[0] and v not in summed]
    left, right = ([v for v in own[0] if v not in shared and v not in summed] for own in (a, b))
    rows = _arranged(a, (shared, left, summed), sizes)
    columns = _arranged(b, (shared, summed, right), sizes)
    result = _log_product(rows, columns) if rows.shape[2] > 4 else None
    if result is None:
        result = rows[:, :, :1] + columns[:, :1]
        for each in budget.watch(range(1, rows.shape[2]), 1):
            result = _log_sum(result, rows[:, :, each, None] + columns[:, None, each])
    variables = (*shared, *left, *right)
    # Only ratios matter, and small logarithms round less.
    result -= result.max()
    return variables, result.reshape([sizes[v] for v in variables])


def _log_sum(a: Array, b: Array) -> Array:
    """As `numpy.logaddexp`, which is several times slower."""
    larger = np.maximum(a, b)
    smaller = np.minimum(a, b, out=b)
    smaller -= np.maximum(larger, -np.finfo(float).max)
    larger += np.log1p(np.exp(smaller, out=smaller), out=smaller)
    return larger


def _log_product(rows: Array, columns: Array) -> Array | None:
    """Return log(exp(rows) @ exp(columns)), or `None` if floats cannot hold all of the product."""
    lowest = -np.finfo(float).max / 4
    row_tops = np.maximum(rows.max(axis=2, keepdims=True), lowest)
    column_tops = np.maximum(columns.max(axis=1, keepdims=True), lowest)
    product = np.exp(rows - row_tops) @ np.exp(columns - column_tops)
    return np.log(product) + row_tops + column_tops if product.min() > _UNDERFLOW else None


def _draw_summed(
    a: _LogTensor,
    b: _LogTensor,
    summed: Sequence[int],
    sizes: Sequence[int],
    states: Array,
    generator: np.random.Generator,
    budget: Budget,
) -> None:
    shape = [sizes[v] for v in summed]
    count = max(_ENTRIES_AT_ONCE // math.prod(shape), 1)
    for start in range(0, states.shape[1], count):
        budget.check()
        known = states[:, start : start + count]
        total = np.zeros((known.shape[1], *shape))
        for variables, values in (a, b):
            fixed = [v for v in variables if v not in summed]
            moved = values.transpose(
                [variables.index(v) for v in (*fixed, *summed) if v in variables]
            )
            picked = moved[tuple(known[v] for v in fixed)]
            total += picked.reshape(-1, *[sizes[v] if v in variables else 1 for v in summed])
        total = total.reshape(len(total), -1)
        weights = np.exp(total - total.max(axis=1, keepdims=True))
        drawn = draw(weights, np.arange(len(total)), generator)
        known[list(summed)] = np.unravel_index(drawn, shape)
