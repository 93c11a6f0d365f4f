"""`CutoffSeries`: contracting rows at ever smaller cutoffs, until the error is small enough."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence

import numpy as np

from tn_backend.engines.boundary.averages import LocalAverages, Replacement
from tn_backend.engines.boundary.estimate import Level, better, slopes, truncation_errors
from tn_backend.engines.boundary.rows import Rows
from tn_backend.engines.boundary.two_sided import contract_rows
from tn_backend.errors import TooExpensiveError
from tn_backend.numbers import Array
from tn_backend.runtime import Budget, Workers, format_bytes
from tn_backend.states.mps.application import GRAM_CUTOFF, Truncation
from tn_backend.states.truncation import SMALLEST_CUTOFF

LevelMeasure = Callable[[Rows, Truncation, float | None], Level]
"""Gives the quantities at one truncation. Its arguments are those of `contract_rows`."""

Tolerance = Callable[[Array], Array]
"""Gives the errors that are allowed on some values."""

Regauging = Callable[[Budget], tuple[Rows, LevelMeasure] | None]
"""Gives the same network and quantities in a balanced gauge, if that is another one."""

# The first cutoff lies between these, and one step divides the cutoff by a factor between those.
_LOOSEST, _TighteningEST_START = 1e-5, 1e-9
_LEAST_STEP, _LARGEST_STEP = 6.0, 1e4
# A gain this large is searched for again, as a tighter boundary may keep the state that caused it.
_SUSPECT_LOG_GAIN = 2.0
_RANK_POWER = 2.3
_PRECISE_SLOWDOWN = 1.5
_ROUNDING = "Rounding allows no more."


class CutoffSeries:
    """The levels of one network so far, and the estimate that they give.

    Args:
        rows: The network.
        measure: Its quantities.
        guide: The tightening of a network so alike that it amplifies truncation as much. One level
            then gives an error.
        regauging: Is called at most once, if the boundaries turn out to favour different states.

    Attributes:
        values: The best values; empty before the first level.
        errors: Their errors, with rounding. They are infinite while unknown.
        obstacle: Why the last `reach` fell short.
        seconds: The time that the last level took.
        cutoff: About the largest cutoff that would have given the last level.
    """

    def __init__(
        self,
        rows: Rows,
        measure: LevelMeasure,
        guide: CutoffSeries | None = None,
        regauging: Regauging | None = None,
    ) -> None:
        self.rows, self.levels = rows, list[Level]()
        self.values = self.errors = np.zeros(0)
        self.obstacle, self.seconds = "", 0.0
        self._measure, self._guide, self._regauging = measure, guide, regauging
        self._borrowed = guide.slopes() if guide else []
        self._asked = self.cutoff = _LOOSEST
        self._capped = False

    @property
    def limited(self) -> bool:
        """Whether it was the budget that stopped the last `reach`."""
        return self.obstacle not in ("", _ROUNDING)

    @property
    def log_value(self) -> tuple[float, float]:
        """The logarithm of the network's own modulus, whatever is measured, and its error."""
        found = [level.contraction for level in self.levels]
        logs = [Level(each, np.array([each.log]), np.zeros(1), np.ones(1)) for each in found]
        return found[-1].log, float(truncation_errors(logs)[0]) + found[-1].rounding

    def slopes(self) -> list[Array]:
        """Return the two latest slopes of the values in the discarded weight, own or borrowed."""
        return [*slopes(self.levels), *self._borrowed][:2]

    def reach(self, tolerance: Tolerance, budget: Budget, rtol: float, share: float = 0) -> bool:
        """Tighten until the errors are within the tolerance, and return whether they are.

        Args:
            tolerance: The errors that are allowed.
            budget: The limits. Only they and rounding stop the work, and no forecast does.
            rtol: About the error wanted on the logarithm. It only chooses the first cutoff.
            share: What part this is of all the work that the budget has left to do. If it is given,
                the budget is told after each level how long that will take.

        Raises:
            TooExpensiveError: The budget does not allow even the first level.
        """
        self.obstacle = ""
        if not self.levels:
            self._run(self._first_cutoff(tolerance, rtol), budget)
        try:
            while not self.obstacle and not (self.errors <= tolerance(self.values)).all():
                if self._regauging and self.levels[-1].contraction.unbalanced:
                    self._regauge(self._regauging, budget)
                elif cutoff := self._next_cutoff(tolerance(self.values), budget, share):
                    self._run(cutoff, budget)
                else:
                    self.obstacle = _ROUNDING
        except TooExpensiveError as error:
            self.obstacle = f"{error.cause}."
        return bool((self.errors <= tolerance(self.values)).all())

    def _regauge(self, regauging: Regauging, budget: Budget) -> None:
        """Repeat the last level in the other gauge, and go on in the one that amplifies less."""
        self._regauging = None
        if (balanced := regauging(budget)) is None:
            return
        other = CutoffSeries(*balanced)
        other._run(self._asked, budget)
        old, new = self.levels[-1].contraction, other.levels[0].contraction
        if old.amplified > 1 or new.amplification < old.amplification:
            (self.rows, self._measure), self.levels = balanced, other.levels
            self.cutoff, self._capped, self.seconds = other.cutoff, other._capped, other.seconds
            self.values, self.errors = better(
                (self.values, self.errors), (other.values, other.errors)
            )

    def _first_cutoff(self, tolerance: Tolerance, rtol: float) -> float:
        guide = self._guide
        if guide and len(self._borrowed) == 2 and np.isfinite(guide.errors).all():
            # The weight grows a little faster than the number of tensors.
            growth = 1.4 * (self.rows.size / guide.rows.size) ** 1.5
            errors = truncation_errors(guide.levels[-1:], self._borrowed)
            excess = growth * _excess(guide.levels[-1], errors, tolerance(guide.values))
            if excess > 1e-3:
                return min(max(guide.cutoff / excess, SMALLEST_CUTOFF), _LOOSEST)
        return min(max(300 * rtol / self.rows.size, _TighteningEST_START), _LOOSEST)

    def _next_cutoff(self, allowed: Array, budget: Budget, share: float) -> float | None:
        """Return the cutoff of the next level, and tell the budget how long the rest may take."""
        last, cutoff = self.levels[-1], self.cutoff
        errors = truncation_errors(self.levels, self._borrowed)
        if known := np.isfinite(errors).all():
            excess = _excess(last, errors, allowed)
        elif len(self.levels) > 1:
            excess = _LARGEST_STEP
        else:
            likely = truncation_errors(self.levels, [last.units * 0.7])
            excess = min(max(_excess(last, likely, allowed), 4), _LARGEST_STEP)
        if excess <= 1 or (cutoff <= SMALLEST_CUTOFF and not self._capped):
            return None
        wanted = max(2.5 * excess, _LEAST_STEP)
        step = wanted if wanted <= 3 * _LARGEST_STEP else min(wanted / 30, _LARGEST_STEP)
        if cutoff / step < GRAM_CUTOFF <= cutoff / max(excess, _LEAST_STEP):
            step = cutoff / GRAM_CUTOFF * 0.999
        if share:
            cutoffs = {max(cutoff / each, SMALLEST_CUTOFF) for each in (step, max(step, excess))}
            budget.expect(sum(map(self._predicted, cutoffs)) / share)
        # A shorter step that ends in time beats one that is cut off, as long as it gives a slope.
        least = _LEAST_STEP ** (1 if known else 2)
        while step > least and self._predicted(cutoff / step) > 0.9 * budget.left:
            step = max(step / 1.5, least)
        return max(cutoff / step, SMALLEST_CUTOFF)

    def _predicted(self, cutoff: float) -> float:
        """Scale the time of the last level: the rank grows as a power of the number of digits."""
        cost, rank = self.rows.shapes.cost, self.levels[-1].contraction.rank
        growth = (math.log(cutoff) / math.log(self.cutoff)) ** _RANK_POWER
        precise = _PRECISE_SLOWDOWN if cutoff < GRAM_CUTOFF <= self.cutoff else 1
        return float(precise * self.seconds * cost(rank * growth).seconds / cost(rank).seconds)

    def _run(self, cutoff: float, budget: Budget) -> None:
        earlier = self if self.levels else self._guide
        log_gain = earlier.levels[-1].contraction.log_gain if earlier else math.inf
        shapes, started = self.rows.shapes, budget.spent()
        # The time left may keep a level small, but never as small as the one before.
        reached = self.levels[-1].contraction.rank + self.rows.sectors if self.levels else 0
        max_rank = shapes.affordable_rank(budget, int(1.3 * reached))
        if self._capped and max_rank < reached:
            size = shapes.cost(2 * reached).peak_bytes
            cause = f"A boundary of twice the rank takes {format_bytes(size)} of memory"
            raise budget.refusal(cause, size=size)
        seconds = self._predicted(cutoff) if self.levels else shapes.cost(1).seconds
        # The ranks are not known beforehand, so a forecast beyond the deadline must not stop it.
        with Workers(
            budget, 2 * len(self.rows.operators), min(seconds, budget.left / 2)
        ) as workers:
            workers.restrain_blas()
            known_gain = log_gain if log_gain < _SUSPECT_LOG_GAIN else None
            level = self._measure(self.rows, Truncation(cutoff, max_rank, workers), known_gain)
        found, self.seconds = level.contraction, budget.spent() - started
        self._capped = found.rank > max_rank - self.rows.sectors
        # Across a gap in the spectrum, a far smaller cutoff would have given the same.
        typical = 4 * found.row_discarded / len(self.rows.operators[0])
        self._asked, self.cutoff = cutoff, max(min(cutoff, typical), SMALLEST_CUTOFF)
        self.levels.append(level)
        latest = level.values, truncation_errors(self.levels, self._borrowed) + level.rounding
        best = (self.values, self.errors) if len(self.values) else latest
        self.values, self.errors = better(best, latest)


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
