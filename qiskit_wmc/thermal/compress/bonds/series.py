"""Extrapolating to infinitely many Trotter steps, with belief propagation taken out.

Each quantity is the sum of two parts. Belief propagation gives the larger one, which is smooth in
the number of steps k and cheap, so it is extrapolated from many k. The loops add a small rest,
which is costly and carries the noise of the cuts, so it is extrapolated from few.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qiskit_wmc.thermal.trotter.extrapolation import Extrapolated, extrapolate
from tn_backend.numbers import Array


class Measured(NamedTuple):
    """Some quantities at one number of steps, and their errors apart from steps and modes."""

    values: Array
    noise: Array


def limit(points: Mapping[int, Measured], poles: Array) -> Extrapolated:
    """Return the limit of some quantities by number of steps, given the `pole` of each."""
    steps = sorted(points)
    values, noise = np.array([points[k] for k in steps]).transpose(1, 0, 2)
    return extrapolate(steps, values, noise, poles)


def difference(
    points: Mapping[int, Measured], others: Mapping[int, Measured]
) -> dict[int, Measured]:
    """Return some points less some others, at the numbers of steps that both have."""
    shared = points.keys() & others.keys()
    return {k: Measured(points[k].values - others[k].values, points[k].noise) for k in shared}


def split_limit(
    points: Mapping[int, Measured], bethe: Mapping[int, Measured], poles: Array
) -> tuple[Array, Array]:
    """Return the limit of some quantities, with the help of their Bethe values where that pays.

    Returns:
        The limit, and three rows of errors: the remainder of the series of `points`, that of the
        series of `bethe`, and the noise.
    """
    values, remainder, noise = limit(points, poles)
    errors = np.array([remainder, np.zeros_like(values), noise])
    if not points.keys() <= bethe.keys():
        return values, errors
    loops, trees = limit(difference(points, bethe), poles), limit(bethe, poles)
    split = np.array([loops[1], trees[1], loops[2] + trees[2]])
    # With the same steps for both parts the split gains nothing yet, but it shows what would.
    better = (split.sum(axis=0) <= errors.sum(axis=0)) | (bethe.keys() == points.keys())
    return np.where(better, loops[0] + trees[0], values), np.where(better, split, errors)
