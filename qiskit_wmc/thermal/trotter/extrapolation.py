"""Richardson extrapolation to infinitely many Trotter steps, and which numbers of steps to use.

With k symmetric steps, log Z and every thermal average are series in 1/k². The cost grows with k,
so it is far cheaper to fit a polynomial through small k than to raise k.

A transition of energy Δ gives the series a pair of poles at k = ±i·a, with a = βΔ/2π. For one such
pair, a further point at k multiplies the remainder of the fit by ρ/(1 + ρ), where ρ = (a/k)², and
leaves a remainder of ρ times the correction that it made. Both the forecast of the steps and the
estimate of the error are this rule.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from tn_backend.numbers import Array

FEWEST_POINTS = 4
"""So many numbers of steps give the three corrections that make the estimate of the remainder."""
LONGEST_STEP = 4.0
"""A step resolves a transition if its length times the energy is at most this."""
# More points would amplify the noise more than they reduce the remainder.
_MOST_POINTS = 11
_SAFETY = 3.0

_Order = TypeVar("_Order", float, Array)


class Extrapolated(NamedTuple):
    """Some quantities in the limit of infinitely many steps, and the two parts of their error.

    Attributes:
        remainder: What the fit leaves of the series. It is infinite if there are too few points.
        noise: The most that the fit can make of the errors of the points.
    """

    values: Array
    remainder: Array
    noise: Array


def step_counts(first: int = 1, stride: float = math.inf) -> Iterator[int]:
    """Yield numbers of steps that grow by a third, at which their fit amplifies noise tenfold.

    Where the cost is exponential in the steps, give a `stride`. They then grow by no more than
    that, until it is less than a sixth of them.
    """
    steps = first
    while True:
        yield steps
        steps += max(int(min(math.ceil(steps / 3), stride)), steps // 6)


def pole(frequency: float, order: _Order) -> _Order:
    """Return the a of the rule above, for a derivative of log Z of some order.

    An average is a first derivative. Each derivative raises the order of the poles, so that they
    act as if they were further out. So do transitions that several terms make together.

    Args:
        frequency: |β| times the largest change of energy that one term can cause.
        order: 0 for log Z, 1 for the energy or an average, and 2 for the variance.
    """
    return (1.2 + 0.4 * order) * frequency / (2 * math.pi)


def likely_steps(counts: Iterable[int], frequency: float, sites: int, rtol: float) -> list[int]:
    """Forecast which of some numbers of steps the limit of log Z will take."""
    a = pole(frequency, 0.0)
    found, remainder = [], sites * a
    for steps in itertools.islice(counts, 2 * _MOST_POINTS):
        found.append(steps)
        remainder *= a**2 / (a**2 + steps**2)
        if len(found) >= FEWEST_POINTS and remainder <= rtol:
            break
    return found


def extrapolate(
    steps: Sequence[int], values: Array, noise: Array, poles: Array, monotone: Array | bool = False
) -> Extrapolated:
    """Return the limit of some quantities, and its error.

    Poles of opposite signs can make one correction small by accident. So each of the last three
    corrections predicts the remainder, and the largest prediction counts. Where the corrections
    fall more slowly than the poles allow, as they do when they are noise, their ratio replaces ρ.

    Args:
        steps: The numbers of steps k, in ascending order.
        values: A row of quantities for each k.
        noise: Their absolute errors.
        poles: The `pole` of each quantity.
        monotone: Whether each quantity is known to be monotone in k. Its first correction is then
            never small by accident, so that two points give an estimate where the others need
            three, and two corrections will do.
    """
    count = len(steps)
    # Differences from the last value are small, so that weighing them adds no rounding.
    offsets = values - values[-1]
    ends = range(max(count - FEWEST_POINTS + 1, 1), count + 1)
    limits = np.array([richardson_weights(steps[:end]) @ offsets[:end] for end in ends])
    remainder = np.zeros(values.shape[1])
    # With fewer points than the rule needs, the first correction is not taken to have fallen.
    before = np.where(monotone | (count >= FEWEST_POINTS), math.inf, remainder)
    for end, correction in zip(ends[1:], np.abs(np.diff(limits, axis=0))):
        seen = np.divide(correction, before, out=np.ones_like(before), where=correction < before)
        rho = np.maximum((poles / steps[end - 1]) ** 2, seen)
        remainder, before = np.maximum(remainder * rho / (1 + rho), rho * correction), correction
        if end == count - 2:
            remainder = np.where(monotone, 0, remainder)
    remainder = np.where(count >= np.where(monotone, 2, 3), _SAFETY * remainder, math.inf)
    # The errors of the points may well alternate in sign as the weights do.
    amplified = np.abs(richardson_weights(steps[-_MOST_POINTS:])) @ noise[-_MOST_POINTS:]
    return Extrapolated(values[-1] + limits[-1], np.where(poles > 0, remainder, 0), amplified)


def richardson_weights(steps: Sequence[int]) -> Array:
    """Return the weight of each value in the limit: Lagrange's at 1/k² = 0, for the last points."""
    used = range(len(steps))[-_MOST_POINTS:]
    weights = np.zeros(len(steps))
    for i in used:
        others = [steps[i] ** 2 - steps[j] ** 2 for j in used if j != i]
        weights[i] = steps[i] ** (2 * len(others)) / math.prod(others)
    return weights
