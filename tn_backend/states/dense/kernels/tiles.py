"""Tiles: the parts of a state that fit in cache, and that a pass works on one by one.

The *rows* of a tile are the states of the bits that the pass flips, and its *lanes* those of three
bits that it does not. In memory the lanes are the lowest three bits, so each of those that is
flipped changes places with a *spare* bit of the rows.
"""

from __future__ import annotations

from tn_backend.kernels.intrinsics import Pointer, popcount, shifted, subroutine
from tn_backend.kernels.lanes import put
from tn_backend.states.dense.kernels import LANE_BITS, LANES, ROW, ROW_BITS
from tn_backend.states.dense.kernels.vectors import (
    any_lane,
    back,
    exchanged,
    front,
    get,
    imags,
    reals,
)

# The bits of the state that number the rows, those of them that are spare, and the flipped lanes.
TileBits = tuple[int, int, int]


@subroutine
def packed(value: int, mask: int) -> int:
    """Return the bits of a value that a mask selects, side by side."""
    result, place = 0, 1
    while mask:
        if value & mask & -mask:
            result |= place
        mask, place = mask & (mask - 1), place << 1
    return result


@subroutine
def unpacked(value: int, mask: int) -> int:
    """Return the low bits of a value in the places of a mask."""
    result = 0
    while value and mask:
        if value & 1:
            result |= mask & -mask
        mask, value = mask & (mask - 1), value >> 1
    return result


@subroutine
def layout_of(flips: int, width: int) -> TileBits:
    """Return the layout of the tiles of a pass that flips these bits."""
    low, high = flips & (LANES - 1), flips & -LANES
    missing = max(min(ROW_BITS, width - LANE_BITS), popcount(flips)) - popcount(high)
    others = unpacked((1 << missing) - 1, ~high & -LANES)
    return high | others, unpacked((1 << popcount(low)) - 1, others), low


@subroutine
def in_tile(mask: int, layout: TileBits) -> tuple[int, int]:
    """Return a mask on the bits of the state as one on the rows and one on the lanes."""
    rows, spare, low = layout
    moved = unpacked(packed(mask, low), spare) | unpacked(packed(mask, spare), low)
    mask = mask & ~(spare | low) | moved
    return packed(mask, rows), mask & (LANES - 1)


@subroutine
def _exchange(tile: Pointer, layout: TileBits) -> None:
    rows, spare, low = layout
    while low:
        bit, step = low & -low, packed(spare & -spare, rows) * ROW
        low, spare = low & (low - 1), spare & (spare - 1)
        for start in range(0, ROW << popcount(rows), 2 * step):
            for at in range(start, start + step, LANES):
                a, b = exchanged(get(tile, at), get(tile, at + step), bit)
                put(tile, at, a)
                put(tile, at + step, b)


@subroutine
def load(tile: Pointer, state: Pointer, layout: TileBits) -> bool:
    """Copy the tile that starts at `state`, and return whether any entry is not zero."""
    rows, offset, occupied = layout[0], 0, False
    for at in range(0, ROW << popcount(rows), ROW):
        source, offset = shifted(state, 2 * offset), (offset - rows) & rows
        a, b = get(source, 0), get(source, LANES)
        put(tile, at, reals(a, b))
        put(tile, at + LANES, imags(a, b))
        occupied |= any_lane(a) | any_lane(b)
    if occupied:
        _exchange(tile, layout)
    return occupied


@subroutine
def store(tile: Pointer, state: Pointer, layout: TileBits) -> None:
    """Copy a tile back."""
    _exchange(tile, layout)
    rows, offset = layout[0], 0
    for at in range(0, ROW << popcount(rows), ROW):
        target, offset = shifted(state, 2 * offset), (offset - rows) & rows
        real, imag = get(tile, at), get(tile, at + LANES)
        put(target, 0, front(real, imag))
        put(target, LANES, back(real, imag))
