"""The kernel that applies a run of small factors to a large tensor in one pass over memory.

The tensor is cut into tiles that fit in cache. A tile's *rows* are the states of the variables that
the run sums or creates. Its *lanes* are states of variables that no factor of the run has, so one
coefficient serves a whole row, and every operation is a full vector operation. The remaining
variables number the tiles. All offsets count doubles; a complex number is two.
"""

from __future__ import annotations

import numpy as np

from tn_backend.execution.jit import (
    VECTOR,
    add_scaled,
    add_times_i,
    compiled,
    load,
    store,
    zeros,
)
from tn_backend.execution.kernels import locate, offsets
from tn_backend.network.factors import Array

ROW = 2 * VECTOR


@compiled
def _step_tables(rows: Array, step: int) -> tuple[Array, Array]:
    """Return the offsets, in the tile and in the factor, of a step's results and of its terms."""
    kept, summed = np.empty((len(rows), 3), np.int64), np.empty((len(rows), 3), np.int64)
    first_kept = first_summed = len(rows)
    stride = ROW
    for axis in range(len(rows) - 1, -1, -1):
        size, born, dies = rows[axis, 0], rows[axis, 1], rows[axis, 2]
        if born <= step <= dies:
            if dies == step:
                first_summed -= 1
                loop = summed[first_summed]
            else:
                first_kept -= 1
                loop = kept[first_kept]
            loop[0], loop[1], loop[2] = size, stride if born < step else 0, rows[axis, 3 + step]
            if born < step:
                stride *= size
    return offsets(kept[first_kept:]), offsets(summed[first_summed:])


@compiled
def _apply(
    tile: Array, factor: Array, kept: Array, summed: Array, out: Array, pitch: int, twofold: bool
) -> None:
    for row in range(kept.shape[1]):
        start, entry, to = kept[0, row], kept[1, row], row * pitch
        if twofold:
            for half in range(0, ROW, VECTOR):
                real, imag = zeros(), zeros()
                for term in range(summed.shape[1]):
                    place = entry + summed[1, term]
                    vector = load(tile, np.int64(start + summed[0, term]) + half)
                    real = add_scaled(real, factor[place], vector)
                    imag = add_scaled(imag, factor[place + np.uint64(1)], vector)
                store(out, to + half, add_times_i(real, imag))
        else:
            low, high = zeros(), zeros()
            for term in range(summed.shape[1]):
                number, place = factor[entry + summed[1, term]], np.int64(start + summed[0, term])
                low = add_scaled(low, number, load(tile, place))
                high = add_scaled(high, number, load(tile, place + VECTOR))
            store(out, to, low)
            store(out, to + VECTOR, high)


@compiled
def fused_pass(
    source: Array,
    factors: Array,
    out: Array,
    starts: Array,
    tiles: Array,
    gathered: Array,
    lanes: Array,
    rows: Array,
    capacity: int,
    twofold: bool,
    start: int,
    stop: int,
) -> None:
    """Compute the tiles `start:stop` of the result, whose layout is (tile, row, lane).

    Args:
        source: The large tensor.
        factors: The small ones, end to end.
        out: The result.
        starts: Where each factor begins.
        tiles: Loops over tiles: length, stride in the source, and stride in each factor.
        gathered: Loops over the rows of the source: length and stride.
        lanes: Loops over the lanes: length and stride.
        rows: For each row variable: its size, the step that creates it (-1 for the source), the
            step that sums it (past the last if none does), and its stride in each factor.
        capacity: The most rows that a tile has at any step.
        twofold: Whether the numbers are complex.
        start: The first tile.
        stop: The end of the tiles.
    """
    steps = len(starts)
    tables = [_step_tables(rows, step) for step in range(steps)]
    row_at, lane_at = offsets(gathered)[0], offsets(lanes)[0]
    width, height = len(lane_at), tables[steps - 1][0].shape[1]
    space = np.zeros(2 * capacity * ROW + 8)
    aligned = space[-(np.int64(space.ctypes.data) // 8) % 8 :]
    at = np.empty(1 + steps, np.int64)
    for number in range(start, stop):
        locate(tiles, number, at)
        for lane in range(0, width, ROW):
            tile, spare = aligned, aligned[capacity * ROW :]
            used = min(ROW, width - lane)
            if used == ROW and lane_at[lane + ROW - 1] - lane_at[lane] == ROW - 1:
                for row in range(len(row_at)):
                    place = at[0] + np.int64(row_at[row] + lane_at[lane])
                    store(tile, row * ROW, load(source, place))
                    store(tile, row * ROW + VECTOR, load(source, place + VECTOR))
            else:
                for row in range(len(row_at)):
                    first, to = np.uint64(at[0]) + row_at[row], np.uint64(row * ROW)
                    for i in range(np.uint64(used)):
                        tile[to + i] = source[first + lane_at[np.uint64(lane) + i]]
            result = out[number * height * width + lane :]
            for step in range(steps):
                kept, summed = tables[step]
                factor = factors[starts[step] + at[1 + step] :]
                direct = step == steps - 1 and used == ROW
                target, pitch = (result, width) if direct else (spare, ROW)
                _apply(tile, factor, kept, summed, target, pitch, twofold)
                tile, spare = spare, tile
            if used < ROW:
                for row in range(height):
                    for column in range(used):
                        result[row * width + column] = tile[row * ROW + column]
