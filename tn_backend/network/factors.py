"""Factor networks: products of small tables over shared variables."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tn_backend.numbers import Count

Array = NDArray[Any]

# Entries within this many powers of two of 1 are stored as plain floats.
_PLAIN_RANGE = 400


class Table(NamedTuple):
    """The array `values * 2**exponents`. Tables are shared, so nothing may write to one.

    Attributes:
        values: A float64 or complex128 array.
        exponents: An int64 array of the same shape, or `None` for zeros.
    """

    values: Array
    exponents: Array | None = None

    @classmethod
    def exp(cls, powers: Array) -> Table:
        """Return e to real powers of any size."""
        if np.abs(powers).max(initial=0) < _PLAIN_RANGE * math.log(2):
            return cls(np.exp(powers))
        shifts, rests = np.divmod(powers, math.log(2))
        return cls(np.exp(rests), shifts.astype(np.int64))

    @classmethod
    def of(cls, entries: Sequence[Any]) -> Table:
        """Return the one-dimensional table of some numbers or counts."""
        counts = [Count.of(entry) for entry in entries]
        if all(abs(count.exponent) < _PLAIN_RANGE for count in counts):
            return cls(np.array([count.mantissa * 2.0**count.exponent for count in counts]))
        exponents = np.array([count.exponent for count in counts], dtype=np.int64)
        return cls(np.array([count.mantissa for count in counts]), exponents)

    def entry(self, index: Any = ()) -> Count:
        """Return one entry."""
        return Count(self.values[index], 0 if self.exponents is None else self.exponents[index])

    def rearranged(self, move: Any) -> Table:
        """Apply a function that only selects or moves entries, such as indexing."""
        exponents = None if self.exponents is None else np.asarray(move(self.exponents))
        return Table(np.asarray(move(self.values)), exponents)

    def to_array(self) -> Array:
        """Return plain floats, or raise as `Count` does if some entry does not fit one."""
        if self.exponents is None:
            return self.values
        live = np.flatnonzero(self.values)
        if live.size:
            sizes = (np.frexp(np.abs(self.values))[1] + self.exponents).ravel()[live]
            for extreme in (sizes.argmax(), sizes.argmin()):
                complex(self.entry(np.unravel_index(live[extreme], self.values.shape)))
        return ldexp(self.values, self.exponents)


class Factor(NamedTuple):
    """A table whose axes are variables. A variable may index more than one axis.

    Attributes:
        variables: The variable of each axis.
        table: The entries.
        tag: If given, the name under which a compiled network accepts another table for this
            factor. Nothing is concluded from the entries of a tagged factor.
    """

    variables: tuple[int, ...]
    table: Table
    tag: Hashable | None = None


@dataclass(frozen=True, eq=False)
class Network:
    """`scale` times the product of the factors, summed over all variables but the outputs.

    Attributes:
        sizes: The number of states of each variable. A variable that is in no factor and is not
            an output still multiplies the sum by its size.
        factors: The factors. Any number of them may share a variable.
        outputs: The variable of each axis of the result. One may occur more than once.
        scale: A constant multiplier.
    """

    sizes: Sequence[int]
    factors: Sequence[Factor]
    outputs: tuple[int, ...] = ()
    scale: Count = field(default_factory=lambda: Count.of(1))


def ldexp(values: Array, shifts: Any) -> Array:
    """Return `values * 2**shifts` for real or complex values; what is too small becomes zero."""
    shifts = np.clip(shifts, -5000, 5000).astype(np.int32)
    with np.errstate(under="ignore"):
        if values.dtype.kind != "c":
            return np.asarray(np.ldexp(values, shifts))
        return np.asarray(np.ldexp(values.real, shifts) + 1j * np.ldexp(values.imag, shifts))
