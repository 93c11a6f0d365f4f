"""Compiled kernels for one step, in each arithmetic.

A step is a nest of loops, one for each variable. Row `i` of `loops` is the length of loop `i`, and
then its stride in the first operand, the second, the result and the summed states. The loops from
`split` on run from a table of offsets. Each call does the iterations `start:stop` of the others.
"""

from __future__ import annotations

import numpy as np

from tn_backend.execution.jit import compiled
from tn_backend.execution.tensors import WIDE_UNIT
from tn_backend.network.factors import Array

_UP, _DOWN = 2.0**WIDE_UNIT, 2.0**-WIDE_UNIT
_HIGH, _LOW = 2.0 ** (WIDE_UNIT // 2), 2.0 ** -(WIDE_UNIT // 2)


@compiled
def offsets(loops: Array) -> Array:
    """Return the offset of every iteration of some loops, one row for each column of strides."""
    count = 1
    for loop in range(len(loops)):
        count *= loops[loop, 0]
    table = np.empty((loops.shape[1] - 1, count), np.uint64)
    for row in range(len(table)):
        table[row, 0] = 0
        filled = 1
        for loop in range(len(loops) - 1, -1, -1):
            stride = np.uint64(loops[loop, row + 1])
            for place in range(filled, filled * loops[loop, 0]):
                table[row, place] = table[row, place - filled] + stride
            filled *= loops[loop, 0]
    return table


@compiled
def locate(loops: Array, iteration: int, at: Array) -> None:
    """Set `at` to the offsets of one iteration of some loops."""
    for column in range(len(at)):
        at[column] = 0
    for loop in range(len(loops) - 1, -1, -1):
        rest = iteration // loops[loop, 0]
        digit = iteration - rest * loops[loop, 0]
        iteration = rest
        if digit:
            for column in range(len(at)):
                at[column] += digit * loops[loop, column + 1]


@compiled
def sum_product(
    a: Array, b: Array, out: Array, loops: Array, split: int, start: int, stop: int
) -> None:
    """Add up products of real or complex floats."""
    table, at = offsets(loops[split:]), np.empty(4, np.int64)
    for iteration in range(start, stop):
        locate(loops[:split], iteration, at)
        x, y, z = a[at[0] :], b[at[1] :], out[at[2] :]
        for i in range(table.shape[1]):
            product = x[table[0, i]] * y[table[1, i]]
            if at[3] or table[3, i]:
                product += z[table[2, i]]
            z[table[2, i]] = product


@compiled
def wide_sum_product(
    a: Array, b: Array, out: Array, loops: Array, split: int, start: int, stop: int
) -> None:
    """Add up products of numbers that each have their own exponent."""
    table, at = offsets(loops[split:]), np.empty(4, np.int64)
    for iteration in range(start, stop):
        locate(loops[:split], iteration, at)
        for i in range(table.shape[1]):
            x, y = a[at[0] + np.int64(table[0, i])], b[at[1] + np.int64(table[1, i])]
            z = out[at[2] + np.int64(table[2, i])]
            value, units = x.value * y.value, x.units + y.units
            if (at[3] or table[3, i]) and z.value != 0:
                other, gap = z.value, units - z.units
                if value == 0 or gap < 0:
                    value, other, units, gap = other, value, z.units, abs(gap)
                if gap < 3:
                    value += other * (1.0 if gap == 0 else _DOWN if gap == 1 else _DOWN * _DOWN)
            size = abs(value.real) + abs(value.imag)
            if size > _HIGH:
                value, units = value * _DOWN, units + 1
            elif 0 < size < _LOW:
                value, units = value * _UP, units - 1
            z.value, z.units = value, units


@compiled
def max_sum(
    a: Array, b: Array, out: Array, choice: Array, loops: Array, split: int, start: int, stop: int
) -> None:
    """Take the largest of the sums, and record in `choice` the summed states that give it."""
    table, at = offsets(loops[split:]), np.empty(4, np.int64)
    for iteration in range(start, stop):
        locate(loops[:split], iteration, at)
        x, y, z, chosen = a[at[0] :], b[at[1] :], out[at[2] :], choice[at[2] :]
        for i in range(table.shape[1]):
            total, place = x[table[0, i]] + y[table[1, i]], table[2, i]
            states = at[3] + np.int64(table[3, i])
            better = (states == 0) | (total > z[place])
            z[place] = total if better else z[place]
            chosen[place] = states if better else chosen[place]
