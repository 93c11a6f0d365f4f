"""Sharing an error between the number of Trotter steps and the truncation at each of them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from qiskit_wmc.thermal.tasks import ROUNDING
from qiskit_wmc.thermal.trotter.extrapolation import FEWEST_POINTS, extrapolate, richardson_weights
from tn_backend.engines.boundary import LevelMeasure, Rows, Tightening, Tolerance
from tn_backend.errors import TooExpensiveError
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

# The cost is about linear in the steps. Closer numbers would amplify truncation errors more.
_GROWTH = 1.3
# The share of the error for the truncation at one number of steps, times its weight in the fit;
# and the weight that the largest numbers have.
_SHARE = 0.7
_TYPICAL_WEIGHT = 8.0
_ERRATIC = 0.6
_MOST_POINTS = 16


def step_counts(resolving: float) -> Iterator[int]:
    """Yield the numbers of steps, from the first that is about `resolving` = βΔ/2π."""
    steps = max(math.ceil(resolving), 1)
    while True:
        yield steps
        steps = math.ceil(steps * _GROWTH)


def likely_steps(resolving: float, size: float, rtol: float) -> list[int]:
    """Predict the numbers of steps that bring an error of about `size` down to `rtol`."""
    found = []
    for steps in itertools.islice(step_counts(resolving), _MOST_POINTS):
        found.append(steps)
        size *= min((resolving / steps) ** 2, 0.5)
        if len(found) >= FEWEST_POINTS and 4 * size <= rtol:
            break
    return found


@dataclass(eq=False)
class TrotterLimit:
    """Some quantities in the limit of infinitely many steps.

    Attributes:
        build: Gives the rows for a number of steps, and their quantities.
        resolving: For each quantity, βΔ/2π, where Δ bounds the energy of a local transition.
        pooled: Whether the quantities are alike, and all get the largest of their remainders.
        values: The best values so far; empty if there are none.
        errors: Their errors, which are infinite while unknown.
        obstacle: Why the last `reach` fell short.
    """

    build: Callable[[int], tuple[Rows, LevelMeasure]]
    resolving: Array
    pooled: bool = False
    points: dict[int, Tightening] = field(default_factory=dict)
    values: Array = field(default_factory=lambda: np.zeros(0))
    errors: Array = field(default_factory=lambda: np.zeros(0))
    obstacle: str = ""

    def reach(self, tolerance: Tolerance, budget: Budget, rtol: float) -> bool:
        """Add steps and tighten until the errors are within the tolerance; say whether they are.

        Raises:
            TooExpensiveError: The budget does not allow even one rough contraction.
        """
        self.obstacle = ""
        try:
            while not self.obstacle and not self._advance(tolerance, budget, rtol):
                pass
        except TooExpensiveError as error:
            if not self.points:
                raise
            self.obstacle = str(error)
            self._combine()
        return bool((self.errors <= tolerance(self.values)).all())

    def _advance(self, tolerance: Tolerance, budget: Budget, rtol: float) -> bool:
        """Do the one thing that most reduces the error, or return `True` if none is needed."""
        if self.points:
            remainder, noise, weights = self._combine()
            allowed = tolerance(self.values)
            if (self.errors <= allowed).all():
                return True
            short = remainder + noise > allowed
            # The remainder is itself as noisy as the values, so it counts only if it stands out.
            noisy = not np.isfinite(noise).all() or (noise > remainder / 2)[short].any()
            if noisy or (noise > 0.9 * allowed).any():
                shares = {
                    steps: _SHARE / max(abs(weight), 1e-3) for steps, weight in weights.items()
                }
                if self._tighten(shares, tolerance, budget, rtol) or self.obstacle:
                    return False
                if noisy and (noise > remainder)[short].all():
                    self.obstacle = ROUNDING
                    return False
        if len(self.points) == _MOST_POINTS:
            self.obstacle = "More Trotter steps do not help."
            return False
        self._add_point(tolerance, budget, rtol)
        return False

    def _add_point(self, tolerance: Tolerance, budget: Budget, rtol: float) -> None:
        counts = step_counts(float(self.resolving.min()))
        steps = next(itertools.islice(counts, len(self.points), None))
        guide = self.points[max(self.points)] if self.points else None
        if guide:
            budget.require(f"Going on to {steps:,} Trotter steps", _GROWTH * guide.seconds)
        point = Tightening(*self.build(steps), guide)
        share = _SHARE / _TYPICAL_WEIGHT
        # A tolerance may be relative, and the limit is often far smaller than the value at one k.
        known = tolerance(self.values) if guide else math.inf
        point.reach(lambda row: share * np.minimum(tolerance(row), known), budget, share * rtol)
        self.points[steps] = point

    def _tighten(
        self, shares: dict[int, float], tolerance: Tolerance, budget: Budget, rtol: float
    ) -> bool:
        """Tighten the point that is furthest from its share. Return whether any could be."""
        allowed = tolerance(self.values)
        excess = {k: np.max(self.points[k].errors / allowed) / shares[k] for k in shares}
        for steps in sorted(excess, key=excess.__getitem__, reverse=True):
            point, levels = self.points[steps], len(self.points[steps].levels)
            share = shares[steps] * min(excess[steps] / 2, 1)
            if excess[steps] > 0.5:
                point.reach(lambda _, share=share: share * allowed, budget, rtol)  # type: ignore[misc]
                if len(point.levels) > levels:
                    return True
                if point.limited:
                    self.obstacle = point.obstacle
                    break
        return False

    def _combine(self) -> tuple[Array, Array, dict[int, float]]:
        """Update the estimate. Return its remainder, its noise, and the weight of each point."""
        steps = list(self.points)
        values, errors = (
            np.array([getattr(point, name) for point in self.points.values()])
            for name in ("values", "errors")
        )
        weights = richardson_weights(steps)
        known = np.isfinite(errors).all(axis=1)
        if known.all():
            never = np.zeros(values.shape[1], bool)
            limit, remainder, _ = extrapolate(steps, values, errors, self.resolving, never)
            # Each error has a margin of its own. Most of it is alike at all k, and that part is
            # not amplified, since the weights alternate in sign and add up to 1.
            noise = np.linalg.norm(weights[:, None] * errors, axis=0)
            noise = np.maximum(_ERRATIC * noise, errors[-1])
        else:
            limit, remainder, noise = values[-1], *np.full((2, values.shape[1]), math.inf)
        if self.pooled:
            remainder = np.full(len(remainder), remainder.max())
        if len(steps) > FEWEST_POINTS:
            remainder = remainder * np.clip(3 * (self.resolving / steps[-1]) ** 2, 0.05, 1)
        elif len(steps) < FEWEST_POINTS:
            remainder = np.where(self.resolving > 0, 2 * remainder, 0)
        # A point that the limits left rough can make the estimate worse than it was.
        better = not len(self.errors) or not (remainder + noise > self.errors).all()
        if better or len(steps) <= FEWEST_POINTS or (known.all() and not self._limited()):
            self.values, self.errors = limit, remainder + noise
        return remainder, noise, dict(zip(steps, weights.tolist()))

    def _limited(self) -> bool:
        return any(point.limited for point in self.points.values())
