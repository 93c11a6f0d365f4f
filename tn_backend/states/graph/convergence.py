"""The error of a cut network, from what its cut discards and from how its result has moved."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from tn_backend.numbers import Array

# The least error, in units of the discarded importance S: once there are three cuts, and before.
_FLOOR = 2.0
_EARLY_FLOOR = 20.0
# Before that, S is only trusted as far as the loops are a small perturbation.
_PERTURBATIVE = 1e-3
# The error is also this times the change since each of the last cuts, times a power of S's fall.
_SAFETY = 3.0
_POWER = 0.75
# A change says little of modes that are far fainter than those that made it. So the fall from cut
# to cut counts as at most this, unless that would put the error above so many times S.
_STEEPEST_FALL = 50.0
_CEILING = 500.0


def truncation_error(
    discarded: Sequence[float], changes: Sequence[Array], sensitivity: Array
) -> Array:
    """Estimate the errors of some quantities at the last of a sequence of ever finer cuts.

    A result can stand still over several cuts and then move again, so its changes alone are no
    guide. The error is taken to fall no faster than a power of the discarded importance, from each
    of the last three cuts, and never to be below a multiple of that importance.

    Args:
        discarded: The importance that each cut left out.
        changes: For each cut but the last, a row of its distances from the last.
        sensitivity: For each quantity, how much a unit of discarded importance may move it.
    """
    *earlier, last = discarded
    if len(earlier) < 2 and last > _PERTURBATIVE:
        return np.full(len(sensitivity), math.inf)
    unit = last * sensitivity
    errors = unit * (_FLOOR if len(earlier) >= 2 else _EARLY_FLOOR)
    for age, (before, change) in enumerate(zip(earlier[::-1][:3], changes[::-1]), 1):
        trend, slow_trend = (
            _SAFETY * np.abs(change) * fall**_POWER
            for fall in (last / before, _STEEPEST_FALL**-age)
        )
        errors = np.max([errors, trend, np.minimum(slow_trend, _CEILING * unit)], axis=0)
    return errors
