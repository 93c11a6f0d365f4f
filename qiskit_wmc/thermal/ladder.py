"""Raising the number of Trotter steps until the extrapolation is accurate enough."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from qiskit_wmc.adapters.splitting import Splitting
from qiskit_wmc.errors import CounterError, TooExpensiveError
from qiskit_wmc.thermal.budget import Budget
from qiskit_wmc.thermal.extrapolation import FEWEST_POINTS, confine, extrapolate
from qiskit_wmc.thermal.products import Product, log_trace
from tn_backend.numbers import Array

# The series in 1/k² has its first singularity where a step's length times the frequency is about
# 2π. The estimate of the remainder is sound from this value down, given the safety factor.
_LONGEST_STEP = 4.0
_SAFETY = 2.0
# With so few sites the width stops growing at once, so widely spaced steps cost least.
_FEW_SITES = 7
# A log Z that moves this much when its tables are shaken has no digit that can be trusted.
_LOST = 1e-2
# The share of the remaining time that a rough estimate gets, once accuracy is out of reach.
_ROUGH_SHARE = 0.1
# Proven bounds take time, and seldom improve on a relative error below this.
_ROUGH_ERROR = 1e-3

Measure = Callable[[Product, Array], tuple[Array, Array]]


class Goal(NamedTuple):
    """Some quantities to extrapolate.

    Attributes:
        measure: Gives the quantities of a product at some betas, and their rounding.
        tolerance: Gives the errors allowed, from betas and values.
        bounds: For each β and quantity, a bound on the error of any product.
        has_log: Whether the first quantity is log Z.
        enclosure: Gives proven lower and upper bounds on the quantities, from betas and known
            upper bounds on the first.
        sharpness: For each quantity, how much shorter than for log Z a step must be to resolve it.
        hidden: Gives, from the length of a step, how large an error could be that longer steps
            show no sign of.
    """

    measure: Measure
    tolerance: Callable[[Array, Array], Array]
    bounds: Array
    has_log: bool
    enclosure: Callable[[Array, Array], tuple[Array, Array]]
    sharpness: Array
    hidden: Callable[[float], Array | float] = lambda length: 0.0


class Estimate(NamedTuple):
    """Some quantities at some temperatures, in arrays with one row for each β.

    Attributes:
        allowed: The errors that were asked for.
        obstacle: Why the errors are larger than that, if they are.
    """

    values: Array
    errors: Array
    allowed: Array
    method: str
    steps: tuple[int, ...] = ()
    obstacle: str = "Rounding allows no more."

    @property
    def converged(self) -> bool:
        """Whether every error is within what was asked for."""
        return bool((self.errors <= self.allowed).all())


def rungs(splitting: Splitting, beta: float = 0) -> Iterator[int]:
    """Yield the numbers of steps to use, from the first that resolves the Hamiltonian at β."""
    steps, least = 1, abs(beta) * splitting.frequency / _LONGEST_STEP
    while True:
        if steps >= least:
            yield steps
        steps += max(steps // (3 if splitting.num_sites <= _FEW_SITES else 6), 1)


def single(product: Product, betas: Array, measure: Measure, has_log: bool) -> tuple[Array, Array]:
    """Measure one product, with a rounding error that covers the cancellation of its terms.

    Unless the measure's first quantity is the log of the trace, that is found apart: a ratio can
    look steady when nothing but rounding is left of both its sides.
    """
    if not product.splitting.signed(betas):
        return measure(product, betas)
    shaken = replace(product, shaken=True)
    drift = 0.0 if has_log else single(product, betas, log_trace, True)[1].item()
    values, noise = measure(product, betas)
    moved = np.abs(measure(shaken, betas)[0] - values)
    if not (moved[:, 0] < _LOST).all():
        raise CounterError(_CANCELLED)
    return values, noise + _SAFETY * (moved + drift)


def climb(splitting: Splitting, betas: Array, budget: Budget, goal: Goal) -> Estimate:
    """Return the limit of infinitely many steps, or what the budget allows of it."""
    measure, tolerance, bounds, has_log, enclosure, *_ = goal
    if splitting.exact:
        values, errors = single(Product(splitting, 1, budget), betas, measure, has_log)
        return Estimate(values, errors, tolerance(betas, values), "contract", (1,))
    tracks, signed = [], splitting.signed(betas)
    for beta, bound in zip(betas[:, None], bounds):
        at_once = (bound <= tolerance(beta, np.zeros((1, len(bound))))).all()
        # One step is accurate enough then, but the terms of a long one may cancel.
        first = 1 if at_once and not signed else next(rungs(splitting, beta.item()))
        tracks.append(_Track(beta, first, bound, goal, splitting))

    def step(steps: int, chosen: Sequence[_Track], budget: Budget) -> None:
        if chosen:
            at = np.concatenate([track.beta for track in chosen])
            product, begun = Product(splitting, steps, budget), all(t.points for t in chosen)
            values, noise = measure(product, at) if begun else single(product, at, measure, has_log)
            if not np.isfinite(values).all():
                raise CounterError(_CANCELLED)
            for track, *point in zip(chosen, values, noise):
                track.add(steps, *point)

    obstacle = Estimate._field_defaults["obstacle"]
    try:
        for steps in rungs(splitting):
            if all(track.done for track in tracks):
                break
            step(steps, [t for t in tracks if t.first <= steps and not t.done], budget)
    except (TooExpensiveError, CounterError) as error:
        if isinstance(error, CounterError) and not any(track.points for track in tracks):
            raise
        obstacle = f"At {steps:,} Trotter steps: {error}"
        short = [t for t in tracks if len(t.points) < FEWEST_POINTS and not t.done]
        with contextlib.suppress(TooExpensiveError, CounterError):
            # One step is tried even if the time is up, so that there is an estimate to return.
            rough = max(
                budget, Budget(budget.counter).share(_ROUGH_SHARE), key=lambda each: each.left
            )
            for fewer in itertools.takewhile(steps.__gt__, rungs(splitting)):
                step(fewer, [t for t in short if fewer < t.first and not t.done], rough)
                if fewer == 1:
                    rough = budget.share(_ROUGH_SHARE)
        if not all(track.points for track in tracks):
            raise
    values, errors = (np.array(side) for side in zip(*(track.best for track in tracks)))
    if rough_rows := [n for n, track in enumerate(tracks) if not track.trusted]:
        ceilings = np.array([tracks[n].ceiling for n in rough_rows])
        values[rough_rows], errors[rough_rows] = confine(
            values[rough_rows], errors[rough_rows], *enclosure(betas[rough_rows], ceilings)
        )
    used = tuple(sorted({steps for track in tracks for steps in track.points}))
    return Estimate(values, errors, tolerance(betas, values), "contract", used, obstacle)


@dataclass(eq=False)
class _Track:
    """The points measured at one β. Those from `first` steps on resolve the Hamiltonian."""

    beta: Array
    first: int
    bound: Array
    goal: Goal
    splitting: Splitting
    ceiling: float = math.inf
    trusted: bool = False
    points: dict[int, tuple[Array, Array]] = field(default_factory=dict)
    best: tuple[Array, Array] = field(init=False)
    done: bool = False

    def add(self, steps: int, value: Array, noise: Array) -> None:
        # Only the first point was shaken, and the terms of the others cancel about as much.
        first_noise = next(iter(self.points.values()), (value, noise))[1]
        self.points[steps] = value, np.maximum(noise, first_noise)
        used = sorted(self.points)
        if used[0] < self.first:  # long steps are a poor guide, so only the shortest are fitted
            used = used[-FEWEST_POINTS + 1 :]
        values, noises = map(np.array, zip(*map(self.points.__getitem__, used)))
        # Golden–Thompson and Araki–Lieb–Thirring: with two layers, the trace falls towards Z.
        monotone = np.arange(len(value)) < (self.goal.has_log and len(self.splitting.layers) == 2)
        if monotone[0]:
            self.ceiling = values[-1, 0] + noises[-1, 0]
        beta = abs(self.beta.item())
        resolving = (
            beta * self.goal.sharpness * self.splitting.transitions[:, 1].max() / (2 * math.pi)
        )
        limit, remainder, rounding = extrapolate(used, values, noises, resolving, monotone)
        # With long steps, the other quantities can be constant in k at a wrong value.
        remainder[~monotone & (used[-1] < self.first)] = math.inf
        proven = self.bound + np.abs(limit - values[-1])
        truncation = np.minimum(remainder + self.goal.hidden(beta / used[-1]), proven)
        self.best = limit, truncation + rounding
        if len(used) < FEWEST_POINTS:  # an estimate from so few is only a last resort
            truncation = proven
        allowed = self.goal.tolerance(self.beta, limit[None])[0]
        settled = (truncation + rounding <= allowed) | (truncation <= rounding)
        self.done = bool(settled.all())
        self.trusted = self.done or bool((truncation < _ROUGH_ERROR * (1 + np.abs(limit))).all())


_CANCELLED = (
    "The terms of the trace cancel so nearly that rounding leaves no digit of it. Use more Trotter "
    'steps, a smaller beta, or method="dense".'
)
