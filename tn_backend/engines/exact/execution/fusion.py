"""Gathering consecutive steps on one large tensor into a single pass. See `tile_kernel`."""

from __future__ import annotations

import itertools
import math
from array import array
from collections.abc import Sequence
from functools import partial

import numpy as np

from tn_backend.engines.exact.execution.arithmetic import Arithmetic
from tn_backend.engines.exact.execution.operations import Operation, strides_of
from tn_backend.engines.exact.execution.recipes import Axes
from tn_backend.kernels import pointer
from tn_backend.kernels.groups import CONTRACTION
from tn_backend.kernels.signatures import ROW
from tn_backend.numbers import Array
from tn_backend.runtime import Workers

# Rows of a tile: two tiles of `_ROWS` fit the second-level cache. A step that would otherwise need
# a slower kernel may have more, and a tile with few is padded, to spread the cost of starting it.
_ROWS = 512
_ROWS_ALONE = 4096
_ROWS_PADDED = 64
_CACHE_LINE = 8
_LARGEST_COPIED = 1 << 14
# Factors' ranges add up over a pass, and cannot be rescaled within it.
_MOST_STEPS = 24


class FusedPass(Operation):
    """A run of steps that grows by `extend`, and can be run once it is `finish`ed."""

    def __init__(
        self, tensor: int, axes: Axes, size: int, sizes: Sequence[int], arithmetic: Arithmetic
    ) -> None:
        self.inputs: list[int] = [tensor]
        self.source, self.sizes = axes, sizes
        self.kind, self.unit = arithmetic.value, arithmetic.doubles
        self.strides = strides_of(axes, sizes, self.unit)
        self.legs = set(axes)
        self.size = self.whole = self.free = size
        self.touched: set[int] = set()
        self.rows: set[int] = set()
        self.born: dict[int, int] = {}
        self.dies: dict[int, int] = {}
        self.factors: list[Axes] = []
        self.capacity, self.growth = 1, 1.0
        self.work, self.terms, self.added, self.scratch = 0, 1, 0, 0

    def extend(self, tensor: int, axes: Axes, size: int, summed: Axes, alone: bool = False) -> bool:
        """Add a step with the small `tensor`, if tiles then still have enough lanes and fit.

        They need not fit any cache if the step is to be `alone` in the pass.
        """
        sizes, strides, step = self.sizes, self.strides, len(self.factors)
        if step and (step == _MOST_STEPS or max(size, self.scratch) > _LARGEST_COPIED):
            return False
        created = [axis for axis in axes if axis not in self.legs]
        if any(axis in self.dies for axis in created):  # a backward pass can bring one back
            return False
        touched = {axis for axis in (*axes, *summed) if axis in strides}
        # An axis within a cache line is a row even if it is only read: lines must be used whole.
        rows = {a for a in touched if a in summed or strides[a] < _CACHE_LINE} - self.rows
        free = self.free // math.prod([sizes[axis] for axis in touched - self.touched])
        work = self.size * math.prod([sizes[axis] for axis in created])
        terms = math.prod([sizes[axis] for axis in summed])
        capacity = self.capacity * math.prod([sizes[axis] for axis in rows])
        growth = max(self.growth, work / terms / self.whole)
        lanes, most = (ROW, _ROWS) if step else (ROW // 4, _ROWS_ALONE)
        if free * self.unit < lanes or (capacity * growth > most and not alone):
            return False
        self.inputs.append(tensor)
        self.factors.append(axes)
        self.touched |= touched
        self.rows |= rows
        self.legs.update(created)
        self.legs.difference_update(summed)
        self.born.update(dict.fromkeys(created, step))
        self.dies.update(dict.fromkeys(summed, step))
        self.free, self.capacity, self.growth, self.size = free, capacity, growth, work // terms
        self.work += work
        self.terms *= terms
        self.added += terms
        self.scratch += size
        return True

    def finish(self) -> None:
        """Choose the lanes and the tiles, and with them the layout of the result."""
        sizes, unit, steps = self.sizes, self.unit, len(self.factors)
        lanes: list[int] = []
        tiles: list[int] = []
        width = unit
        for axis in reversed(self.source):
            if axis in self.rows:
                continue
            wasteful = -width % ROW > width // 4
            if wasteful and axis not in self.touched:
                lanes.insert(0, axis)
                width *= sizes[axis]
            elif self.capacity * self.growth * sizes[axis] <= _ROWS_PADDED:
                self.rows.add(axis)
                self.capacity *= sizes[axis]
            else:
                tiles.insert(0, axis)
        gathered = [axis for axis in self.source if axis in self.rows]
        rows = [*gathered, *self.born]
        self.axes = (*tiles, *[axis for axis in rows if axis not in self.dies], *lanes)
        self.count = math.prod([sizes[axis] for axis in tiles])
        factors = [strides_of(axes, sizes, unit) for axes in self.factors]
        ends = [unit * math.prod([sizes[axis] for axis in axes]) for axes in self.factors]
        shape = [steps, math.ceil(self.capacity * self.growth)]
        shape += len(tiles), len(gathered), len(lanes) + (unit > 1), len(rows), self.added
        shape += itertools.accumulate(ends[:-1], initial=0)
        for axis in tiles:
            shape += sizes[axis], self.strides[axis], *[each.get(axis, 0) for each in factors]
        for axis in (*gathered, *lanes):
            shape += sizes[axis], self.strides[axis]
        shape += (unit, 1) * (unit > 1)
        for axis in rows:
            shape += sizes[axis], self.born.get(axis, -1), self.dies.get(axis, steps)
            shape += [each.get(axis, 0) for each in factors]
        self.shape = array("q", shape).tobytes()
        if steps == 1:
            self.scratch = 0
        if shape[1] > _ROWS_ALONE:  # smaller tiles are lost in the process's own memory
            self.scratch += 2 * shape[1] * ROW // unit

    def run(self, data: list[Array], out: Array, workers: Workers) -> None:
        factors = data[1] if len(data) == 2 else np.concatenate(data[1:])
        kernel = CONTRACTION.kernel("fused_pass")
        task = partial(kernel, self.kind, *map(pointer, (data[0], factors, out)), self.shape)
        workers.share(task, self.count, self.work * self.unit**2)
