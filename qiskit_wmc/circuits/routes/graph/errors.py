"""The error of a value from which something was left out: one rule for truncation and for loops.

Let the parts that were left out have the amplitudes aᵢ, and the weight W = Σaᵢ². They move an
average by at most 2Σaᵢ, and usually by about W, since they are nearly orthogonal to what was kept.
Where the error lies between the two is measured. It is taken to fall no faster than √W, so if it is
c√W, a coarser level k gives c = |change| / (√Wₖ − √W). A level that brings in nothing new leaves W
as it was, and so proves nothing. A change may be small by accident, so the largest c of some levels
counts, and the error is never below W.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tn_backend.numbers import Array

EVIDENCE = 2
"""At least so many coarser levels are compared with the last, and one more if there is one."""
LONG_LOOP = 12
"""The k of `cut_amplitudes`. On loops of this length, the gauge has been found to hold."""
_SAFETY = 3.0
# What closes a short loop is not orthogonal to the rest, so its c is taken to be at least this.
_OVERLAP = 0.03
# If no more than this is cut, the singular values were zeros.
_NOISE = 1e-13


class Approximation(NamedTuple):
    """Some averages, the amplitudes that were left out, and whether there are short loops."""

    values: Array
    left_out: Array
    short_loops: bool = False

    @property
    def weight(self) -> float:
        """The sum of the squared amplitudes."""
        return float(self.left_out @ self.left_out)

    @property
    def least_error(self) -> float:
        """The error that is assumed even if the values stand still."""
        return max(self.weight, self.short_loops * _OVERLAP * math.sqrt(self.weight))


def remaining_error(levels: Sequence[Approximation]) -> float:
    """Estimate the largest error in the last of some ever finer approximations."""
    *coarser, last = levels
    ceiling, size = 2 * float(last.left_out.sum()), math.sqrt(last.weight)
    if len(coarser) < EVIDENCE:
        return ceiling
    error = last.least_error
    for level in coarser[-EVIDENCE - 1 :]:
        # An error saturates: a level cannot be more wrong than wholly so.
        if (gained := math.sqrt(min(level.weight, 1)) - size) <= 0:
            return ceiling
        error = max(error, float(np.abs(last.values - level.values).max()) * size / gained)
    return min(_SAFETY * error, ceiling)


def cut_amplitudes(cuts: Array, girths: Array) -> Array:
    """Return the amplitudes of what was cut from the bonds, from those in the state's gauge.

    That gauge is exact on the tree that unrolls the graph. There, a mode that a bond gains from its
    k-th gate is of the order k² in the gates' strength, but on a loop of g bonds it can close on
    itself at the order kg. So its amplitude is the power g/k of what the gauge shows.
    """
    found = cuts.copy()
    for girth in np.unique(girths):
        if (size := np.linalg.norm(cuts[girths == girth])) > _NOISE:
            found[girths == girth] *= size ** (girth / LONG_LOOP - 1)
    return found


def likely_error(levels: Sequence[Approximation]) -> float:
    """Return the error for forecasts, which need no evidence."""
    return remaining_error(levels) if len(levels) > EVIDENCE else _SAFETY * levels[-1].least_error
