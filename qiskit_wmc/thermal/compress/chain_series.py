"""The Trotter limit of a chain, whose product is truncated anew at each number of steps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.thermal.tasks import ROUNDING
from qiskit_wmc.thermal.trotter.extrapolation import (
    FEWEST_POINTS,
    extrapolate,
    pole,
    richardson_weights,
    step_counts,
)
from qiskit_wmc.thermal.trotter.limit import TrotterLimit
from tn_backend.engines.boundary import CutoffSeries, LevelMeasure, Rows, Tolerance
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

# The share of the error for the truncation of a new product. The weights of the fit add up to
# about ten in modulus, and a truncation mostly comes out well within its share.
_SHARE = 0.08
# By then the steps are a hundred times shorter than at first, and a remainder can only be noise.
_MOST_POINTS = 16


def chain_counts(frequency: float, order: float = 0) -> Iterator[int]:
    """Yield the numbers of steps for a derivative of some order, from about its `pole` on."""
    return step_counts(max(round(pole(frequency, order)), 1))


class ChainSeries(TrotterLimit):
    """Some quantities of a chain at one β.

    Args:
        build: Gives the rows for a number of steps, and their quantities.
        frequency: |β| times a bound on the energy of a local transition.
        orders: Which derivative of log Z each quantity is, as for `pole`.

    Attributes:
        points: The contractions of each number of steps so far.
    """

    def __init__(
        self,
        build: Callable[[int, Budget], tuple[Rows, LevelMeasure]],
        frequency: float,
        orders: Array,
    ) -> None:
        super().__init__(len(orders))
        self._build, self._frequency, self._orders = build, frequency, orders
        self.points: dict[int, CutoffSeries] = {}

    @property
    def log_value(self) -> tuple[float, float]:
        """The log Z that averages were divided by, and its error."""
        sweeps = [point.levels[-1].contraction for point in self.points.values()]
        logs = np.array([[each.log] for each in sweeps])
        # Its error is of second order in what was dropped, and theirs of first.
        local = np.array([[point.errors.max()] for point in self.points.values()])
        errors = local + [[each.discarded + each.rounding] for each in sweeps]
        if not np.isfinite([logs, errors]).all():
            return 0.0, math.inf
        limit = extrapolate(list(self.points), logs, errors, pole(self._frequency, np.zeros(1)))
        return limit.values.item(), (limit.remainder + limit.noise).item()

    def estimate(self) -> tuple[Array, dict[str, Array]]:
        unknown = np.full(len(self._orders), math.inf)
        if not self.points:
            return self.values, {"steps": unknown}
        values = np.array([point.values for point in self.points.values()])
        errors = np.array([point.errors for point in self.points.values()])
        if not np.isfinite([values, errors]).all():
            return values[-1], {"truncation": unknown, "steps": unknown}
        poles = pole(self._frequency, self._orders)
        limit, remainder, noise = extrapolate(list(self.points), values, errors, poles)
        if self._frequency and len(values) < FEWEST_POINTS and "steps" not in self.blocked:
            remainder = unknown
        elif self._orders.all():  # averages are alike, and a single one can stand still by accident
            remainder = np.full(len(remainder), remainder.max())
        return limit, {"truncation": noise, "steps": remainder}

    def most_urgent(self, excess: Mapping[str, float]) -> str:
        # The noise shows in the remainder too, and more steps would not remove it from there.
        return max(excess, key=lambda part: excess[part] * (2 if part == "truncation" else 1))

    def lower(self, part: str, excess: Array, tolerance: Tolerance, budget: Budget) -> None:
        budget.check()
        if part == "steps":
            self._add_point(tolerance, budget)
        else:
            self._tighten(excess > 0, tolerance(self.values), budget)

    def _add_point(self, tolerance: Tolerance, budget: Budget) -> None:
        if len(self.points) == _MOST_POINTS:
            raise TooExpensiveError("More Trotter steps do not help.")
        counts = chain_counts(self._frequency, float(self._orders.min()))
        steps = next(itertools.islice(counts, len(self.points), None))
        guide = self.points[max(self.points)] if self.points else None
        point = CutoffSeries(*self._build(steps, budget), guide)
        # A tolerance may be relative, and the limit is often far smaller than the value at one k.
        known = tolerance(self.values)
        ceiling = known if guide else math.inf
        point.reach(
            lambda row: _SHARE * np.minimum(tolerance(row), ceiling), budget, _SHARE * known[0]
        )
        self.points[steps] = point

    def _tighten(self, wanted: Array, allowed: Array, budget: Budget) -> None:
        """Tighten the product that adds most to the error of the `wanted` quantities."""
        points, weights = list(self.points.values()), richardson_weights(list(self.points))
        ratios = np.array([np.max((point.errors / allowed)[wanted]) for point in points])
        added = np.maximum(np.abs(weights), 1e-9) * ratios
        for number in np.argsort(-added):
            if added[number] < added.max() / len(points):
                break
            point, levels = points[number], len(points[number].levels)
            # It gets an equal part of the error with the others that weigh much.
            target = allowed * min(ratios[number] / 2, 1 / FEWEST_POINTS / abs(weights[number]))
            point.reach(lambda _, target=target: target, budget, target[0])  # type: ignore[misc]
            if len(point.levels) > levels:
                return
            if point.limited:
                raise TooExpensiveError(point.obstacle)
        raise TooExpensiveError(ROUNDING)
