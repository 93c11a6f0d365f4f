"""Kernels for one step, in each arithmetic.

A step is a nest of loops, one for each variable, with strides in the first operand, the second, the
result and the summed states. `nest` holds the numbers of outer and of inner loops, and then the
loops. The inner ones run from a table of offsets. Each call does the iterations `start:stop` of the
outer ones.
"""

from __future__ import annotations

from tn_backend.kernels.intrinsics import (
    Pointer,
    address,
    allocate,
    release,
    shifted,
    subroutine,
)
from tn_backend.kernels.nests import iterations, locate, offsets
from tn_backend.kernels.signatures import WIDE_UNIT

_UP, _DOWN = 2.0**WIDE_UNIT, 2.0**-WIDE_UNIT
_HIGH, _LOW = 2.0 ** (WIDE_UNIT // 2), 2.0 ** -(WIDE_UNIT // 2)


@subroutine
def _tabulate(nest: Pointer) -> tuple[Pointer, int, Pointer]:
    """Return four columns of inner offsets, their length, and room for four outer offsets."""
    inner = shifted(nest, 2 + 5 * nest[0])
    size = iterations(inner, nest[1], 4)
    table = allocate(4 * size + 4)
    if address(table):
        offsets(inner, nest[1], 4, table)
    return table, size, shifted(table, 4 * size)


def sum_product(a: Pointer, b: Pointer, out: Pointer, nest: Pointer, start: int, stop: int) -> int:
    """Add up products of real or complex floats."""
    table, size, at = _tabulate(nest)
    if not address(table):
        return -1
    for iteration in range(start, stop):
        locate(shifted(nest, 2), nest[0], 4, iteration, at)
        x, y, z, begun = shifted(a, at[0]), shifted(b, at[1]), shifted(out, at[2]), at[3]
        for i in range(size):
            product, place = x[table[i]] * y[table[size + i]], table[2 * size + i]
            if begun | table[3 * size + i]:
                product += z[place]
            z[place] = product
    release(table)
    return 0


def wide_sum_product(
    a: Pointer, b: Pointer, out: Pointer, nest: Pointer, start: int, stop: int
) -> int:
    """Add up products of numbers that each have their own exponent."""
    table, size, at = _tabulate(nest)
    if not address(table):
        return -1
    for iteration in range(start, stop):
        locate(shifted(nest, 2), nest[0], 4, iteration, at)
        for i in range(size):
            x, y = shifted(a, 3 * (at[0] + table[i])), shifted(b, 3 * (at[1] + table[size + i]))
            z = shifted(out, 3 * (at[2] + table[2 * size + i]))
            value, units = complex(x[0], x[1]) * complex(y[0], y[1]), x[2] + y[2]
            if at[3] | table[3 * size + i] and (z[0] != 0 or z[1] != 0):
                other, gap = complex(z[0], z[1]), units - z[2]
                if value == 0 or gap < 0:
                    value, other, units, gap = other, value, z[2], abs(gap)
                if gap < 3:
                    value += other * (1.0 if gap == 0 else _DOWN if gap == 1 else _DOWN * _DOWN)
            modulus = abs(value.real) + abs(value.imag)
            if modulus > _HIGH:
                value, units = value * _DOWN, units + 1
            elif 0 < modulus < _LOW:
                value, units = value * _UP, units - 1
            z[0], z[1], z[2] = value.real, value.imag, units
    release(table)
    return 0


def max_sum(
    a: Pointer, b: Pointer, out: Pointer, choice: Pointer, nest: Pointer, start: int, stop: int
) -> int:
    """Take the largest of the sums, and record in `choice` the summed states that give it."""
    table, size, at = _tabulate(nest)
    if not address(table):
        return -1
    for iteration in range(start, stop):
        locate(shifted(nest, 2), nest[0], 4, iteration, at)
        x, y, z = shifted(a, at[0]), shifted(b, at[1]), shifted(out, at[2])
        chosen, begun = shifted(choice, at[2]), at[3]
        for i in range(size):
            total, place = x[table[i]] + y[table[size + i]], table[2 * size + i]
            states = begun + table[3 * size + i]
            better = (states == 0) | (total > z[place])
            z[place] = total if better else z[place]
            chosen[place] = states if better else chosen[place]
    release(table)
    return 0
