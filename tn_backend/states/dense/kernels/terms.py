"""The kernels that measure terms in a state, and that apply a sum of them to it.

Neighbouring terms with equal flips share the work on the state, and differ only by their signs.
"""

from __future__ import annotations

from typing import Any

from tn_backend.kernels.intrinsics import (
    Pointer,
    address,
    allocate,
    as_floats,
    popcount,
    release,
    shifted,
    subroutine,
)
from tn_backend.kernels.lanes import minus, plus, put, times
from tn_backend.states.dense.kernels import BLOCK_BITS, LANE_BITS, LANES, TERM
from tn_backend.states.dense.kernels.vectors import back, flipped, front, get, imags, reals, spread

_GROUP = 4 * LANES
_WALSH = LANES * LANES


@subroutine
def _walsh(memory: Pointer) -> Pointer:
    """Write the signs of the lanes under each mask, from the first aligned place."""
    table = as_floats(shifted(memory, -(address(memory) >> 3) & 7))
    for index in range(_WALSH):
        table[index] = 1 - 2 * (popcount(index >> LANE_BITS & index) & 1)
    return table


@subroutine
def _sign(own: Pointer, index: int, bits: int) -> float:
    """Return a term's sign by some bits of an index, or 0 if those fail its controls."""
    if (index ^ own[3]) & own[2] & bits:
        return 0.0
    return 1.0 - 2 * (popcount(index & own[1] & bits) & 1)


@subroutine
def _group_signs(own: Pointer, walsh: Pointer, weight: float) -> tuple[Any, Any, Any, Any]:
    """Return a weight times the signs of a term within a group of rows."""
    lanes = times(get(walsh, (own[1] & (LANES - 1)) * LANES), spread(weight))
    for bit in (1, 2, 4):
        if own[2] & bit:
            half = times(lanes, spread(-0.5 if own[3] & bit else 0.5))
            lanes = plus(times(lanes, spread(0.5)), half, get(walsh, bit * LANES))
    return (
        times(lanes, spread(_sign(own, 0, 3 * LANES))),
        times(lanes, spread(_sign(own, LANES, 3 * LANES))),
        times(lanes, spread(_sign(own, 2 * LANES, 3 * LANES))),
        times(lanes, spread(_sign(own, 3 * LANES, 3 * LANES))),
    )


@subroutine
def _entries(state: Pointer, index: int, flips: int) -> tuple[Any, Any]:
    """Return the parts of the entries `i ^ flips`, for a row of `i` from `index` on."""
    row = shifted(state, 2 * (index ^ flips & -LANES))
    a, b = get(row, 0), get(row, LANES)
    return flipped(reals(a, b), flips), flipped(imags(a, b), flips)


def correlate(
    state: Pointer, terms: Pointer, width: int, out: Pointer, start: int, stop: int
) -> int:
    """Add the correlations of the terms `start:stop` to `out`."""
    size = 1 << min(BLOCK_BITS, width)
    memory = allocate(8 + _WALSH + 2 * size + LANES)
    if not address(memory):
        return -1
    walsh = _walsh(memory)
    products, sums = shifted(walsh, _WALSH), shifted(walsh, _WALSH + 2 * size)
    for base in range(0, 1 << width, size):
        flips = -1
        for term in range(start, stop):
            own = shifted(terms, TERM * term)
            if own[0] != flips:
                flips = own[0]
                for at in range(0, size, LANES):
                    (a, ai), (b, bi) = (
                        _entries(state, base + at, 0),
                        _entries(state, base + at, flips),
                    )
                    put(products, at, plus(times(b, a), bi, ai))
                    put(products, size + at, minus(times(b, ai), bi, a))
            part = shifted(products, own[4] * size)
            t = u = v = w = spread(0.0)
            for at in range(0, size, _GROUP):
                sign, group = spread(_sign(own, base + at, -_GROUP)), shifted(part, at)
                t, u = plus(t, sign, get(group, 0)), plus(u, sign, get(group, LANES))
                v, w = plus(v, sign, get(group, 2 * LANES)), plus(w, sign, get(group, 3 * LANES))
            s = _group_signs(own, walsh, 1.0)
            put(sums, 0, plus(plus(plus(times(s[0], t), s[1], u), s[2], v), s[3], w))
            total = 0.0
            for lane in range(LANES):
                total += sums[lane]
            out[term] += total
    release(memory)
    return 0


def apply_terms(
    state: Pointer,
    terms: Pointer,
    weights: Pointer,
    count: int,
    width: int,
    out: Pointer,
    start: int,
    stop: int,
) -> int:
    """Write the blocks `start:stop` of O|state⟩, where ⟨O⟩ is the weighted sum of correlations."""
    size = 1 << min(BLOCK_BITS, width)
    memory = allocate(8 + _WALSH + 4 * size)
    if not address(memory):
        return -1
    walsh, zero = _walsh(memory), spread(0.0)
    factors, totals = shifted(walsh, _WALSH), shifted(walsh, _WALSH + 2 * size)
    for at in range(0, 4 * size, LANES):
        put(factors, at, zero)
    for base in range(start * size, stop * size, size):
        for term in range(count):
            own = shifted(terms, TERM * term)
            # The sign is that of the entry before the flips, and Im z is the real part of -iz.
            odd = (popcount(own[0] & own[1]) ^ own[4]) & 1
            s = _group_signs(own, walsh, -weights[term] if odd else weights[term])
            part = shifted(factors, own[4] * size)
            for at in range(0, size, _GROUP):
                sign, group = spread(_sign(own, base + at, -_GROUP)), shifted(part, at)
                for row in range(4):
                    put(group, row * LANES, plus(get(group, row * LANES), sign, s[row]))
            flips = own[0]
            if term + 1 < count and own[TERM] == flips:
                continue
            for at in range(0, size, LANES):
                a, ai = _entries(state, base + at, flips)
                d, di = get(factors, at), get(factors, size + at)
                put(totals, at, minus(plus(get(totals, at), d, a), di, ai))
                put(totals, size + at, plus(plus(get(totals, size + at), d, ai), di, a))
                put(factors, at, zero)
                put(factors, size + at, zero)
        for at in range(0, size, LANES):
            real, imag = get(totals, at), get(totals, size + at)
            put(out, 2 * (base + at), front(real, imag))
            put(out, 2 * (base + at) + LANES, back(real, imag))
            put(totals, at, zero)
            put(totals, size + at, zero)
    release(memory)
    return 0
