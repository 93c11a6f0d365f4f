"""`Arithmetic`: what the entries of a contraction are."""

from __future__ import annotations

import enum
from functools import cached_property
from typing import Any

import numpy as np

from tn_backend.kernels import signatures
from tn_backend.runtime import timings

# A Python integer of a few hundred bits, and the pointer to it.
_INTEGER_BYTES = 96
_WIDE_PART = np.dtype([("mantissa", np.float64), ("exponent", np.int64)])


class Arithmetic(enum.Enum):
    """A semiring and the format of its numbers. The value names it to the kernels.

    Each *wide* number has an exponent of its own. `MAX_PLUS` takes maxima of sums in place of sums
    of products.
    """

    REAL = 0
    COMPLEX = signatures.COMPLEX
    WIDE = signatures.WIDE
    WIDE_COMPLEX = signatures.WIDE | signatures.COMPLEX
    MAX_PLUS = signatures.MAX_PLUS
    INTEGER = 8

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """The type of an entry."""
        if self.is_wide:
            return np.dtype([("parts", _WIDE_PART, (1 + self.is_complex,))])
        return np.dtype({"COMPLEX": complex, "INTEGER": object}.get(self.name, float))

    @property
    def itemsize(self) -> int:
        """The bytes of an entry."""
        return _INTEGER_BYTES if self is Arithmetic.INTEGER else self.dtype.itemsize

    @cached_property
    def doubles(self) -> int:
        """The doubles that an entry takes in the kernels."""
        return self.dtype.itemsize // 8

    @property
    def is_complex(self) -> bool:
        """Whether an entry has two parts."""
        return bool(self.value & signatures.COMPLEX)

    @property
    def is_wide(self) -> bool:
        """Whether an entry has its own exponent."""
        return bool(self.value & signatures.WIDE)

    @property
    def is_plain(self) -> bool:
        """Whether it is that of floats, which NumPy and BLAS have too."""
        return self in (Arithmetic.REAL, Arithmetic.COMPLEX)

    @property
    def widened(self) -> Arithmetic:
        """The same numbers with no limit on their range."""
        return Arithmetic(self.value | signatures.WIDE)

    @property
    def slowdown(self) -> float:
        """About how many times longer than a real contraction one takes."""
        return 1 if self is Arithmetic.REAL else getattr(timings, f"{self.name}_SLOWDOWN")
