"""Running a schedule once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tn_backend.engines.exact.execution.arena import ALIGNMENT
from tn_backend.engines.exact.execution.arithmetic import Arithmetic
from tn_backend.engines.exact.execution.operations import strides_of
from tn_backend.engines.exact.execution.recipes import Axes
from tn_backend.engines.exact.execution.scheduling import Schedule
from tn_backend.engines.exact.execution.tensors import (
    SAFE_BITS,
    RangeLostError,
    Tensor,
    float_tensors,
    wide_table,
    wide_tensors,
)
from tn_backend.numbers import Array, Table, normalised
from tn_backend.runtime import Workers, uncollected

# Small operations are reported in groups of about this many multiply-adds.
_REPORTED_WORK = 1 << 16


class Run:
    """A schedule and its arena, to be run on the inputs of one slice after another."""

    def __init__(self, schedule: Schedule, workers: Workers) -> None:
        self.schedule, self.workers = schedule, workers
        self.dtype = schedule.arithmetic.dtype
        self.floats = schedule.arithmetic.is_plain
        arena = np.empty(schedule.arena_size + ALIGNMENT, self.dtype)
        self.arena = arena[-arena.ctypes.data % 64 // self.dtype.itemsize :]
        self._shared: list[Any] | None = None

    @uncollected()
    def tables(self, inputs: Sequence[Table]) -> list[Table]:
        """Return the recipe's results as normalised tables."""
        schedule = self.schedule
        recipe = schedule.recipe
        tensors = self._run(inputs)
        results = []
        for number, (_, axes) in zip(schedule.results, recipe.results):
            tensor, layout = tensors[number], schedule.layouts[number]
            data = tensor.data.reshape([recipe.sizes[axis] for axis in layout])
            data = data.transpose([layout.index(axis) for axis in axes])
            if self.floats:
                exponent = np.asarray(tensor.exponent)
                padding = (1,) * (data.ndim - exponent.ndim)
                results.append(normalised(data, exponent.reshape(exponent.shape + padding)))
            else:
                results.append(wide_table(data))
        return results

    @uncollected()
    def views(self, inputs: Sequence[Table]) -> list[tuple[Axes, Array]]:
        """Return the axes and entries of the results as they lie, until the next run."""
        schedule, tensors = self.schedule, self._run(inputs)
        layouts, sizes = schedule.layouts, schedule.recipe.sizes
        return [
            (layouts[n], tensors[n].data.reshape([sizes[axis] for axis in layouts[n]]))
            for n in schedule.results
        ]

    def _run(self, inputs: Sequence[Table]) -> list[Tensor]:
        schedule = self.schedule
        recipe = schedule.recipe
        if self._shared is None:
            one = Table(np.zeros(()) if schedule.arithmetic is Arithmetic.MAX_PLUS else np.ones(()))
            tensors = self._converted([*inputs, *recipe.constants, one], [*recipe.leaves, ()])
            self._operate(tensors, slice(schedule.shared))
            for number in range(len(recipe.leaves) + 1, len(tensors)) if self.floats else ():
                if (kept := tensors[number]) and kept.low + kept.high > SAFE_BITS / 4:
                    self._rebalance(number, kept)  # now, and not in every slice
            self._shared = tensors
        else:
            tensors = self._shared
            tables = [inputs[leaf] for leaf in recipe.cut]
            layouts = [recipe.leaves[leaf] for leaf in recipe.cut]
            for leaf, tensor in zip(recipe.cut, self._converted(tables, layouts)):
                tensors[leaf] = tensor
        tensors = list(tensors)
        self._operate(tensors, slice(schedule.shared, None))
        return tensors

    def _converted(self, tables: Sequence[Table], layouts: Sequence[Axes]) -> list[Tensor]:
        arithmetic, recipe = self.schedule.arithmetic, self.schedule.recipe
        if self.floats:
            members = 0 if recipe.batch is None else recipe.sizes[recipe.batch]
            batched = [members if recipe.batch in axes else 0 for axes in layouts]
            return float_tensors(tables, batched, self.dtype)
        if arithmetic.is_wide:
            return wide_tensors(tables, arithmetic)
        if arithmetic is Arithmetic.INTEGER:
            return [Tensor(np.array(list(map(int, t.values.flat)), object)) for t in tables]
        return [Tensor(np.require(table.values, float, ["C", "W"]).ravel()) for table in tables]

    def _operate(self, tensors: list[Any], part: slice) -> None:
        schedule, workers, dtype, floats = self.schedule, self.workers, self.dtype, self.floats
        unreported = 0
        with np.errstate(under="ignore"):
            for operation, offset, freed in zip(
                schedule.operations[part], schedule.offsets[part], schedule.releases[part]
            ):
                size = operation.size
                result = Tensor(
                    np.empty(size, dtype) if offset < 0 else self.arena[offset : offset + size]
                )
                inputs = [tensors[number] for number in operation.inputs]
                if floats and not _bound(result, inputs, operation.terms):
                    for number, tensor in zip(operation.inputs, inputs):
                        self._rebalance(number, tensor)
                    if not _bound(result, inputs, operation.terms):
                        raise RangeLostError
                operation.run([tensor.data for tensor in inputs], result.data, workers)
                tensors.append(result)
                for number in freed:
                    tensors[number] = None
                unreported += operation.work
                if unreported > _REPORTED_WORK:
                    workers.advance(unreported)
                    unreported = 0
        workers.advance(unreported)

    def _rebalance(self, number: int, tensor: Tensor) -> None:
        recipe = self.schedule.recipe
        strides = strides_of(self.schedule.layouts[number], recipe.sizes)
        tensor.rebalance(0 if recipe.batch is None else strides.get(recipe.batch, 0))


def _bound(result: Tensor, inputs: list[Tensor], terms: int) -> bool:
    """Set the exponent and bounds of a result, and return whether computing it is safe."""
    exponent: Any = 0
    low, high = 0.0, math.log2(terms)
    for tensor in inputs:
        exponent = exponent + tensor.exponent
        low += tensor.low
        high += tensor.high
    result.exponent, result.low, result.high = exponent, low, high
    return low <= SAFE_BITS and high <= SAFE_BITS
