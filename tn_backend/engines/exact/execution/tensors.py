"""Tensors during a contraction, and how they stay within the range of floats.

A float tensor has one exponent, and bounds on its non-zero entries. Bounds combine at no cost, and
are measured anew only when they come near the limits. If even the measured entries spread too far,
some product might underflow that later matters, and the contraction starts again with *wide*
numbers, which each have their own exponent.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tn_backend.engines.exact.execution.arithmetic import Arithmetic
from tn_backend.errors import CountOverflowError
from tn_backend.kernels.signatures import ZERO_EXPONENT
from tn_backend.numbers import Array, Table, ldexp, normalised

SAFE_BITS = 960
_BLOCK = 1 << 15
# Beyond this, a product with a zero could seem larger than one without.
_FARTHEST_EXPONENT = -ZERO_EXPONENT // 2


class RangeLostError(Exception):
    """One exponent is not enough for some tensor."""


@dataclass(eq=False, slots=True)
class Tensor:
    """`data * 2**exponent`, where each non-zero entry of `data` is within `2**-low..2**high`.

    An entry that is smaller because its terms cancelled is within their rounding error of zero, so
    `low` need not cover it. In a batch, `exponent` has one entry for each member. `borrowed` data
    is a table's own, and must not be changed.
    """

    data: Array
    exponent: Any = 0
    low: float = 0
    high: float = 0
    borrowed: bool = False

    def rebalance(self, batch_stride: int) -> None:
        """Measure the entries, and scale them to lie evenly about 1."""
        if self.borrowed:
            self.data, self.borrowed = self.data.copy(), False
        if batch_stride:
            data = self.data.reshape(-1, len(self.exponent), batch_stride)
            moduli = np.abs(data)
            largest = moduli.max(axis=(0, 2))
            smallest = moduli.min(axis=(0, 2), where=moduli > 0, initial=np.inf)
        else:
            data = self.data
            largest, smallest = _extremes(data)
        top = np.frexp(largest)[1]
        bottom = np.frexp(np.minimum(smallest, largest))[1] - 1
        bottom = np.minimum(np.maximum(bottom, -math.ceil(self.low)), top)
        shift = (top + bottom) // 2
        self.high, self.low = int((top - shift).max()), int((shift - bottom).max())
        self.exponent = self.exponent + shift.astype(np.int64)
        scale = np.ldexp(1.0, -shift)
        data *= scale[:, None] if batch_stride else scale


def _extremes(data: Array) -> tuple[Any, Any]:
    largest, smallest = 0.0, math.inf
    for start in range(0, len(data), _BLOCK):
        moduli = np.abs(data[start : start + _BLOCK])
        largest = max(largest, moduli.max())
        smallest = min(smallest, moduli.min() or moduli.min(where=moduli > 0, initial=np.inf))
    return largest, smallest


def float_tensors(tables: Sequence[Table], batched: Sequence[int], dtype: Any) -> list[Tensor]:
    """Convert tables. `batched[i]` is the length of a leading batch axis, or 0."""
    if all(table.values.size < _BLOCK for table in tables):
        return _scaled(tables, batched, dtype)
    found = [None if batch else _borrowed(table, dtype) for table, batch in zip(tables, batched)]
    rest = [n for n, tensor in enumerate(found) if tensor is None]
    scaled = iter(
        _scaled([tables[n] for n in rest], [batched[n] for n in rest], dtype) if rest else ()
    )
    return [tensor or next(scaled) for tensor in found]


def _borrowed(table: Table, dtype: Any) -> Tensor | None:
    """Return a large table as it is, unless its entries call for scaling."""
    if table.exponents is not None or table.values.size < _BLOCK:
        return None
    data = np.require(table.values, dtype, ["C", "W"]).ravel()
    largest, smallest = _extremes(data)
    low, high = (-math.log2(smallest), math.log2(largest)) if largest else (0.0, 0.0)
    if max(abs(low), abs(high)) > SAFE_BITS / 4:
        return None
    return Tensor(data, 0, max(low, 0), max(high, 0), borrowed=True)


def _joined(tables: Sequence[Table], dtype: Any) -> tuple[list[int], list[int], Array, Array]:
    """Lay tables end to end. Return their sizes, their ends, and all values and exponents."""
    sizes = [table.values.size for table in tables]
    values = np.concatenate([table.values for table in tables], axis=None, dtype=dtype)
    ends = np.cumsum(sizes).tolist()
    given = np.zeros(len(values), np.int64)
    for table, size, end in zip(tables, sizes, ends):
        if table.exponents is not None:
            given[end - size : end] = table.exponents.ravel()
    return sizes, ends, values, given


def _scaled(tables: Sequence[Table], batched: Sequence[int], dtype: Any) -> list[Tensor]:
    """Copy and scale tables, all in one go."""
    sizes, ends, values, given = _joined(tables, dtype)
    # Each table is scaled as a whole, or each member of its batch on its own.
    members = np.maximum(batched, 1)
    lengths = np.repeat(sizes // members, members)
    starts = np.cumsum(lengths) - lengths
    live, far = values != 0, 2.0**62
    bits = np.log2(np.abs(values), out=np.zeros(len(values)), where=live) + given
    top = np.maximum.reduceat(np.where(live, bits, -far), starts)
    bottom = np.minimum.reduceat(np.where(live, bits, far), starts)
    empty = top == -far
    top[empty] = bottom[empty] = 0
    shifts = np.rint((top + bottom) / 2).astype(np.int64)
    firsts = np.cumsum(members) - members
    highs = np.maximum.reduceat(top - shifts, firsts).tolist()
    lows = np.maximum.reduceat(shifts - bottom, firsts).tolist()
    if max(lows) > SAFE_BITS:
        raise RangeLostError
    values = ldexp(values, given - np.repeat(shifts, lengths))
    plain = shifts.tolist()
    return [
        Tensor(values[end - size : end], shifts[at : at + batch] if batch else plain[at], low, high)
        for size, end, at, batch, low, high in zip(
            sizes, ends, firsts.tolist(), batched, lows, highs
        )
    ]


def wide_tensors(tables: Sequence[Table], arithmetic: Arithmetic) -> list[Tensor]:
    """Convert tables to wide numbers, all in one go."""
    distinct = {id(table): table for table in tables}
    dtype = complex if arithmetic.is_complex else float
    sizes, ends, values, given = _joined(list(distinct.values()), dtype)
    values, exponents = normalised(values, given)
    assert exponents is not None
    exponents[values == 0] = 0
    farthest = np.maximum.reduceat(np.abs(exponents, dtype=float), np.subtract(ends, sizes))
    own = dict(zip(distinct, farthest.tolist()))
    if sum(own[id(table)] for table in tables) >= _FARTHEST_EXPONENT:
        raise CountOverflowError(
            f"The product of the weights may be beyond 2**±{_FARTHEST_EXPONENT:.0e}, which no "
            "exponent can hold. Scale the weights down, or lower beta."
        )
    data = np.empty(len(values), arithmetic.dtype)
    data["parts"]["mantissa"] = values.view(float).reshape(len(values), -1)
    data["parts"]["exponent"] = np.where(values != 0, exponents, ZERO_EXPONENT)[:, None]
    converted = {key: Tensor(data[end - n : end]) for key, n, end in zip(distinct, sizes, ends)}
    return [converted[id(table)] for table in tables]


def wide_table(data: Array) -> Table:
    """Convert wide numbers to a normalised table."""
    mantissas, exponents = data["parts"]["mantissa"], data["parts"]["exponent"][..., 0]
    values = mantissas[..., 0]
    if mantissas.shape[-1] == 2:
        values = values + 1j * mantissas[..., 1]
    return normalised(np.asarray(values), np.where(values != 0, exponents, 0))
