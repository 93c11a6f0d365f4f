"""The arithmetics of the contraction kernels: real or complex, plain or wide, and max-plus.

The kernels walk through tensors in the same way for all of them, and come here to add up products:
`add_product` for one number, and `sum_row` for all the lanes of a row of a tile.

A wide sum takes the largest exponent among its terms, and scales each term to that. So a term is
dropped only if it is 2**-1022 times another term of the same entry, whatever other entries are.
"""

from __future__ import annotations

import math

from tn_backend.kernels.exponents import (
    exponent_max,
    exponent_sum,
    normal_exponent,
    normalising_power,
    power_ratio,
)
from tn_backend.kernels.intrinsics import Pointer, inlined, subroutine
from tn_backend.kernels.lanes import max_plus, plus, plus_i_times, put, shuffle, times, vectors_of
from tn_backend.kernels.signatures import COMPLEX, MAX_PLUS, ROW, VECTOR

get, spread = vectors_of(VECTOR)

_even, _odd = (shuffle(range(first, ROW, 2)) for first in (0, 1))
_zip_low, _zip_high = (
    shuffle(lane // 2 + lane % 2 * VECTOR for lane in range(first, first + VECTOR))
    for first in (0, VECTOR)
)
_other_part = shuffle(lane ^ 1 for lane in range(VECTOR))


@inlined
def add_product(kind: int, x: Pointer, y: Pointer, z: Pointer, begun: int) -> None:
    """Add the product of `x` and `y` to `z`, or set `z` to it if the sum has not `begun`."""
    if not kind:
        z[0] = z[0] + x[0] * y[0] if begun else x[0] * y[0]
    elif kind == COMPLEX:
        value = complex(x[0], x[1]) * complex(y[0], y[1])
        if begun:
            value += complex(z[0], z[1])
        z[0], z[1] = value.real, value.imag
    elif kind == MAX_PLUS:
        z[0] = max(z[0], x[0] + y[0]) if begun else x[0] + y[0]
    else:
        _add_wide_product(kind & COMPLEX, x, y, z, begun)


@subroutine
def _add_wide_product(twofold: int, x: Pointer, y: Pointer, z: Pointer, begun: int) -> None:
    real, imag, top = x[0] * y[0], 0.0, exponent_sum(x[1], y[1])
    if twofold:
        real, imag = real - x[2] * y[2], x[0] * y[2] + x[2] * y[0]
    if begun:
        own, top = top, exponent_max(top, z[1])
        new, old = power_ratio(own, top), power_ratio(z[1], top)
        real, imag = real * new + z[0] * old, imag * new + z[2] * old if twofold else 0.0
    exponent = normal_exponent(max(abs(real), abs(imag)), top)
    scale = normalising_power(top, exponent)
    z[0], z[1] = real * scale, exponent
    if twofold:
        z[2], z[3] = imag * scale, exponent


@inlined
def unzip_rows(tile: Pointer, height: int) -> None:
    """Lay out each row of wide numbers as its mantissas, and then their exponents."""
    for start in range(0, height * ROW, ROW):
        low, high = get(tile, start), get(tile, start + VECTOR)
        put(tile, start, _even(low, high))
        put(tile, start + VECTOR, _odd(low, high))


@inlined
def sum_row(
    kind: int, x: Pointer, y: Pointer, summed: Pointer, terms: int, out: Pointer, last: bool
) -> None:
    """Add up rows of `x` times numbers of `y`. `summed` has the offsets of those, then of these.

    Wide rows are unzipped, but for the results of the `last` step.
    """
    if not kind:
        low = high = spread(0.0)
        for term in range(terms):
            number, place = spread(y[summed[terms + term]]), summed[term]
            low = plus(low, number, get(x, place))
            high = plus(high, number, get(x, place + VECTOR))
        put(out, 0, low)
        put(out, VECTOR, high)
    elif kind == COMPLEX:
        for half in range(0, ROW, VECTOR):
            real = imag = spread(0.0)
            for term in range(terms):
                vector, place = get(x, summed[term] + half), summed[terms + term]
                real = plus(real, spread(y[place]), vector)
                imag = plus(imag, spread(y[place + 1]), vector)
            put(out, half, plus_i_times(real, imag))
    elif kind == MAX_PLUS:
        low = high = spread(-math.inf)
        for term in range(terms):
            number, place = spread(y[summed[terms + term]]), summed[term]
            low = max_plus(low, number, get(x, place))
            high = max_plus(high, number, get(x, place + VECTOR))
        put(out, 0, low)
        put(out, VECTOR, high)
    else:
        _sum_wide_row(kind & COMPLEX, x, y, summed, terms, out, last)


@inlined
def _sum_wide_row(
    twofold: int, x: Pointer, y: Pointer, summed: Pointer, terms: int, out: Pointer, last: bool
) -> None:
    top = exponent_sum(get(x, summed[0] + VECTOR), spread(y[summed[terms] + 1]))
    for term in range(1, terms):
        own = exponent_sum(get(x, summed[term] + VECTOR), spread(y[summed[terms + term] + 1]))
        top = exponent_max(top, own)
    total = imag = spread(0.0)
    for term in range(terms):
        row, place = summed[term], summed[terms + term]
        own = exponent_sum(get(x, row + VECTOR), spread(y[place + 1]))
        scaled = times(get(x, row), power_ratio(own, top))
        total = plus(total, spread(y[place]), scaled)
        if twofold:
            imag = plus(imag, spread(y[place + 2]), scaled)
    if twofold:
        total = plus_i_times(total, imag)
    exponent = normal_exponent(total, top)
    if twofold:
        exponent = exponent_max(exponent, _other_part(exponent, exponent))
    total = times(total, normalising_power(top, exponent))
    put(out, 0, _zip_low(total, exponent) if last else total)
    put(out, VECTOR, _zip_high(total, exponent) if last else exponent)
