"""The operations that carry out single steps. Each works out its indexing once, when it is made."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import chain
from typing import Any

import numpy as np

from tn_backend.engines.exact.execution.arithmetic import Arithmetic
from tn_backend.engines.exact.execution.recipes import Axes
from tn_backend.kernels import Kernel, pointer
from tn_backend.kernels.groups import CONTRACTION
from tn_backend.numbers import Array
from tn_backend.runtime import Workers

# The iterations that run from one table of offsets.
_TABLE = 1024
# Multiply-adds in one call to a nest of loops.
_LARGEST_RUN = 1 << 24
# Multiply-adds in one call to BLAS, which cannot be interrupted; and the fewest that it threads.
_LARGEST_PRODUCT = 1 << 32
_THREADED_PRODUCT = 1 << 16
_NARROWEST_PANEL = 64


class Operation:
    """Makes one flat array from others.

    Attributes:
        inputs: The numbers of the tensors that it reads.
        axes: The layout of its result.
        size: The entries of its result.
        work: Its multiply-adds.
        terms: The most products that are added up in one entry.
        scratch: The entries that it allocates for itself.
    """

    axes: Axes
    inputs: Sequence[int]
    scratch: int
    size: int
    terms: int
    work: int

    def run(self, data: list[Array], out: Array, workers: Workers) -> None:
        """Fill `out` from the inputs' `data`."""
        raise NotImplementedError


def strides_of(axes: Sequence[int], sizes: Sequence[int], unit: int = 1) -> dict[int, int]:
    """Return the stride of each axis of a row-major layout."""
    found = {}
    for axis in reversed(axes):
        found[axis] = unit
        unit *= sizes[axis]
    return found


