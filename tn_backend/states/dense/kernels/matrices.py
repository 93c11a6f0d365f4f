"""Dense updates on one tile, and the gradients in their matrices."""

from __future__ import annotations

from tn_backend.kernels.intrinsics import Pointer, as_floats, popcount, shifted, subroutine
from tn_backend.kernels.lanes import minus, plus, put, times
from tn_backend.states.dense.kernels import LANES, ROW
from tn_backend.states.dense.kernels.mixing import MASKS
from tn_backend.states.dense.kernels.tiles import TileBits, in_tile
from tn_backend.states.dense.kernels.vectors import get, spread


@subroutine
def find_rows(own: Pointer, layout: TileBits, at: Pointer) -> None:
    """Write where the row of each index of an update's matrix lies, from that of index 0."""
    at[0] = 0
    for axis in range(own[5]):
        step = in_tile(1 << (own[1] >> 6 * axis & 63), layout)[0] * ROW
        for index in range(1 << axis):
            at[(1 << axis) + index] = at[index] + step


@subroutine
def multiply(
    tile: Pointer, local: Pointer, height: int, c: Pointer, at: Pointer, old: Pointer, adjoint: int
) -> None:
    """Apply the matrix `c`, or its adjoint. `old` has room for a row for each of its indices."""
    masks = shifted(local, MASKS)
    size = 1 << popcount(masks[0])
    down, across, sign = (2, 2 * size, -1.0) if adjoint else (2 * size, 2, 1.0)
    active, idle = get(as_floats(local), 0), get(as_floats(local), LANES)
    signed = times(active, spread(sign))
    free, subset = (height - 1) & ~masks[2] & ~masks[0], 0
    for _ in range(1 << popcount(free)):
        group, subset = shifted(tile, (subset | masks[3]) * ROW), (subset - free) & free
        for index in range(size):
            put(old, index * ROW, get(group, at[index]))
            put(old, index * ROW + LANES, get(group, at[index] + LANES))
        for index in range(size):
            rr = ri = ir = ii = spread(0.0)
            for term in range(size):
                entry = shifted(c, index * down + term * across)
                x, y = spread(entry[0]), spread(entry[1])
                a, ai = get(old, term * ROW), get(old, term * ROW + LANES)
                rr, ri, ir, ii = plus(rr, x, a), plus(ri, x, ai), plus(ir, y, a), plus(ii, y, ai)
            a, ai = get(old, index * ROW), get(old, index * ROW + LANES)
            put(group, at[index], minus(plus(times(idle, a), active, rr), signed, ii))
            put(group, at[index] + LANES, plus(plus(times(idle, ai), active, ri), signed, ir))


@subroutine
def add_outer(
    ket: Pointer, bra: Pointer, local: Pointer, height: int, at: Pointer, row: Pointer, out: Pointer
) -> None:
    """Add the gradient of ⟨bra|matrix|ket⟩ to `out`. `row` has room for one row."""
    masks, active = shifted(local, MASKS), get(as_floats(local), 0)
    size, free = 1 << popcount(masks[0]), (height - 1) & ~masks[2] & ~masks[0]
    for entry in range(size * size):
        left, right = shifted(bra, at[entry // size]), shifted(ket, at[entry % size])
        real, imag, subset = spread(0.0), spread(0.0), 0
        for _ in range(1 << popcount(free)):
            i, subset = (subset | masks[3]) * ROW, (subset - free) & free
            x, xi, a, ai = get(left, i), get(left, i + LANES), get(right, i), get(right, i + LANES)
            real, imag = plus(plus(real, x, a), xi, ai), minus(plus(imag, x, ai), xi, a)
        put(row, 0, times(active, real))
        put(row, LANES, times(active, imag))
        for lane in range(ROW):
            out[2 * entry + lane // LANES] += row[lane]
