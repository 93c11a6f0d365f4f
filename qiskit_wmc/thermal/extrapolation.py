"""Extrapolating to infinitely many Trotter steps, with an error that can be trusted.

With k symmetric steps, log Z and every thermal average are series in 1/k². The width of the network
grows with k, so it is far cheaper to fit a polynomial through small k than to raise k.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from tn_backend.numbers import Array

# More points would amplify rounding more than they reduce the remainder.
_MOST_POINTS = 11
# The last three corrections make the error estimate.
FEWEST_POINTS = 4


def extrapolate(steps: Sequence[int], values: Array, noise: Array) -> tuple[Array, Array, Array]:
    """Return the limit of `values`, whose first axis is over `steps`, and two parts of its error.

    The first part is the remainder of the series. The last correction measures the error of the
    previous limit, so it is generous; but it can be small by accident, when the error changes
    sign, so the trend of the corrections before it must agree. The second part is what the fit
    makes of the `noise` in the values.
    """
    ends = range(max(len(steps) - FEWEST_POINTS + 1, 1), len(steps) + 1)
    # Differences from the last value are small, so that weighing them adds no rounding.
    limits = [np.tensordot(_weights(steps, end), values - values[-1], 1) for end in ends]
    rounding = np.tensordot(np.abs(_weights(steps, len(steps))), noise, 1)
    if len(limits) < FEWEST_POINTS:
        return values[-1] + limits[-1], np.full(values.shape[1:], math.inf), rounding
    oldest, previous, last = np.abs(np.diff(limits, axis=0))
    trend = previous * np.divide(
        previous, oldest, out=np.ones_like(oldest), where=oldest > previous
    )
    return values[-1] + limits[-1], np.maximum(last, trend), rounding


def _weights(steps: Sequence[int], end: int) -> Array:
    """Return the Lagrange weights at 1/k² = 0 of the last points before `end`."""
    used = range(max(end - _MOST_POINTS, 0), end)
    weights = np.zeros(len(steps))
    for i in used:
        others = [steps[i] ** 2 - steps[j] ** 2 for j in used if j != i]
        weights[i] = steps[i] ** (2 * len(others)) / math.prod(others)
    return weights