class Loops(Operation):
    """Any step, as a compiled nest of loops. See `step_kernel`."""

    def __init__(
        self,
        inputs: tuple[int, int],
        first: Axes,
        second: Axes,
        summed: Axes,
        sizes: Sequence[int],
        arithmetic: Arithmetic,
        axes: Axes | None = None,
    ) -> None:
        both = (*[axis for axis in second if axis not in first], *first)
        if axes is None:
            axes = tuple([axis for axis in both if axis not in summed]) if summed else both
        self.inputs, self.axes, self.kind = inputs, axes, arithmetic.value
        self.kernel = CONTRACTION.kernel("step")
        # Steps of one shape recur all along a chain or lattice, and share their loops.
        order = summed + axes
        place = order.index
        shape = tuple([sizes[axis] for axis in order])
        first, second = tuple(map(place, first)), tuple(map(place, second))
        found = _nest(shape, first, second, len(summed), arithmetic.doubles)
        self.nest, self.blocks, self.repeats, self.size, self.terms = found
        self.work, self.scratch = self.size * self.terms, 0

    def run(self, data: list[Array], out: Array, workers: Workers) -> None:
        arrays = self.kind, pointer(data[0]), pointer(data[1]), pointer(out)
        if self.blocks > 1 or self.work > _LARGEST_RUN:
            self._share(partial(self.kernel, *arrays, self.nest), workers)
        else:
            self.kernel(*arrays, self.nest, 0, self.repeats)

    def _share(self, call: Kernel, workers: Workers) -> None:
        each = self.repeats
        # The terms of one block are added in turn by one thread, so only they can be cut further.
        run = max(_LARGEST_RUN * each * self.blocks // self.work, 1)

        def some(first: int, last: int) -> None:
            for start in range(first * each, last * each, run):
                workers.budget.check()
                call(start, min(start + run, last * each))

        workers.share(some, self.blocks, 8 * self.work)


@lru_cache(maxsize=4096)
def _nest(
    shape: Axes, first: Axes, second: Axes, summed: int, unit: int
) -> tuple[bytes, int, int, int, int]:
    """Order the loops of a step whose axes are the `summed` ones, and then those of the result."""
    layouts = first, second, range(summed, len(shape)), range(summed)
    strides = [strides_of(layout, shape, unit) for layout in layouts]
    # The table takes the axes that are innermost in any of the three tensors, to use whole lines.
    nearness = [
        min(stride.get(axis, math.inf) for stride in strides[:3]) for axis in range(len(shape))
    ]
    inner: set[int] = set()
    count = 1
    for axis in sorted(range(len(shape)), key=nearness.__getitem__):
        if count * shape[axis] <= _TABLE or not inner:
            inner.add(axis)
            count *= shape[axis]
    kept, repeated = ([axis for axis in side if axis not in inner] for side in layouts[2:])
    order = [*kept, *repeated, *sorted(inner, key=lambda axis: (-nearness[axis], axis))]
    loops = [[shape[axis], *(stride.get(axis, 0) for stride in strides)] for axis in order]
    blocks, repeats, size, terms = (
        math.prod(shape[axis] for axis in group) for group in (kept, repeated, *layouts[2:])
    )
    nest = np.array([len(order) - len(inner), len(inner), *chain(*loops)], np.int64).tobytes()
    return nest, blocks, repeats, size, terms


@lru_cache(maxsize=4096)
def _shared(numbers: Axes) -> Axes:
    """Return one copy of equal tuples, of which a long schedule has thousands."""
    return numbers


class Rearrange(Operation):
    """Reorders the axes of one tensor in NumPy, and sums those that `axes` leaves out."""

    def __init__(self, tensor: int, old: Axes, axes: Axes, sizes: Sequence[int]) -> None:
        self.inputs, self.axes, self.scratch = (tensor,), axes, 0
        order = (*map(old.index, axes), *(n for n, axis in enumerate(old) if axis not in axes))
        self.shape, self.order = _shared(tuple([sizes[axis] for axis in old])), _shared(order)
        self.size = math.prod([sizes[axis] for axis in axes])
        self.work = math.prod(self.shape)
        self.terms = self.work // self.size

    def run(self, data: list[Array], out: Array, workers: Workers) -> None:
        view, kept = data[0].reshape(self.shape).transpose(self.order), len(self.axes)
        if view.ndim == kept:
            out.reshape(view.shape)[...] = view
        else:
            view.sum(axis=tuple(range(kept, view.ndim)), out=out.reshape(view.shape[:kept]))


class MatMul(Operation):
    """A batch of matrix products. Each operand is laid out as (batch, own, summed), or flipped."""

    def __init__(
        self, inputs: tuple[int, int], axes: Axes, shape: Axes, flipped: tuple[bool, bool]
    ) -> None:
        self.inputs, self.axes, self.shape, self.flipped = inputs, axes, _shared(shape), flipped
        batch, rows, self.terms, columns = shape
        self.size, self.scratch = batch * rows * columns, 0
        self.work = self.size * self.terms

    def run(self, data: list[Array], out: Array, workers: Workers) -> None:
        batch, rows, terms, columns = self.shape
        a, b = data
        a = a.reshape(batch, terms, rows).mT if self.flipped[0] else a.reshape(batch, rows, terms)
        b = b.reshape(batch, terms, columns) if self.flipped[1] else b.reshape(batch, -1, terms).mT
        out = out.reshape(batch, rows, columns)
        multiply: Any = np.multiply if terms == 1 else np.matmul
        if self.work < _THREADED_PRODUCT:
            multiply(a, b, out=out)
            return
        # Cut along the batch, and then along the longer side into panels that BLAS finds long.
        if rows > columns:
            a, b, out, columns = b.mT, a.mT, out.mT, rows
        wanted = max(2 * workers.threads, self.work // _LARGEST_PRODUCT) / batch
        panels = max(1, min(math.ceil(wanted), columns // _NARROWEST_PANEL))

        def some(start: int, stop: int) -> None:
            if panels == 1:
                multiply(a[start:stop], b[start:stop], out=out[start:stop])
            for member, panel in (divmod(n, panels) for n in range(start, stop) if panels > 1):
                cut = slice(columns * panel // panels, columns * (panel + 1) // panels)
                multiply(a[member], b[member, :, cut], out=out[member, :, cut])

        workers.restrain_blas()
        workers.share(some, batch * panels, self.work / 2)
