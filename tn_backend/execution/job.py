"""`Job`: a recipe cut into slices that fit in memory, and the sum over them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tn_backend.execution.control import Control
from tn_backend.execution.recipes import Axes, Recipe, without
from tn_backend.execution.running import Run
from tn_backend.execution.scheduling import Arithmetic, Program, schedule
from tn_backend.execution.tensors import table_sum
from tn_backend.native import loading
from tn_backend.network.factors import Table

# A result takes a value and an exponent for each entry, in a few copies while slices are added.
_RESULT_BYTES = 64


@dataclass(frozen=True, eq=False)
class Job:
    """A recipe, and how to run it.

    Attributes:
        compiled: Whether to use the compiled kernels.
        sliced: The variables that each slice fixes.
    """

    recipe: Recipe
    arithmetic: Arithmetic
    compiled: bool
    sliced: tuple[int, ...] = ()

    @cached_property
    def program(self) -> Program:
        """The program of one slice."""
        return schedule(without(self.recipe, self.sliced), self.arithmetic, self.compiled)

    @property
    def slices(self) -> int:
        """The number of slices."""
        return math.prod(self._shape(self.sliced))

    @cached_property
    def flops(self) -> int:
        """The multiply-adds of all slices."""
        return self.program.flops(self.slices)

    @cached_property
    def result_bytes(self) -> int:
        """The memory for the results, which no slicing reduces."""
        return _RESULT_BYTES * sum(math.prod(self._shape(axes)) for _, axes in self.recipe.results)

    @property
    def peak_bytes(self) -> int:
        """The most memory in use at one time."""
        return self.program.peak_bytes + self.result_bytes

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the program: it holds compiled functions, and is quick to make again."""
        return {name: value for name, value in vars(self).items() if name != "program"}

    def total(
        self, inputs: Sequence[Table], control: Control, numbers: range | None = None
    ) -> list[Table]:
        """Return the results, summed over some slices or all of them."""
        run = Run(self.program, control)
        if not self.compiled:
            loading.note_interpreted(self.flops)
        if not self.sliced:
            return run.tables(inputs)
        shapes = [self._shape(axes) for _, axes in self.recipe.results]
        dtype = float if self.arithmetic is Arithmetic.REAL else complex
        totals = [Table(np.zeros(shape, dtype), np.zeros(shape, np.int64)) for shape in shapes]
        for states, tables in self._slices(inputs, numbers):
            for (_, axes), total, part in zip(self.recipe.results, totals, run.tables(tables)):
                at = index_of(axes, states)
                assert total.exponents is not None
                so_far = Table(total.values[at], total.exponents[at])
                total.values[at], total.exponents[at] = table_sum(so_far, part)
        return totals

    def integer(self, inputs: Sequence[Table], control: Control) -> int:
        """Return the exact value for tables of integers."""
        run = Run(self.program, control)
        return sum(run.integer(tables) for _, tables in self._slices(inputs))

    def maximum(self, inputs: Sequence[Table], control: Control, memory: int) -> dict[int, int]:
        """Return states that make the sum of the inputs largest, for as many variables as fit."""
        # Slices share the first choices, which stay in memory beside those of the present slice.
        run = Run(self.program, control, (memory - self.peak_bytes) // (3 if self.sliced else 1))
        best, chosen = -math.inf, {}
        for fixed, tables in self._slices(inputs):
            value, states = run.maximum(tables)
            if value > best:
                best, chosen = value, fixed | states
        return chosen

    def _slices(
        self, inputs: Sequence[Table], numbers: Iterable[int] | None = None
    ) -> Iterator[tuple[dict[int, int], list[Table]]]:
        leaves, cut = self.recipe.leaves, self.program.recipe.cut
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
