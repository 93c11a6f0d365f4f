"""Turning a recipe into a schedule: choosing a kernel and a layout for every step."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from tn_backend.engines.exact.execution.arena import place
from tn_backend.engines.exact.execution.arithmetic import Arithmetic
from tn_backend.engines.exact.execution.fusion import FusedPass
from tn_backend.engines.exact.execution.operations import Loops, MatMul, Operation, Rearrange
from tn_backend.engines.exact.execution.recipes import Axes, Recipe
from tn_backend.kernels.groups import CONTRACTION
from tn_backend.runtime import Budget, uncollected

# Entries of the larger operand from which a step is worth a tiled pass, or a call to BLAS.
_LARGE = 1 << 12
# Both sides of the smaller matrix from which BLAS beats a tiled pass, and beats plain loops.
_BLAS_OVER_TILES = 32
_BLAS_OVER_LOOPS = 4
# Without BLAS, a longer sum than this is done in parts, whose tiles fit the first-level cache.
_MOST_TERMS = 128


@dataclass(frozen=True, eq=False)
class Schedule:
    """Operations in order. Operation `i` makes tensor `len(recipe.leaves) + 1 + i`.

    The tensor between the leaves and the first result is the number 1.

    Attributes:
        layouts: The axes of every tensor.
        results: The tensors that hold the recipe's results.
        offsets: For each operation, the place of its result in the arena, or -1 for its own array.
        releases: For each operation, the tensors that are no longer needed after it.
        shared: How many of the first operations are the same in every slice, and so run once.
    """

    recipe: Recipe
    arithmetic: Arithmetic
    operations: list[Operation]
    layouts: list[Axes]
    results: list[int]
    offsets: list[int]
    releases: list[list[int]]
    arena_size: int
    peak_bytes: int
    shared: int

    def flops(self, slices: int) -> int:
        """Return the multiply-adds of so many slices."""
        work = [operation.work for operation in self.operations]
        return sum(work[: self.shared]) + slices * sum(work[self.shared :])


@uncollected()
def make_schedule(
    recipe: Recipe, arithmetic: Arithmetic, compiled: bool, budget: Budget
) -> Schedule:
    """Return the schedule. Unless `compiled`, it uses NumPy alone, on floats or integers."""
    if compiled:
        CONTRACTION.kernel("step", budget)
    scheduler = _Scheduler(recipe, arithmetic, compiled)
    shared = 0
    for number, step in enumerate(budget.watch(recipe.steps)):
        if number == recipe.shared:
            for tensor in list(scheduler.open):
                scheduler.ready(tensor)
            shared = len(scheduler.operations)
        scheduler.add(len(recipe.leaves) + number, *step)
    results = [scheduler.ready(tensor) for tensor, _ in recipe.results]
    operations = scheduler.operations
    offsets, releases, arena_size, loose = place(operations, scheduler.entries, results, shared)
    peak = (arena_size + loose) * arithmetic.itemsize
    if arithmetic is Arithmetic.MAX_PLUS:  # the search for a state copies parts of the results
        peak += max(scheduler.entries[tensor] for tensor in results) * arithmetic.itemsize
    placed = offsets, releases, arena_size, peak
    return Schedule(recipe, arithmetic, operations, scheduler.layouts, results, *placed, shared)


class _Scheduler:
    def __init__(self, recipe: Recipe, arithmetic: Arithmetic, compiled: bool) -> None:
        self.sizes = sizes = recipe.sizes
        self.layouts: list[Axes] = [*recipe.leaves, ()]
        self.entries = [math.prod([sizes[axis] for axis in axes]) for axes in self.layouts]
        self.one = len(recipe.leaves)
        self.operations: list[Operation] = []
        # A recipe's tensor is either made already, under the schedule's number, or an open pass.
        self.made = {leaf: leaf for leaf in range(self.one)}
        self.open: dict[int, Any] = {}
        self.uses = Counter([tensor for step in recipe.steps for tensor in step[:2]])
        self.uses.update(tensor for tensor, _ in recipe.results)
        self.arithmetic, self.compiled = arithmetic, compiled

    def ready(self, tensor: int) -> int:
        if tensor in self.open:
            fused = self.open.pop(tensor)
            fused.finish()
            self.made[tensor] = self._emit(fused)
        return self.made[tensor]

    def add(self, number: int, first: int, second: int, summed: Axes) -> None:
        if self._size(first) < self._size(second):
            first, second = second, first
        b = self.ready(second)
        if self.compiled and self._size(first) >= _LARGE:
            self._add_large(number, first, b, summed)
        elif self.compiled:
            self.made[number] = self._loops(self.ready(first), b, summed)
        else:
            self.made[number] = self._matmul(self.ready(first), b, summed)

    def _add_large(self, number: int, first: int, b: int, summed: Axes) -> None:
        small = (b, self.layouts[b], self.entries[b], summed)
        legs = self.open[first].legs if first in self.open else self.layouts[self.made[first]]
        created = self._count([axis for axis in self.layouts[b] if axis not in legs])
        side = min(created, self._count(summed))
        if side < _BLAS_OVER_TILES:
            if first in self.open and self.uses[first] == 1 and self.open[first].extend(*small):
                self.open[number] = self.open.pop(first)
                return
            if fused := self._pass(self.ready(first), b, summed):
                self.open[number] = fused
                return
        product = self._matmul if self.arithmetic.is_plain else self._tiled_product
        make = product if side >= _BLAS_OVER_LOOPS else self._loops
        self.made[number] = make(self.ready(first), b, summed)

    def _pass(self, a: int, b: int, summed: Axes, alone: bool = False) -> FusedPass | None:
        fused = FusedPass(a, self.layouts[a], self.entries[a], self.sizes, self.arithmetic)
        return fused if fused.extend(b, self.layouts[b], self.entries[b], summed, alone) else None

    def _tiled_product(self, a: int, b: int, summed: Axes) -> int:
        """Do a step of two large tensors in an arithmetic that BLAS lacks, as a pass of its own."""
        a, b = self._reduced(a, b, summed), self._reduced(b, a, summed)
        large, small = self.layouts[a], self.layouts[b]
        inner = tuple([axis for axis in large if axis in summed])
        created = tuple([axis for axis in small if axis not in large])
        # The partial sums may be no more than the entries of `a`.
        cut, fewest = 0, max(_MOST_TERMS, self._count(created))
        while self._count(inner[cut + 1 :]) >= fewest:
            cut += 1
        later, now = inner[:cut], inner[cut:]
        axes = (*[axis for axis in large if axis in small and axis not in now], *created, *now)
        if axes != small:
            b = self._loops(b, self.one, (), axes)
        if not (fused := self._pass(a, b, now, alone=True)):
            return self._loops(a, b, inner)
        fused.finish()
        partial = self._emit(fused)
        return self._loops(partial, self.one, later) if later else partial

    def _loops(self, a: int, b: int, summed: Axes, axes: Axes | None = None) -> int:
        layouts = self.layouts
        if min(self.entries[a], self.entries[b]) >= _LARGE:
            a, b = self._reduced(a, b, summed), self._reduced(b, a, summed)
            summed = tuple([axis for axis in summed if axis in layouts[a]])
        return self._emit(
            Loops((a, b), layouts[a], layouts[b], summed, self.sizes, self.arithmetic, axes)
        )

    def _reduced(self, tensor: int, other: int, summed: Axes) -> int:
        """Sum out the axes that only `tensor` has, so that they do not multiply a step's work."""
        own = tuple([axis for axis in summed if axis not in self.layouts[other]])
        return self._loops(tensor, self.one, own) if own else tensor

    def _matmul(self, a: int, b: int, summed: Axes) -> int:
        large, small = self.layouts[a], self.layouts[b]
        batch = tuple([axis for axis in large if axis in small and axis not in summed])
        inner = tuple([axis for axis in large if axis in small and axis in summed])
        columns = tuple([axis for axis in large if axis not in small and axis not in summed])
        rows = tuple([axis for axis in small if axis not in large and axis not in summed])
        b, flip_b = self._as_matrices(b, batch, rows, inner)
        a, flip_a = self._as_matrices(a, batch, columns, inner)
        shape = tuple(map(self._count, (batch, rows, inner, columns)))
        return self._emit(MatMul((b, a), batch + rows + columns, shape, (flip_b, flip_a)))

    def _as_matrices(self, tensor: int, batch: Axes, own: Axes, inner: Axes) -> tuple[int, bool]:
        old = self.layouts[tensor]
        if old == batch + own + inner:
            return tensor, False
        # Leave the innermost axis innermost if possible: the copy then reads whole cache lines.
        flipped = old[-1] not in inner
        axes = batch + inner + own if flipped else batch + own + inner
        if old == axes:
            return tensor, flipped
        if self.compiled and self.entries[tensor] >= _LARGE:
            dropped = tuple([axis for axis in old if axis not in axes])
            return self._loops(tensor, self.one, dropped, axes), flipped
        return self._emit(Rearrange(tensor, old, axes, self.sizes)), flipped

    def _emit(self, operation: Operation) -> int:
        self.operations.append(operation)
        self.layouts.append(operation.axes)
        self.entries.append(operation.size)
        return len(self.layouts) - 1

    def _size(self, tensor: int) -> int:
        return self.open[tensor].size if tensor in self.open else self.entries[self.made[tensor]]

    def _count(self, axes: Any) -> int:
        return math.prod([self.sizes[axis] for axis in axes])
