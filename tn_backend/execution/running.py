"""Running a program once."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from tn_backend.execution.arena import ALIGNMENT
from tn_backend.execution.control import Control
from tn_backend.execution.operations import Loops, strides_of
from tn_backend.execution.scheduling import Arithmetic, Program, choice_dtype
from tn_backend.execution.tensors import (
    SAFE_BITS,
    RangeLostError,
    Tensor,
    float_tensors,
    normalised,
    wide_tensor,
)
from tn_backend.garbage import uncollected
from tn_backend.native.signatures import WIDE_UNIT
from tn_backend.network.factors import Array, Table

# Small operations are reported in groups of about this many multiply-adds.
_REPORTED_WORK = 1 << 16


class Run:
    """A program and its arena, to be run on any number of sets of inputs."""

    def __init__(self, program: Program, control: Control) -> None:
        self.program, self.control = program, control
        self.dtype = program.arithmetic.dtype
        self.floats = program.arithmetic in (Arithmetic.REAL, Arithmetic.COMPLEX)
        arena = np.empty(program.arena_size + ALIGNMENT, self.dtype)
        self.arena = arena[-arena.ctypes.data % 64 // self.dtype.itemsize :]
        self.choices: deque[tuple[Loops, Array]] = deque()
        self.room = 0

    @uncollected()
    def tables(self, inputs: Sequence[Table]) -> list[Table]:
        """Return the recipe's results as normalised tables."""
        program = self.program
        recipe = program.recipe
        tables = [*inputs, *recipe.constants, Table(np.ones(()))]
        if self.floats:
            members = 0 if recipe.batch is None else recipe.sizes[recipe.batch]
            batched = [members if recipe.batch in axes else 0 for axes in (*recipe.leaves, ())]
            tensors = self._run(float_tensors(tables, batched, self.dtype))
        else:
            distinct = {id(table): table for table in tables}
            converted = {key: wide_tensor(table) for key, table in distinct.items()}
            tensors = self._run([converted[id(table)] for table in tables])
        results = []
        for number, (_, axes) in zip(program.results, recipe.results):
            tensor, layout = tensors[number], program.layouts[number]
            data = tensor.data.reshape([recipe.sizes[axis] for axis in layout])
            data = data.transpose([layout.index(axis) for axis in axes])
            if self.floats:
                exponent = np.asarray(tensor.exponent)
                padding = (1,) * (data.ndim - exponent.ndim)
                results.append(normalised(data, exponent.reshape(exponent.shape + padding)))
            else:
                results.append(normalised(data["value"], WIDE_UNIT * data["units"]))
        return results

    def integer(self, inputs: Sequence[Table]) -> int:
        """Return the one result of a program on tables of integers."""
        arrays = [*(table.values.ravel().tolist() for table in inputs), [1]]
        tensors = self._run([Tensor(np.array(list(map(int, array)), object)) for array in arrays])
        return int(tensors[self.program.results[0]].data[0])

    def maximum(self, inputs: Sequence[Table], room: int) -> tuple[float, dict[int, int]]:
        """Return the largest sum of the inputs, and states of variables that reach it.

        Only the last choices that fit in `room` bytes are kept, so some variables may be absent.
        """
        self.choices, self.room = deque(), room
        arrays = [*(table.values.astype(float).ravel() for table in inputs), np.zeros(1)]
        best = self._run(list(map(Tensor, arrays)))[self.program.results[0]].data[0]
        sizes = self.program.recipe.sizes
        states: dict[int, int] = {}
        for operation, choice in reversed(self.choices):
            strides = strides_of(operation.axes, sizes)
            chosen = int(choice[sum(states[axis] * stride for axis, stride in strides.items())])
            for axis in reversed(operation.summed):
                chosen, states[axis] = divmod(chosen, sizes[axis])
        return float(best), states

    def _run(self, tensors: list[Any]) -> list[Tensor]:
        program, control, dtype, floats = self.program, self.control, self.dtype, self.floats
        maximising = program.arithmetic is Arithmetic.MAX_PLUS
        unreported = 0
        with np.errstate(under="ignore"):
            for operation, offset, freed in zip(
                program.operations, program.offsets, program.releases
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
                data = [tensor.data for tensor in inputs]
                if maximising:
                    assert isinstance(operation, Loops)
                    choice = np.empty(size, choice_dtype(operation))
                    operation.maximise(data, result.data, choice, control)
                    if operation.summed:
                        self._remember(operation, choice)
                else:
                    operation.run(data, result.data, control)
                tensors.append(result)
                for number in freed:
                    tensors[number] = None
                unreported += operation.work
                if unreported > _REPORTED_WORK:
                    control.advance(unreported)
                    unreported = 0
        control.advance(unreported)
        return tensors

    def _remember(self, operation: Loops, choice: Array) -> None:
        self.choices.append((operation, choice))
        self.room -= choice.nbytes
        while self.room < 0 and len(self.choices) > 1:
            self.room += self.choices.popleft()[1].nbytes

    def _rebalance(self, number: int, tensor: Tensor) -> None:
        recipe = self.program.recipe
        strides = strides_of(self.program.layouts[number], recipe.sizes)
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
