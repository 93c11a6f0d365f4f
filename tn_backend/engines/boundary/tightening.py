"""`Tightening`: contracting rows at ever smaller cutoffs, until the error is small enough."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence

import numpy as np

from tn_backend.engines.boundary.averages import LocalAverages, Replacement
from tn_backend.engines.boundary.estimate import Level, estimate, slopes
from tn_backend.engines.boundary.rows import Rows
from tn_backend.engines.boundary.two_sided import contract_rows
from tn_backend.errors import TooExpensiveError
from tn_backend.numbers import Array
from tn_backend.runtime import Budget, Workers, clock, format_bytes
from tn_backend.states.mps.application import GRAM_CUTOFF, Truncation
from tn_backend.states.truncation import SMALLEST_CUTOFF

LevelMeasure = Callable[[Rows, Truncation, float | None], Level]
"""Gives the quantities at one truncation. Its arguments are those of `contract_rows`."""

Tolerance = Callable[[Array], Array]
"""Gives the errors that are allowed on some values."""

# The first cutoff lies between these, and one step divides the cutoff by a factor between those.
_LOOSEST, _TIGHTEST_START = 1e-5, 1e-9
_LEAST_STEP, _LARGEST_STEP = 6.0, 1e4
# A gain this large is searched for again, as a tighter boundary may keep the state that caused it.
_SUSPECT_LOG_GAIN = 2.0
_RANK_POWER = 2.3
_PRECISE_SLOWDOWN = 1.5
_ROUNDING = "Rounding allows no more."


class Tightening:
    """The levels of one network so far, and the estimate that they give.

    Args:
        rows: The network.
        measure: Its quantities.
        guide: The tightening of a network so alike that it amplifies truncation as much. One level
            then gives an error.

    Attributes:
        values: The best values; empty before the first level.
        errors: Their errors, with rounding. They are infinite while unknown.
        obstacle: Why the last `reach` fell short.
        seconds: The time that the last level took.
    """

    def __init__(self, rows: Rows, measure: LevelMeasure, guide: Tightening | None = None) -> None:
        self.rows, self.levels = rows, list[Level]()
        self.cutoffs: list[float] = []
        self.values = self.errors = np.zeros(0)
        self.obstacle, self.seconds = "", 0.0
        self._measure, self._guide = measure, guide
        self._borrowed = guide.slopes() if guide else []

    @property
    def limited(self) -> bool:
        """Whether it was the budget that stopped the last `reach`."""
        return self.obstacle not in ("", _ROUNDING)

    def slopes(self) -> list[Array]:
        """Return the two latest slopes of the values in the discarded weight, own or borrowed."""
        return [*slopes(self.levels), *self._borrowed][:2]

    def reach(self, tolerance: Tolerance, budget: Budget, rtol: float) -> bool:
        """Tighten until the errors are within the tolerance, and return whether they are.

        `rtol` is about the error wanted on the logarithm, and only chooses the first cutoff.

        Raises:
            TooExpensiveError: The budget does not allow even the first level.
        """
        self.obstacle = ""
        if not self.levels:
            self._run(self._first_cutoff(tolerance, rtol), budget)
        while not self.obstacle and not (self.errors <= tolerance(self.values)).all():
            try:
                cutoff = self._next_cutoff(tolerance(self.values), budget)
                if cutoff is None:
                    self.obstacle = _ROUNDING
                else:
                    self._run(cutoff, budget)
            except TooExpensiveError as error:
                self.obstacle = str(error)
        return bool((self.errors <= tolerance(self.values)).all())

    def _first_cutoff(self, tolerance: Tolerance, rtol: float) -> float:
        guide = self._guide
        if guide and len(self._borrowed) == 2 and np.isfinite(guide.errors).all():
            # The weight grows a little faster than the number of tensors.
            growth = 1.4 * (self.rows.size / guide.rows.size) ** 1.5
            errors = estimate(guide.levels[-1:], self._borrowed)[1]
            excess = growth * _excess(guide.levels[-1], errors, tolerance(guide.values))
            if excess > 1e-3:
                return min(max(guide.cutoffs[-1] / excess, SMALLEST_CUTOFF), _LOOSEST)
        return min(max(300 * rtol / self.rows.size, _TIGHTEST_START), _LOOSEST)

    def _next_cutoff(self, allowed: Array, budget: Budget) -> float | None:
        last = self.levels[-1]
        cutoff = self.cutoffs[-1]
        if known := np.isfinite(self.errors).all():
            excess = _excess(last, self.errors - last.rounding, allowed)
        elif len(self.levels) > 1:
            excess = _LARGEST_STEP
        else:
            likely = estimate(self.levels, [last.units * 0.7])[1]
            excess = min(max(_excess(last, likely, allowed), 4), _LARGEST_STEP)
        if cutoff <= SMALLEST_CUTOFF or excess <= 1:
            return None
        wanted = max(2.5 * excess, _LEAST_STEP)
        step = wanted if wanted <= 3 * _LARGEST_STEP else min(wanted / 30, _LARGEST_STEP)
        if cutoff / step < GRAM_CUTOFF <= cutoff / max(excess, _LEAST_STEP):
            step = cutoff / GRAM_CUTOFF * 0.999
        while (seconds := self._predicted(cutoff / step)) > 0.9 * budget.left and step > 5:
            step /= 1.5
        # With no error yet there is nothing to lose by trying.
        budget.require("Tightening the truncation further", seconds if known else 0)
        return max(cutoff / step, SMALLEST_CUTOFF)

    def _predicted(self, cutoff: float) -> float:
        """Scale the time of the last level: the rank grows as a power of the number of digits."""
        cost, rank = self.rows.shapes.cost, self.levels[-1].contraction.rank
        growth = (math.log(cutoff) / math.log(self.cutoffs[-1])) ** _RANK_POWER
        precise = _PRECISE_SLOWDOWN if cutoff < GRAM_CUTOFF <= self.cutoffs[-1] else 1
        return float(precise * self.seconds * cost(rank * growth).seconds / cost(rank).seconds)

    def _run(self, cutoff: float, budget: Budget) -> None:
        earlier = self if self.levels else self._guide
        log_gain = earlier.levels[-1].contraction.log_gain if earlier else math.inf
        shapes, started = self.rows.shapes, clock.now()
        max_rank = shapes.affordable_rank(budget)
        seconds = self._predicted(cutoff) if self.levels else shapes.cost(1).seconds
        with Workers(budget, 2 * len(self.rows.operators), seconds) as workers:
            workers.restrain_blas()
            known_gain = log_gain if log_gain < _SUSPECT_LOG_GAIN else None
            level = self._measure(self.rows, Truncation(cutoff, max_rank, workers), known_gain)
        seconds = clock.now() - started
        found = level.contraction
        if found.rank > max_rank - self.rows.sectors and found.discarded > cutoff * self.rows.size:
            self.obstacle = str(
                budget.refusal(
                    f"A boundary of a rank above {max_rank:,} takes too long, or more than "
                    f"{format_bytes(shapes.cost(max_rank).peak_bytes)}"
                )
            )
            if self.levels and found.discarded >= self.levels[-1].contraction.discarded:
                return
        self.seconds = seconds
        self.levels.append(level)
        # Any cutoff above all that was dropped would have given the same.
        self.cutoffs.append(max(min(cutoff, found.row_discarded), SMALLEST_CUTOFF))
        self.values, errors = estimate(self.levels, self._borrowed)
        self.errors = errors + level.rounding


def averaging(
    read: Callable[[LocalAverages], Array],
    insertions: Sequence[Sequence[Replacement]] = (),
    gradient_rows: Collection[int] = (),
) -> LevelMeasure:
    """Return the measure of the averages, of moduli up to about 1, that `read` makes of these."""

    def measure(rows: Rows, truncation: Truncation, log_gain: float | None) -> Level:
        averages = LocalAverages(rows, truncation, insertions, gradient_rows)
        found = contract_rows(rows, truncation, log_gain, averages)
        values = read(averages)
        units = np.ones(len(values))
        return Level(found, values, 4 * found.jitter * units, units, local=True)

    return measure


def _excess(level: Level, errors: Array, allowed: Array) -> float:
    """Return by what factor the discarded weight must fall, to bring these errors within bounds."""
    if not np.isfinite(errors).all():
        return 1e100
    room = np.maximum(allowed - level.rounding, level.rounding / 2)
    return min(float(np.max(errors / np.maximum(room, 1e-200))), 1e100) ** (1 + level.local)
