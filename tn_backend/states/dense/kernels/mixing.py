"""Updates of width 0 on one tile, and the gradients in their four numbers.

`localise` writes such an update as the tile sees it: its four numbers lane by lane, and its masks
over the rows. Rows are taken by their parity, so that the numbers stay in registers.
"""

from __future__ import annotations

from typing import Any

from tn_backend.kernels.intrinsics import Pointer, as_floats, popcount, shifted, subroutine
from tn_backend.kernels.lanes import minus, plus, put, times
from tn_backend.states.dense.kernels import LANES, ROW
from tn_backend.states.dense.kernels.tiles import TileBits, in_tile
from tn_backend.states.dense.kernels.vectors import get, spread

MASKS = 4 * ROW
LOCAL = MASKS + LANES
# After the four masks over rows comes the kind, and then three masks over lanes.
_KIND, _EXCHANGE, _REAL = 4, 0, 1


@subroutine
def localise(
    own: Pointer, numbers: Pointer, layout: TileBits, local: Pointer, adjoint: int
) -> None:
    """Prepare an update, or its adjoint. A dense one gets only its masks and its active lanes."""
    c, out, masks = shifted(numbers, 2 * own[4]), as_floats(local), shifted(local, MASKS)
    for field in range(4):
        masks[field], masks[4 + field] = in_tile(own[field], layout)
    kind, turn = 0, adjoint & popcount(own[0] & own[1])
    for lane in range(LANES):
        active = lane & masks[6] == masks[7]
        if own[5]:
            out[lane], out[LANES + lane] = active, not active
            continue
        for term in range(4):
            source = 2 * (term ^ (popcount(lane & masks[5]) ^ turn & term >> 1) & 1)
            real, imag = (c[source], c[source + 1]) if active else (1.0 * (term < 2), 0.0)
            out[term * ROW + lane] = real
            out[term * ROW + LANES + lane] = -imag if adjoint else imag
            kind |= (real != term >> 1) | 2 * (imag != 0)
    masks[_KIND] = kind


@subroutine
def _rows(masks: Pointer, height: int, wanted: int) -> tuple[int, int, int]:
    """Return how many pairs of rows have a parity, their free bits, and the bit that mends it."""
    flips, signs = masks[0], masks[1]
    free = (height - 1) & ~masks[2] & ~(flips & -flips)
    pivot = signs & free & -(signs & free)
    possible = pivot or not (popcount(masks[3] & signs) ^ wanted) & 1
    return (1 << popcount(free ^ pivot)) if possible else 0, free ^ pivot, pivot


@subroutine
def _row(subset: int, states: int, signs: int, wanted: int, pivot: int) -> int:
    row = subset | states
    return (row | pivot & -((popcount(row & signs) ^ wanted) & 1)) * ROW


@subroutine
def _pair(pointer: Pointer, at: int) -> tuple[Any, Any]:
    return get(pointer, at), get(pointer, at + LANES)


@subroutine
def _set(pointer: Pointer, at: int, value: Any) -> None:
    put(pointer, at, value[0])
    put(pointer, at + LANES, value[1])


@subroutine
def _product(c: Any, a: Any) -> tuple[Any, Any]:
    return minus(times(c[0], a[0]), c[1], a[1]), plus(times(c[0], a[1]), c[1], a[0])


@subroutine
def _sum(c: Any, a: Any, d: Any, b: Any) -> tuple[Any, Any]:
    real, imag = _product(c, a)
    return minus(plus(real, d[0], b[0]), d[1], b[1]), plus(plus(imag, d[0], b[1]), d[1], b[0])


@subroutine
def _real_sum(c: Any, a: Any, d: Any, b: Any) -> tuple[Any, Any]:
    return plus(times(c[0], a[0]), d[0], b[0]), plus(times(c[0], a[1]), d[0], b[1])


