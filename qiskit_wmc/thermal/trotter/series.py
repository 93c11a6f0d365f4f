"""The Trotter limit of products that the call's engine contracts whole, at several β at once."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from qiskit_wmc.errors import CounterError, TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.thermal.trotter.extrapolation import (
    FEWEST_POINTS,
    LONGEST_STEP,
    extrapolate,
    pole,
    step_counts,
)
from qiskit_wmc.thermal.trotter.limit import TrotterLimit
from qiskit_wmc.thermal.trotter.products import ProductValues, TrotterProduct, log_trace
from qiskit_wmc.thermal.trotter.splitting import Splitting
from tn_backend.engines.boundary import Tolerance
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

# With so few sites the width stops growing at once, so widely spaced steps cost least.
_FEW_SITES = 7
# A log Z that moves this much when its tables are perturbed has no digit that can be trusted.
_LOST = 1e-2

ENGINE_ERROR = "The counter's own error allows no more."
_CANCELLED = (
    "The terms of the trace cancel so nearly that rounding leaves no digit of it. Use more Trotter "
    'steps, a smaller beta, or method="dense".'
)


@dataclass(frozen=True)
class ProductQuantities:
    """What is measured on each product.

    Attributes:
        measure: Gives the quantities of a product at some betas.
        orders: Which derivative of log Z each is, as for `pole`.
        hidden: Gives, from the length of a step, how large an error could be that longer steps
            show no sign of.
    """

    measure: Callable[[TrotterProduct, Array], ProductValues]
    orders: Array
    hidden: Callable[[float], Array | float] = lambda length: 0.0

    def checked(self, product: TrotterProduct, betas: Array) -> ProductValues:
        """Measure one product, with a rounding error that covers the cancellation of its terms.

        Unless the first quantity is the log of the trace, that is found apart: a ratio can look
        steady when nothing but rounding is left of both its sides.
        """
        if not product.splitting.signed(betas):
            return self.measure(product, betas)
        drift = LOG_TRACE.checked(product, betas).errors.item() if self.orders.all() else 0.0
        found = self.measure(product, betas)
        moved = np.abs(self.measure(replace(product, perturbed=True), betas).values - found.values)
        if not (found.truncated or (moved[:, 0] < _LOST).all()):
            raise CounterError(_CANCELLED)
        return found._replace(errors=found.errors + 2 * (moved + drift))


LOG_TRACE = ProductQuantities(log_trace, np.zeros(1))


def product_counts(splitting: Splitting, beta: float = 0) -> Iterator[int]:
    """Yield the numbers of steps to use, from the first that resolves the Hamiltonian at β."""
    least = abs(beta) * splitting.frequency / LONGEST_STEP
    counts = step_counts(stride=math.inf if splitting.num_sites <= _FEW_SITES else 1)
    return itertools.dropwhile(lambda steps: steps < least, counts)


class ProductSeries(TrotterLimit):
    """Some quantities with a row for each β. All rows share the plan of each number of steps.

    Args:
        splitting: The layers, of which there are at least two.
        evaluator: Contracts the products.
        quantities: What is measured.
        betas: The inverse temperatures.
        tolerance: The errors that will be allowed, which one step may be proven to meet.

    Attributes:
        steps: The numbers of steps that have been contracted.
    """

    def __init__(
        self,
        splitting: Splitting,
        evaluator: Evaluator,
        quantities: ProductQuantities,
        betas: Array,
        tolerance: Tolerance,
    ) -> None:
        super().__init__((len(betas), len(quantities.orders)))
        self._splitting, self._evaluator, self._quantities = splitting, evaluator, quantities
        self.steps: set[int] = set()
        self._truncated = False
        self._rows, signed = [], splitting.signed(betas)
        for beta, allowed in evaluator.budget.watch(zip(betas.tolist(), tolerance(self.values))):
            # By Hölder's inequality. At β = 0 the derivatives of any product are exact too.
            bound = np.where(
                quantities.orders, math.inf if beta else 0, 2 * abs(beta) * splitting.unresolved
            )
            # One step is then accurate enough, but the terms of a long one may cancel.
            at_once = (bound <= allowed).all() and not signed
            first = 1 if at_once else next(product_counts(splitting, beta))
            self._rows.append(_Row(beta, first, bound, quantities, splitting))

    def estimate(self) -> tuple[Array, dict[str, Array]]:
        last_resort = "steps" in self.blocked
        values, remainder, noise = np.stack([row.limit(last_resort) for row in self._rows], 1)
        if self._truncated:
            self.blocked["rounding"] = TooExpensiveError(ENGINE_ERROR)
        return values, {"steps": remainder, "rounding": noise}

    def lower(self, part: str, excess: Array, tolerance: Tolerance, budget: Budget) -> None:
        rows = [self._rows[number] for number in np.flatnonzero(excess.any(axis=1))]
        least = max(min(row.first for row in rows), max(self.steps, default=0) + 1)
        steps = next(k for k in product_counts(self._splitting) if k >= least)
        try:
            self._measure(steps, [row for row in rows if row.first <= steps])
        except (TooExpensiveError, CounterError) as error:
            if isinstance(error, CounterError) and not self.steps:
                raise
            # Longer steps than one would like are better than too few points.
            fewer = list(itertools.takewhile(steps.__gt__, product_counts(self._splitting)))
            with contextlib.suppress(TooExpensiveError, CounterError):
                for count in sorted({*fewer[:1], *fewer[1 - FEWEST_POINTS :]}):
                    self._measure(count, [row for row in rows if count < row.first])
            raise _at(steps, error) from None

    def _measure(self, steps: int, rows: Sequence[_Row]) -> None:
        if not rows:
            return
        betas = np.array([row.beta for row in rows])
        product = TrotterProduct(self._splitting, steps, self._evaluator)
        known = all(row.points for row in rows)
        found = (self._quantities.measure if known else self._quantities.checked)(product, betas)
        if not np.isfinite(found.values).all():
            raise CounterError(_CANCELLED)
        self.steps.add(steps)
        self._truncated |= found.truncated
        for row, values, errors in zip(rows, found.values, found.errors):
            row.add(steps, values, errors)


def _at(steps: int, error: Exception) -> TooExpensiveError:
    """Return a refusal that names the number of steps, with the parts of the one that it quotes."""
    refusal = TooExpensiveError(f"At {steps:,} Trotter steps: {error}")
    vars(refusal).update(vars(error))
    if cause := refusal.cause:
        refusal.cause = f"At {steps:,} Trotter steps, {cause[0].lower()}{cause[1:]}"
    return refusal


@dataclass(eq=False)
class _Row:
    """The points measured at one β. Those from `first` steps on resolve the Hamiltonian.

    Attributes:
        bound: For each quantity, a proven bound on the error of any product.
    """

    beta: float
    first: int
    bound: Array
    quantities: ProductQuantities
    splitting: Splitting
    points: dict[int, tuple[Array, Array]] = field(default_factory=dict)
    _limits: dict[bool, Array] = field(default_factory=dict)

    def add(self, steps: int, values: Array, noise: Array) -> None:
        # Only the first point was perturbed, and the terms of the others cancel about as much.
        first_noise = next(iter(self.points.values()), (values, noise))[1]
        self.points[steps] = values, np.maximum(noise, first_noise)
        self._limits.clear()

    def limit(self, last_resort: bool) -> Array:
        """Return the values, remainders and noise. Too few points count only as a last resort."""
        if last_resort not in self._limits:
            self._limits[last_resort] = np.array(self._extrapolated(last_resort))
        return self._limits[last_resort]

    def _extrapolated(self, last_resort: bool) -> tuple[Array, Array, Array]:
        orders, used = self.quantities.orders, sorted(self.points)
        if not used:
            return np.zeros(len(orders)), np.full(len(orders), math.inf), np.zeros(len(orders))
        if used[0] < self.first:  # long steps are a poor guide, so only the shortest are fitted
            resolved = sum(steps >= self.first for steps in used)
            used = used[-max(resolved, FEWEST_POINTS - 1) :]
        last, last_noise = self.points[used[-1]]
        if len(used) < FEWEST_POINTS and not last_resort:
            return last, self.bound, last_noise
        values, noises = map(np.array, zip(*map(self.points.__getitem__, used)))
        # Golden–Thompson and Araki–Lieb–Thirring: with two layers, the trace falls towards Z.
        monotone = (orders == 0) & (len(self.splitting.layers) == 2)
        poles = pole(abs(self.beta) * self.splitting.transitions[:, 1].max(), orders)
        limit, remainder, noise = extrapolate(used, values, noises, poles, monotone)
        # With long steps, the other quantities can be constant in k at a wrong value.
        remainder[~monotone & (used[-1] < self.first)] = math.inf
        remainder += self.quantities.hidden(abs(self.beta) / used[-1])
        proven = self.bound + last_noise < remainder + noise
        return tuple(np.where(proven, (last, self.bound, last_noise), (limit, remainder, noise)))
