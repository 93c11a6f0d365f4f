"""`SlicedJob`: a recipe cut into slices that fit in memory, and the sum over them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from tn_backend.engines.exact.execution.arithmetic import Arithmetic
from tn_backend.engines.exact.execution.recipes import Axes, Recipe, without
from tn_backend.engines.exact.execution.running import Run
from tn_backend.engines.exact.execution.scheduling import make_schedule
from tn_backend.kernels.groups import CONTRACTION
from tn_backend.numbers import Array, Table, table_sum
from tn_backend.runtime import Budget, Workers, timings

# A result takes a value and an exponent for each entry, in a few copies while slices are added.
_RESULT_BYTES = 64


class SlicedJob:
    """A scheduled recipe.

    Args:
        compiled: Whether to use the compiled kernels.
        sliced: The variables that each slice fixes.

    Attributes:
        schedule: The schedule of one slice.
        flops: The multiply-adds of all slices.
        result_bytes: The memory for the results, which no slicing reduces.
        peak_bytes: The most memory in use at one time.
    """

    def __init__(
        self, recipe: Recipe, arithmetic: Arithmetic, compiled: bool, sliced: Axes, budget: Budget
    ) -> None:
        self.recipe, self.arithmetic = recipe, arithmetic
        self.compiled, self.sliced = compiled, sliced
        self.schedule = make_schedule(without(recipe, sliced), arithmetic, compiled, budget)
        self.slices = math.prod(self._shape(sliced))
        self.flops = self.schedule.flops(self.slices)
        results = sum(math.prod(self._shape(axes)) for _, axes in recipe.results)
        self.result_bytes = 0 if arithmetic is Arithmetic.MAX_PLUS else _RESULT_BYTES * results
        self.peak_bytes = self.schedule.peak_bytes + self.result_bytes

    def total(
        self, inputs: Sequence[Table], workers: Workers, numbers: range | None = None
    ) -> list[Table]:
        """Return the results, summed over some slices or all of them."""
        run = Run(self.schedule, workers)
        if not self.compiled:
            CONTRACTION.note_seconds(self.flops * timings.NUMPY_FLOP_SECONDS)
        if not self.sliced:
            return run.tables(inputs)
        shapes = [self._shape(axes) for _, axes in self.recipe.results]
        dtype = complex if self.arithmetic.is_complex else float
        totals = [Table(np.zeros(shape, dtype), np.zeros(shape, np.int64)) for shape in shapes]
        for states, tables in self._slices(inputs, numbers):
            for (_, axes), total, part in zip(self.recipe.results, totals, run.tables(tables)):
                at = index_of(axes, states)
                assert total.exponents is not None
                so_far = Table(total.values[at], total.exponents[at])
                total.values[at], total.exponents[at] = table_sum(so_far, part)
        return totals

    def integer(self, inputs: Sequence[Table], workers: Workers) -> int:
        """Return the exact value for tables of integers."""
        run = Run(self.schedule, workers)
        return sum(int(run.views(tables)[0][1][()]) for _, tables in self._slices(inputs))

    def maximum(
        self, inputs: Sequence[Table], workers: Workers
    ) -> tuple[dict[int, int], list[tuple[Axes, Array]]]:
        """Return the states of the largest entry of the first result, and the other results.

        The sliced variables are among the states. The other results may not depend on them.
        """
        run, best = Run(self.schedule, workers), -math.inf
        states: dict[int, int] = {}
        for fixed, tables in self._slices(inputs):
            (axes, values), *others = run.views(tables)
            at = np.unravel_index(values.argmax(), values.shape)
            if values[at] > best or not states:
                best, states = values[at], fixed | dict(zip(axes, map(int, at)))
        return states, others

    def _slices(
        self, inputs: Sequence[Table], numbers: Iterable[int] | None = None
    ) -> Iterator[tuple[dict[int, int], list[Table]]]:
        leaves, cut = self.recipe.leaves, self.schedule.recipe.cut
        for number in range(self.slices) if numbers is None else numbers:
            states = {}
            for variable in self.sliced:
                number, states[variable] = divmod(number, self.recipe.sizes[variable])
            tables = list(inputs)
            for leaf in cut:
                at = index_of(leaves[leaf], states)
                tables[leaf] = inputs[leaf].rearranged(lambda array, at=at: array[at])
            yield states, tables

    def _shape(self, axes: Axes) -> list[int]:
        return [self.recipe.sizes[axis] for axis in axes]


def index_of(axes: Axes, states: dict[int, int]) -> tuple[Any, ...]:
    """Return the index that fixes those of the axes that have a state."""
    return (*(states.get(axis, slice(None)) for axis in axes), ...)
