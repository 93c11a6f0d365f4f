"""The energy and its variance, as finite differences of log Z at a few β close together."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from tn_backend.numbers import Array

# To this tolerance three temperatures will do, and rounding lets them be close enough.
_THREE_POINT_RTOL = 3e-4
# The share of a tolerance for the remainder. A Trotter limit counts it about ten times.
_REMAINDER_SHARE = 0.01


def stencil_size(quantities: int, rtol: float) -> int:
    """Return at how many temperatures log Z is needed, for one quantity or for three."""
    return 1 if quantities == 1 else 3 if rtol >= _THREE_POINT_RTOL else 5


@dataclass(frozen=True)
class Stencil:
    """The central differences of log Z. Its derivatives in −β are the cumulants of the energy.

    Attributes:
        beta: The inverse temperature that is asked for.
        size: The number of temperatures, which is odd.
        spacing: The step in β.
        radius: The radius of convergence of log Z about `beta`, as far as it is known beforehand.
    """

    beta: float
    size: int = 1
    spacing: float = 1.0
    radius: float = math.inf

    @classmethod
    def within(cls, beta: float, size: int, radius: float, rtol: float) -> Stencil:
        """Return the widest stencil of some size whose remainder is small beside a tolerance."""
        spacing = radius / 2 * (_REMAINDER_SHARE * min(rtol, 1)) ** (1 / (size - 1))
        # A spacing that β can take exactly adds no rounding of its own.
        return cls(beta, size, 2.0 ** math.floor(math.log2(spacing)), radius)

    @property
    def betas(self) -> Array:
        """The inverse temperatures: `beta`, and then its neighbours, the nearest first."""
        return self.beta + self.spacing * _offsets(self.size)

    @property
    def weights(self) -> Array:
        """The matrix from log Z at the `betas` to log Z and the first cumulants of the energy."""
        return _unit_weights(self.size) / (-self.spacing) ** np.arange(self.size)[:, None]

    def radius_of(self, cumulants: Array, noise: Array) -> float:
        """Return the radius of convergence that the root test finds, or `radius` if that is less.

        Args:
            cumulants: As the `weights` give them.
            noise: Their errors. What lies within these shows nothing.
        """
        factorials = np.cumprod([1, *range(1, self.size)])[2:]
        variance = (abs(cumulants[2]) + noise[2]) / 2 + 1e-300
        higher = (np.maximum(np.abs(cumulants) - noise, 0)[2:] / factorials)[1:]
        inverse = np.max((higher / variance) ** (1 / np.arange(1, self.size - 2)), initial=0)
        return 1 / min(max(float(inverse), 1 / self.radius), 1 / self.spacing)

    def remainder(self, cumulants: Array, noise: Array) -> Array:
        """Return what the differences miss of log Z, the energy and its variance.

        That is four times the first Taylor term that they neglect, if the terms fall from the
        second on by the spacing over the radius of convergence. The arguments are as above.
        """
        ratio = 2 * self.spacing / self.radius_of(cumulants, noise)
        missed = np.array([0, self.spacing, ratio]) * ratio ** (self.size - 2)
        return np.asarray(abs(cumulants[2]) * missed)


def _offsets(size: int) -> Array:
    places = np.arange(size)
    return np.asarray((places + 1) // 2 * (-1.0) ** places)


@functools.cache
def _unit_weights(size: int) -> Array:
    """Return the derivatives at 0 of Lagrange's polynomials, whose coefficients are exact here."""
    offsets, columns = _offsets(size), []
    for number, offset in enumerate(offsets):
        others = np.delete(offsets, number)
        columns.append(np.atleast_1d(np.poly(others))[::-1] / np.prod(offset - others))
    return np.transpose(columns) * np.cumprod([1, *range(1, size)])[:, None]
