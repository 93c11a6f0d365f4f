"""Algebra on small tables for the simplifier. Equal tables are one object, worked on once."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tn_backend.numbers import Array

# What a few roundings leave. A sum that cancels to this share of its terms is taken for zero.
_NOISE = 2.0**-50
# Tables are rescaled to keep their largest entry in this range, and are not multiplied once their
# entries spread further than `_SPREAD`, so no product leaves the range of floats.
_RANGE = 2.0**100
_SPREAD = 2.0**-300
_LARGEST_EXACT = 2.0**20
# The objects around the entries of a table, which are kept twice: as an array and as its key.
_TABLE_BYTES = 600


class Fixed(NamedTuple):
    """The table is zero unless `axis` is in `state`."""

    axis: int
    state: int


class Tied(NamedTuple):
    """The table is zero unless the state of `second` is `mapping[state of first]`."""

    first: int
    second: int
    mapping: tuple[int, ...]


class Split(NamedTuple):
    """The table is the product of `single`, along `axis`, and `rest`, along the other axes."""

    axis: int
    single: Array
    rest: Array


class KnownTable:
    """A table, and what is known of it.

    Attributes:
        values: The table, divided by `2**exponent`.
        mixable: Whether it is safe to do arithmetic on it.
        pattern: The first structure that a rule can use, if any.
    """

    __slots__ = ("exponent", "largest", "mixable", "pattern", "signed", "values")

    def __init__(self, values: Array, exact: bool) -> None:
        flat = values.ravel().tolist()
        moduli = list(map(abs, flat))
        self.largest = largest = max(moduli)
        smallest = min(filter(None, moduli), default=0.0)
        self.signed = values.dtype.kind == "c" or min(flat) < 0
        self.mixable = largest <= _LARGEST_EXACT if exact else smallest >= largest * _SPREAD
        self.exponent = 0
        if self.mixable and largest and not 1 / _RANGE < largest < _RANGE:
            self.exponent = math.frexp(largest)[1]
            half = self.exponent // 2
            values = values * 2.0**-half * 2.0 ** (half - self.exponent)
        self.values = values
        self.pattern: Fixed | Tied | Split | None = None
        if largest and 0 in moduli:
            self.pattern = _support_pattern((values != 0).tobytes(), values.shape)
        divisible = largest and self.mixable and not exact
        if self.pattern is None and divisible and values.ndim > 1 and 1 not in values.shape:
            self.pattern = _split(values, flat, moduli.index(largest))


class TableAlgebra:
    """Operations on `KnownTable`, each remembered.

    Args:
        exact: Keep tables of small non-negative integers exact: never divide or round.

    Attributes:
        nbytes: About the memory of all the tables that it remembers.
    """

    def __init__(self, exact: bool) -> None:
        self._exact, self.nbytes = exact, 0
        self._interned: dict[tuple[tuple[int, ...], bytes], KnownTable] = {}
        self._results: dict[tuple[Any, ...], KnownTable] = {}

    def intern(self, values: Array) -> KnownTable:
        """Return the one object for these values."""
        if values.dtype.kind == "c" and not np.count_nonzero(values.imag):
            values = values.real
        key = (values.shape, values.tobytes())
        found = self._interned.get(key)
        if found is None:
            found = self._interned[key] = KnownTable(values, self._exact)
            self.nbytes += 2 * values.nbytes + _TABLE_BYTES
        return found

    def take(self, table: KnownTable, axis: int, states: int | tuple[int, ...]) -> KnownTable:
        """Fix an axis to one state, or reorder its states."""
        key = (table, axis, states)
        if key not in self._results:
            self._results[key] = self.intern(np.asarray(table.values.take(states, axis)))
        return self._results[key]

    def einsum(self, *operands: Any) -> KnownTable:
        """Evaluate `table, axes, [table, axes,] result axes`, as `numpy.einsum` does."""
        found = self._results.get(operands)
        if found is None:
            tables = operands[:-1:2]
            arguments = list(operands)
            arguments[:-1:2] = [table.values for table in tables]
            values = np.asarray(np.einsum(*arguments))
            summed = len({axis for axes in operands[1::2] for axis in axes}) > values.ndim
            if summed and (tables[0].signed or tables[-1].signed):
                moduli = np.abs(values)
                if moduli.min() < 2.0**-30 * math.prod(_largest(table) for table in tables):
                    arguments[:-1:2] = [np.abs(table.values) for table in tables]
                    values = np.where(moduli <= _NOISE * np.einsum(*arguments), 0, values)
            found = self._results[operands] = self.intern(values)
        return found


def _largest(table: KnownTable) -> float:
    return math.ldexp(table.largest, -table.exponent)


@lru_cache(maxsize=4096)
def _support_pattern(support: bytes, shape: tuple[int, ...]) -> Fixed | Tied | None:
    """Look in the support for an axis with one state, or two that determine each other."""
    states = [axis.tolist() for axis in np.frombuffer(support, bool).reshape(shape).nonzero()]
    distinct = [len(set(axis)) for axis in states]
    if 1 in distinct:
        axis = distinct.index(1)
        return Fixed(axis, states[axis][0])
    for second, size in enumerate(shape):
        for first in range(second):
            if shape[first] == size and distinct[first] == distinct[second]:
                pairs = set(zip(states[first], states[second]))
                if len(pairs) == distinct[first]:
                    image = dict(pairs)
                    spare = iter(set(range(size)) - set(image.values()))
                    mapping = (image[s] if s in image else next(spare) for s in range(size))
                    return Tied(first, second, tuple(mapping))
    return None


def _split(values: Array, flat: list[complex], pivot: int) -> Split | None:
    """Look for an axis that factors out, to rounding in every entry."""
    shape, moves, stride = values.shape, [], values.size
    for size in shape:
        stride //= size
        moves.append(-stride if pivot // stride % size else stride)
    top = flat[pivot]
    for axis, move in enumerate(moves):
        # The 2×2 minors at the largest entry rule out nearly every axis at little cost.
        ratio = flat[pivot + move] / top
        for other, step in enumerate(moves):
            if other != axis:
                corner = flat[pivot + move + step]
                if abs(corner - ratio * flat[pivot + step]) > _NOISE * abs(corner):
                    break
        else:
            place: list[Any] = list(np.unravel_index(pivot, shape))
            rest = values.take([place[axis]], axis)
            place[axis] = slice(None)
            single = values[tuple(place)] / values.flat[pivot]
            product = rest * single.reshape([-1 if a == axis else 1 for a in range(len(shape))])
            if (np.abs(product - values) <= _NOISE * np.abs(values)).all():
                return Split(axis, single, rest.squeeze(axis))
    return None