@subroutine
def _overlap(total: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """Return total + conj(a)·b."""
    real = plus(plus(total[0], a[0], b[0]), a[1], b[1])
    return real, minus(plus(total[1], a[0], b[1]), a[1], b[0])


@subroutine
def mix(tile: Pointer, local: Pointer, height: int, odd: int) -> None:
    """Apply an update. `odd` is the parity that the bits outside the tile contribute."""
    c, masks = as_floats(local), shifted(local, MASKS)
    flips, signs, states, kind = masks[0] * ROW, masks[1], masks[3], masks[_KIND]
    for p in range(2):
        count, free, pivot = _rows(masks, height, p ^ odd)
        q, subset = p ^ popcount(masks[0] & signs) & 1, 0
        stay, cross = _pair(c, p * ROW), _pair(c, (2 + p) * ROW)
        other_stay, other_cross = _pair(c, q * ROW), _pair(c, (2 + q) * ROW)
        for _ in range(count):
            i, subset = _row(subset, states, signs, p ^ odd, pivot), (subset - free) & free
            a, b = _pair(tile, i), _pair(tile, i ^ flips)
            if not flips:
                _set(tile, i, _product(stay, a))
            elif kind == _EXCHANGE:
                _set(tile, i, b)
                _set(tile, i ^ flips, a)
            elif kind == _REAL:
                _set(tile, i, _real_sum(stay, a, cross, b))
                _set(tile, i ^ flips, _real_sum(other_stay, b, other_cross, a))
            else:
                _set(tile, i, _sum(stay, a, cross, b))
                _set(tile, i ^ flips, _sum(other_stay, b, other_cross, a))


@subroutine
def _add(sums: Pointer, term: int, value: Any) -> None:
    real, imag = _pair(sums, term * ROW)
    _set(sums, term * ROW, (plus(real, spread(1.0), value[0]), plus(imag, spread(1.0), value[1])))


@subroutine
def unmix(ket: Pointer, bra: Pointer, local: Pointer, height: int, odd: int, sums: Pointer) -> None:
    """Apply an adjoint to two tiles, and add the gradient of ⟨bra|update|ket⟩ to four rows."""
    c, masks = as_floats(local), shifted(local, MASKS)
    flips, signs, states = masks[0] * ROW, masks[1], masks[3]
    for p in range(2):
        count, free, pivot = _rows(masks, height, p ^ odd)
        q, subset = p ^ popcount(masks[0] & signs) & 1, 0
        stay, cross = _pair(c, p * ROW), _pair(c, (2 + p) * ROW)
        other_stay, other_cross = _pair(c, q * ROW), _pair(c, (2 + q) * ROW)
        xa = xb = yb = ya = spread(0.0), spread(0.0)
        for _ in range(count):
            i, subset = _row(subset, states, signs, p ^ odd, pivot), (subset - free) & free
            a, x = _pair(ket, i), _pair(bra, i)
            if flips:
                b, y = _pair(ket, i ^ flips), _pair(bra, i ^ flips)
                a, b = _sum(stay, a, cross, b), _sum(other_stay, b, other_cross, a)
                xb, yb, ya = _overlap(xb, x, b), _overlap(yb, y, b), _overlap(ya, y, a)
                _set(ket, i ^ flips, b)
                _set(bra, i, _sum(stay, x, cross, y))
                _set(bra, i ^ flips, _sum(other_stay, y, other_cross, x))
            else:
                a = _product(stay, a)
                _set(bra, i, _product(stay, x))
            xa = _overlap(xa, x, a)
            _set(ket, i, a)
        _add(sums, p, xa)
        _add(sums, 2 + p, xb)
        _add(sums, q, yb)
        _add(sums, 2 + q, ya)


@subroutine
def add_lanes(sums: Pointer, local: Pointer, out: Pointer) -> None:
    """Add the four rows of `unmix` to four complex numbers."""
    masks = shifted(local, MASKS)
    for lane in range(LANES):
        for term in range(4 * (lane & masks[6] == masks[7])):
            target = 2 * (term ^ popcount(lane & masks[5]) & 1)
            out[target] += sums[term * ROW + lane]
            out[target + 1] += sums[term * ROW + LANES + lane]
