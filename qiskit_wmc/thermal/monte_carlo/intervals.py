"""95% intervals from batches of independent runs, and whether those runs agree.

A series is an array by run, batch and quantity. Even runs started hot, and odd ones ordered.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tn_backend.numbers import Array

# The chance that runs which are in equilibrium are said to disagree, on any quantity.
_FALSE_ALARM = 1e-3
# A glass relaxes as the logarithm of time, so it may have this many times its drift still to go.
_DRIFTS_TO_COME = 4.0
# The standard errors within which a mean is plainly 0.
_PLAUSIBLE = 3.5


class Interval(NamedTuple):
    """Means, with the parts of their errors.

    Attributes:
        noise: The half width of the 95% interval, if the runs agree.
        discord: 0 if they agree, and else how far the truth may be, to judge by all of them.
    """

    mean: Array
    noise: Array
    discord: Array


def student(means: Array) -> Array:
    """Return the half width of Student's interval for the mean of independent rows."""
    from scipy.special import stdtrit

    return stdtrit(len(means) - 1, 0.975) * means.std(axis=0, ddof=1) / np.sqrt(len(means))


def interval(series: Array, floor: Array | float, fitted: int = 0) -> Interval:
    """Judge a series, to which so many control variates have been `fitted`.

    The scatter of whole runs counts all autocorrelation, but is itself noisy. That of the batches
    is precise, but too low unless they outlast the autocorrelation. So the larger one is taken, and
    the runs agree only if the batches account for their scatter, for the gap between hot and
    ordered starts, and for the gap between early and late batches.

    `floor` is what events too rare to have been seen could add.
    """
    from scipy.special import fdtri, stdtrit

    runs, batches, count = series.shape
    means, freedom = series.mean(axis=1), runs * (batches - 1) - fitted
    mean, overfitting = means.mean(axis=0), runs * batches / (runs * batches - fitted)
    within = series.var(axis=1).sum(axis=0) / (freedom * runs)
    between = means.var(axis=0, ddof=1) / runs
    noise = np.hypot(np.maximum(student(means), 2 * np.sqrt(within)) * overfitting, floor)

    level, half = 1 - _FALSE_ALARM / (3 * max(count, 1)), batches // 2
    starts = (means[::2] - means[1::2]).mean(axis=0)
    drift = (series[:, -half:] - series[:, :half]).mean(axis=(0, 1))
    # A transient hides in the scatter that it causes, and shifts the mean by half of the drift.
    noise = np.maximum(noise, (np.abs(drift) + noise) / 2)
    gap = np.maximum(np.abs(starts), np.abs(drift)) / 2
    scatter = np.sqrt(between) - np.sqrt(fdtri(runs - 1, freedom, level) * within)
    gap -= stdtrit(freedom, (1 + level) / 2) * np.sqrt(within) * 1.2
    reach = np.abs(means - mean).max(axis=0) + _DRIFTS_TO_COME * np.abs(drift)
    return Interval(mean, noise, np.where(np.maximum(scatter, gap) > floor, reach, 0.0))


def controlled(series: Array, controls: Array, share: float = 1.0) -> Array:
    """Take from a series a `share` of what another one, of control variates, accounts for.

    These have the mean 0, so the mean stays and the noise falls. The slopes are fitted within the
    runs, so that they cannot explain away a difference between them.

    In a frozen system a variate, or a sum of them, tells the states apart, and only rare large
    values bring its mean to 0. Until those are met it would give a wrong mean with no noise. So
    each independent sum must have a mean that is plainly 0, and so must the whole correction.
    """
    x, y = (np.concatenate(each - each.mean(axis=1, keepdims=True)) for each in (controls, series))
    scale = np.linalg.norm(x, axis=0)
    x, controls = (each[..., scale > 0] / scale[scale > 0] for each in (x, controls))
    variances, axes = np.linalg.eigh(x.T @ x)
    axes = axes[:, variances > 1e-9] / np.sqrt(variances[variances > 1e-9])
    axes = axes[:, np.abs(controls.mean(axis=(0, 1)) @ axes) < _PLAUSIBLE / len(x)]
    correction = share * controls @ axes @ ((x @ axes).T @ y)
    plausible = _PLAUSIBLE * np.linalg.norm(y, axis=0) / len(y)
    return series - correction * (np.abs(correction.mean(axis=(0, 1))) < plausible)
