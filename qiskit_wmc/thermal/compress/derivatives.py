"""log Z, the energy and its variance, from log Z at a few temperatures close together.

They are one batch, so they share their ranks, and their truncation errors differ smoothly.
Differences then keep the second-order accuracy of a two-sided contraction, which the derivative
of a truncated boundary would lose.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tn_backend.engines.boundary import Level, Rows, contract_rows
from tn_backend.numbers import Array
from tn_backend.states.mps import Truncation

_OFFSETS = np.array([0.0, -1, 1, -2, 2, -3, 3])
# The first six derivatives: two to the fourth order in the spacing, and the others to the second.
_WEIGHTS = np.array(
    [
        [0, -8 / 12, 8 / 12, 1 / 12, -1 / 12, 0, 0],
        [-30 / 12, 16 / 12, 16 / 12, -1 / 12, -1 / 12, 0, 0],
        [0, 1, -1, -0.5, 0.5, 0, 0],
        [6, -4, -4, 1, 1, 0, 0],
        [0, -2.5, 2.5, 2, -2, -0.5, 0.5],
        [-20, 15, 15, -6, -6, 1, 1],
    ]
)
# How much each derivative from the third on counts: the later ones have smaller remainders.
_SHARES = np.array([1, 1, 0.5, 0.25])
# To this tolerance three temperatures will do, and rounding lets them be close enough.
_THREE_POINT_RTOL = 3e-4
_THREE_POINT_WEIGHTS = np.array([[0, -0.5, 0.5], [-2, 1, 1]])


def stencil_size(quantities: int, rtol: float) -> int:
    """Return at how many temperatures log Z is needed, for one quantity or for three."""
    return 1 if quantities == 1 else 3 if rtol >= _THREE_POINT_RTOL else 5


class _Derivatives(NamedTuple):
    """The first derivatives of log Z, in units of the spacing, and their rounding."""

    values: Array
    rounding: Array

    def rate(self) -> float:
        """Return about by what factor each further derivative is smaller than the one before."""
        sizes = np.maximum(np.abs(self.values) - self.rounding, 0)
        ratios = sizes[2:] * _SHARES[: len(sizes) - 2] / (sizes[1] + self.rounding[1] + 1e-300)
        return min(float(np.max(ratios ** (1 / np.arange(1, len(ratios) + 1)), initial=0)), 1.0)


@dataclass(frozen=True)
class Stencil:
    """The temperatures at which to contract.

    Attributes:
        beta: The inverse temperature that is asked for.
        scale: The larger of |β| and the inverse of the largest coefficient.
        size: The number of temperatures.
        spacing: The step in β.
        rate: By what factor each derivative in β exceeds the one before.
    """

    beta: float
    scale: float = 1.0
    size: int = 1
    spacing: float = 0.0
    rate: float = 0.0

    @property
    def betas(self) -> Array:
        """The batch."""
        return self.beta + self.spacing * _OFFSETS[: self.size]

    def fitted(self, rows: Rows, truncation: Truncation, rtol: float) -> Stencil:
        """Return the widest stencil of two temperatures fewer that is accurate enough.

        This one's rows show the derivatives that make up the other's remainder. Lower ones would be
        no guide to them, since they pass through zero on the flanks of a peak.
        """
        found = contract_rows(rows, truncation, 0.0)
        rate = max(_derivatives(found.offsets, found.jitter).rate() / self.spacing, 2 / self.scale)
        three = self.size == 5
        spacing = min(0.008 * rtol, 1e-3) ** 0.5 / 2 if three else min(0.05 * rtol, 1e-4) ** 0.25
        # A spacing that β can take exactly adds no rounding of its own.
        spacing = 2.0 ** math.floor(math.log2(spacing / rate))
        # A rough look may understate the rate.
        return Stencil(self.beta, self.scale, self.size - 2, spacing, 2 * rate if three else rate)

    def measure(self, rows: Rows, truncation: Truncation, log_gain: float | None) -> Level:
        """Return log Z, or that, the energy and its variance, from the rows of this batch."""
        found = contract_rows(rows, truncation, log_gain)
        # Products that are not symmetric may have a phase, which only vanishes in the limit.
        log = np.array([found.log])
        if self.size == 1:
            return Level(found, log, np.array([found.rounding]), np.ones(1))
        derivatives = _derivatives(found.offsets, found.jitter)
        rate = max(derivatives.rate(), self.spacing * self.rate)
        orders = np.array([self.size - 2, self.size - 1])
        remainder = 0.25 * abs(derivatives.values[1]) * rate**orders
        powers = self.spacing ** np.array([1, 2])
        # A truncation error varies with β as the weight that was dropped does.
        varying = (
            np.abs(_derivatives(found.weights, 0).values[:2]) / powers / (found.discarded or 1)
        )
        units = np.r_[1, np.maximum(varying, (3 / self.scale) ** np.array([1, 2]))]
        floor = (derivatives.rounding[:2] + remainder) / powers + found.drift * units[1:]
        values = derivatives.values[:2] * (-1, 1) / powers
        return Level(found, np.r_[log, values], np.r_[found.rounding, floor], units)


def _derivatives(offsets: Array, jitter: float) -> _Derivatives:
    size = len(offsets)
    weights = _WEIGHTS[: size - 1, :size] if size > 3 else _THREE_POINT_WEIGHTS
    return _Derivatives(weights @ offsets, np.linalg.norm(weights, axis=1) * jitter)
