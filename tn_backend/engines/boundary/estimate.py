"""The error of a truncated contraction, from how its result moves as the cutoff is tightened.

The discarded weight w alone is no estimate: a network can amplify it by ten orders of magnitude.
But the error is about proportional to w, or to √w for a local average, and the constant can be
measured as the slope between two cutoffs. It is taken with a margin, is never taken as smaller
than in a network that amplifies nothing, and what the sweeps showed of themselves is added.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tn_backend.engines.boundary.two_sided import TwoSided
from tn_backend.numbers import Array

# Two levels give a slope only if one discards this many times more.
_DISTINCT = 3.0
_MARGIN = 4.0
# With a larger error in the logarithm, nothing is linear in w.
_LARGEST_ERROR = 1.0


class Level(NamedTuple):
    """Some quantities, as one cutoff gives them.

    Attributes:
        contraction: The contraction that they come from.
        rounding: Their errors at no truncation.
        units: For each, the error that a network without amplification has for w = 1.
        local: Whether they are local averages. These have first-order errors, and share one
            estimate, since a single one can stand still by accident.
        noise: Further errors, which a tighter cutoff may or may not remove.
    """

    contraction: TwoSided
    values: Array
    rounding: Array
    units: Array
    local: bool = False
    noise: Array | float = 0.0

    @property
    def weight(self) -> float:
        """The measure of truncation that the errors are proportional to."""
        found = self.contraction
        return math.sqrt(found.row_discarded) if self.local else found.discarded

    @property
    def amplified(self) -> float:
        """The error from states that were light when dropped, and heavy in the end."""
        return self.contraction.local_amplified if self.local else self.contraction.amplified


def slopes(levels: Sequence[Level]) -> list[Array]:
    """Return the changes of the values over those of the weight, for the last two steps."""
    found: list[Array] = []
    tighter = levels[-1]
    for level in levels[-2::-1]:
        distinct = level.contraction.discarded > _DISTINCT * tighter.contraction.discarded
        if distinct and level.weight > tighter.weight and len(found) < 2:
            with np.errstate(all="ignore"):
                slope = (tighter.values - level.values) / (level.weight - tighter.weight)
            found.append(np.where(np.abs(slope) < 1e100, slope, math.inf))
            tighter = level
    return found


def truncation_errors(levels: Sequence[Level], borrowed: Sequence[Array] = ()) -> Array:
    """Return the errors of the last level, apart from rounding. They are infinite if unknown.

    Args:
        levels: From the loosest cutoff to the tightest.
        borrowed: The slopes of a network so like this one that they can stand in for its own.
    """
    last = levels[-1]
    found, values, weight = last.contraction, last.values, last.weight
    known = [*slopes(levels), *borrowed][:2]
    if not weight:
        errors = np.zeros(len(values))
    elif not known or not np.isfinite(known[0]).all():
        errors = np.full(len(values), math.inf)
    else:
        newer, older = known[0], known[-1] if np.isfinite(known[-1]).all() else 10 * known[0]
        slope = np.maximum(np.abs(newer), np.abs(older) / 2) / last.units
        slope = np.maximum(slope.max() if last.local else slope, 0.5)
        errors = _MARGIN * slope * last.units * weight
    amplified = last.amplified
    # It is measured on the few states that one level drops, so the level before has a say too.
    if len(levels) > 1 and levels[-2].weight and levels[-2].amplified <= _LARGEST_ERROR:
        amplified = max(amplified, levels[-2].amplified * weight / levels[-2].weight / 2)
    errors = errors + _MARGIN * (amplified * last.units + last.noise)
    worst = found.amplified + found.rounding + (errors.max() if last.local else errors[0])
    if not (worst <= _LARGEST_ERROR and np.isfinite(values[1:]).all()):
        errors = np.full(len(values), math.inf)
    return errors


def better(earlier: tuple[Array, Array], later: tuple[Array, Array]) -> tuple[Array, Array]:
    """Return for each quantity the value and the error of whichever level knows it best.

    Rounding grows as the cutoff falls, so the last level need not be the best. But if it has moved,
    it may have found what the earlier one missed, so that one answers for the difference.
    """
    (old, old_errors), (new, errors) = earlier, later
    with np.errstate(invalid="ignore"):
        moved = np.where(np.isfinite(new), _MARGIN * np.abs(new - old), 0)
    old_errors = np.maximum(old_errors, moved)
    keep = (old_errors < errors) & ((moved <= _LARGEST_ERROR) | np.isfinite(errors))
    return np.where(keep, old, new), np.where(keep, old_errors, errors)
