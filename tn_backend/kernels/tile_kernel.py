"""The kernel that applies a run of small factors to a large tensor in one pass over memory.

The tensor is cut into tiles that fit in cache. A tile's *rows* are the states of the variables that
the run sums or creates. Its *lanes* are states of variables that no factor of the run has, so one
coefficient serves a whole row, and every operation is a full vector operation. The remaining
variables number the tiles. All offsets count doubles; a number takes one, two or four.
"""

from __future__ import annotations

from tn_backend.kernels.intrinsics import (
    Pointer,
    address,
    allocate,
    as_floats,
    prefetch,
    release,
    shifted,
    subroutine,
)
from tn_backend.kernels.lanes import put
from tn_backend.kernels.nests import iterations, locate, offsets
from tn_backend.kernels.semirings import get, sum_row, unzip_rows
from tn_backend.kernels.signatures import ROW, VECTOR, WIDE

_AHEAD = 8


@subroutine
def _step_nest(
    rows: Pointer, count: int, steps: int, step: int, summed: bool, nest: Pointer
) -> int:
    """Write the loops over a step's results, or its terms, with strides in the tile and the factor.

    They end at row `count` of `nest`. Return the row at which they start.
    """
    first, stride = count, ROW
    for axis in range(count - 1, -1, -1):
        row = shifted(rows, axis * (3 + steps))
        size, born, dies = row[0], row[1], row[2]
        if born <= step <= dies:
            if (dies == step) == summed:
                first -= 1
                nest[3 * first], nest[3 * first + 2] = size, row[3 + step]
                nest[3 * first + 1] = stride if born < step else 0
            if born < step:
                stride *= size
    return first


@subroutine
def _apply(
    kind: int,
    tile: Pointer,
    factor: Pointer,
    kept: Pointer,
    height: int,
    summed: Pointer,
    terms: int,
    out: Pointer,
    pitch: int,
    last: bool,
) -> None:
    for row in range(height):
        x, y = shifted(tile, kept[row]), shifted(factor, kept[height + row])
        sum_row(kind, x, y, summed, terms, shifted(out, row * pitch), last)


@subroutine
def _gather(
    source: Pointer, row_at: Pointer, height: int, lane_at: Pointer, used: int, tile: Pointer
) -> None:
    if used == ROW and lane_at[ROW - 1] - lane_at[0] == ROW - 1:
        source = shifted(source, lane_at[0])
        for row in range(height):
            ahead = row_at[min(row + _AHEAD, height - 1)]
            for line in range(0, ROW, 8):
                prefetch(source, ahead + line)
            put(tile, row * ROW, get(source, row_at[row]))
            put(tile, row * ROW + VECTOR, get(source, row_at[row] + VECTOR))
    else:
        for row in range(height):
            start, to = shifted(source, row_at[row]), shifted(tile, row * ROW)
            for lane in range(used):
                to[lane] = start[lane_at[lane]]
            for lane in range(used, ROW):
                to[lane] = 0.0


def fused_pass(
    kind: int,
    source: Pointer,
    factors: Pointer,
    out: Pointer,
    shape: Pointer,
    start: int,
    stop: int,
) -> int:
    """Compute the tiles `start:stop` of the result, whose layout is (tile, row, lane).

    Args:
        kind: The arithmetic.
        source: The large tensor.
        factors: The small ones, end to end.
        out: The result.
        shape: The number of steps; the most rows that a tile has at any step;
            the lengths of the four tables below; the terms of all steps;
            where each factor begins; and then:
            the nest over tiles, with strides in the source and in each factor;
            the nest over the rows of the source;
            the nest over the lanes;
            for each row variable its size, the step that creates it (-1 for the source), the step
            that sums it (past the last if none does), and its stride in each factor.
        start: The first tile.
        stop: The end of the tiles.
    """
    steps, capacity = shape[0], shape[1]
    outer, inner, across, count = shape[2], shape[3], shape[4], shape[5]
    starts, tiles = shifted(shape, 7), shifted(shape, 7 + steps)
    gathered = shifted(tiles, outer * (2 + steps))
    lanes = shifted(gathered, 2 * inner)
    rows = shifted(lanes, 2 * across)
    depth, width = iterations(gathered, inner, 1), iterations(lanes, across, 1)
    tables = 2 * (steps * capacity + shape[6])
    memory = allocate(2 * capacity * ROW + 8 + tables + depth + width + 5 * steps + 1 + 3 * count)
    if not address(memory):
        return -1
    space = as_floats(shifted(memory, -(address(memory) >> 3) & 7))
    table = shifted(memory, 2 * capacity * ROW + 8)
    row_at = shifted(table, tables)
    lane_at = shifted(row_at, depth)
    index = shifted(lane_at, width)
    at = shifted(index, 4 * steps)
    nest = shifted(at, steps + 1)
    offsets(gathered, inner, 1, row_at)
    offsets(lanes, across, 1, lane_at)
    filled = 0
    for n in range(2 * steps):
        first = _step_nest(rows, count, steps, n >> 1, (n & 1) == 1, nest)
        offsets(shifted(nest, 3 * first), count - first, 2, shifted(table, filled))
        index[2 * n] = filled
        index[2 * n + 1] = iterations(shifted(nest, 3 * first), count - first, 2)
        filled += 2 * index[2 * n + 1]
    height = index[4 * steps - 3]
    for number in range(start, stop):
        locate(tiles, outer, 1 + steps, number, at)
        for lane in range(0, width, ROW):
            tile, spare, used = space, shifted(space, capacity * ROW), min(ROW, width - lane)
            _gather(shifted(source, at[0]), row_at, depth, shifted(lane_at, lane), used, tile)
            if kind & WIDE:
                unzip_rows(tile, depth)
            result = shifted(out, number * height * width + lane)
            for step in range(steps):
                factor = shifted(factors, starts[step] + at[1 + step])
                own = shifted(index, 4 * step)
                kept, summed = shifted(table, own[0]), shifted(table, own[2])
                last = step == steps - 1
                target, pitch = (result, width) if last and used == ROW else (spare, ROW)
                _apply(kind, tile, factor, kept, own[1], summed, own[3], target, pitch, last)
                tile, spare = spare, tile
            if used < ROW:
                for row in range(height):
                    for column in range(used):
                        result[row * width + column] = tile[row * ROW + column]
    release(memory)
    return 0
