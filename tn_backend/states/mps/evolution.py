"""Unitary evolution of a matrix product state within a tolerance, and a forecast of its cost.

How far a circuit entangles cannot be told beforehand. So the cost is extrapolated from the growth
of the bonds so far, and an evolution that is heading past its budget stops early.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tn_backend.numbers import Array
from tn_backend.runtime import Budget, Progress, Workers, format_bytes, timings
from tn_backend.runtime.cost import CostReport
from tn_backend.states.mps.canonical import (
    STEP_ROUNDING,
    CanonicalState,
    GateSweep,
    step_seconds,
)
from tn_backend.states.truncation import SMALLEST_CUTOFF

# A gate on more than two sites takes about so many times as long, for each bond that it crosses.
_CHAIN_COST = 3
# The forecast is renewed after this much predicted work.
_FORECAST_SECONDS = 0.01
# The growth of the bonds is measured from this share of the sweeps that are done.
_RECENT = 0.6
# It is taken to go on for so many times as long as it has, and then to stop.
_HORIZON = 1.25
# Until this share of the time is spent, a forecast may be so many times too high; then, so many.
_EARLY_SHARE, _EARLY_EXCESS, _LATE_EXCESS = 0.03, 25, 2
_FUTURE = np.linspace(1 / 32, 31 / 32, 16)[:, None]
# The multiply-adds of one step, over the cube of the rank.
_STEP_FLOPS = 20


class TruncatedEvolution:
    """Sweeps to be applied to a basis state, losing no more than `tolerance` in the 2-norm.

    Attributes:
        state: The state after the sweeps that are done.
        floor: What rounding and the smallest cutoff may lose. A smaller tolerance may not be met,
            and the state's `error` then says so.
    """

    def __init__(
        self, bits: Sequence[int], sweeps: Sequence[GateSweep], tolerance: float, budget: Budget
    ) -> None:
        self.state, self.sweeps, self.tolerance = CanonicalState(bits), sweeps, tolerance
        self._visits = np.zeros(max(len(bits) - 1, 0))
        crossed = []
        for sweep in budget.watch(sweeps, 1):
            self._visits += self._crossings(sweep)
            crossed.append(sum([each.last - each.first for each in sweep.unitaries]))
        self._crossed, self._before = crossed, np.cumsum([0, *crossed], dtype=float)
        self.floor = (
            STEP_ROUNDING * 2 * self._visits.sum() + np.sqrt(crossed).sum() * SMALLEST_CUTOFF**0.5
        )
        # Late sweeps have the widest bonds, so they get the most of the tolerance.
        self._claims = np.sqrt(crossed) * self._before[1:] ** 2
        self._claims_left = self._claims[::-1].cumsum()[::-1]
        self._done, self._spent = 0, CostReport(0, 0, 0, 0)
        self._log_ranks = [0.0]

    @property
    def finished(self) -> bool:
        """Whether every sweep has been applied."""
        return self._done == len(self.sweeps)

    def pilot(self, seconds: float, budget: Budget) -> None:
        """Do the first so many predicted seconds of the work, to make `cost` a better forecast."""
        with Workers(budget) as workers:
            workers.restrain_blas()
            while not self.finished and self._spent.seconds < seconds:
                budget.pace.count(self._sweep(budget))

    def cost(self, transfers: int = 0, vectors: int = 0) -> CostReport:
        """Return the predicted cost of the whole evolution, with what is already done.

        Args:
            transfers: Over how many sites in all averages or overlaps will then be taken.
            vectors: The number of amplitudes that will be taken, times the number of sites.
        """
        whole = CostReport.total([self._spent, self._forecast()])
        rank = 2 ** (whole.width / 2 - 1)
        carrying = timings.MOVE_SECONDS * (10 + rank) + timings.MATMUL_SECONDS * 8 * rank**2
        reading = transfers * float(step_seconds(rank)) / 4 + vectors * carrying
        return replace(whole, seconds=whole.seconds + reading)

    def finish(self, budget: Budget, copies: int = 1, after: float = 0) -> CanonicalState:
        """Apply the remaining sweeps, and return the state.

        Args:
            budget: The limits, whose solver is told how the forecast changes.
            copies: How many evolutions like this one the job still has, this one included.
            after: The predicted seconds of the job's other work.

        Raises:
            TooExpensiveError: At some point the forecast went over the budget.
        """
        renewal, progress = 0.0, None
        with Workers(budget, self._before[-1] - self._before[self._done]) as workers:
            workers.restrain_blas()
            while not self.finished:
                if (done := self._spent.seconds) >= renewal:
                    renewal, rest = done + _FORECAST_SECONDS, self._forecast()
                    seconds = copies * (done + rest.seconds) - done + after
                    progress = progress or Progress(budget.pace, seconds)
                    progress.advance(0, seconds)
                    seconds = (budget.pace.expected or 0) - budget.spent()
                    early = done < _EARLY_SHARE * min(budget.left, rest.seconds)
                    excess = _EARLY_EXCESS if early else _LATE_EXCESS
                    size = max(rest.peak_bytes / _EARLY_EXCESS, self._spent.peak_bytes)
                    if not budget.allows(seconds / excess, size):
                        needs = f"{seconds:.2g} s and {format_bytes(rest.peak_bytes)}"
                        cause = f"As its bonds are growing, it would take {needs} or more"
                        # The forecast lets the growth stop soon, so a long one is far too low.
                        seconds *= max(seconds / budget.time_limit, 1)
                        raise budget.refusal(cause, "", seconds, rest.peak_bytes)
                workers.advance(self._crossed[self._done])
                assert progress is not None
                progress.advance(self._sweep(budget))
        return self.state

    def _sweep(self, budget: Budget) -> float:
        """Apply the next sweep, and return its predicted seconds."""
        sweep, number, cutoff = self.sweeps[self._done], self._done, 0.0
        if crossed := self._crossed[number]:
            spare = self.tolerance - self.state.error - 2 * STEP_ROUNDING * self._visits.sum()
            allowance = max(spare, 0) * self._claims[number] / self._claims_left[number]
            cutoff = allowance**2 / crossed
        self.state.apply(sweep, max(cutoff, SMALLEST_CUTOFF), budget)
        crossings, ranks = self._crossings(sweep), self.state.ranks
        self._visits -= crossings
        self._done += 1
        cost = _cost(crossings, ranks[None])
        self._spent = CostReport.total([self._spent, cost])
        self._log_ranks.append(math.log(ranks.max(initial=1)))
        return cost.seconds

    def _crossings(self, sweep: GateSweep) -> Array:
        """Return how many steps a sweep takes at each bond."""
        counts = np.zeros(len(self._visits))
        for first, last, _ in sweep.unitaries:
            if last > first:
                counts[first:last] = 1 if last == first + 1 else _CHAIN_COST
        return counts

    def _forecast(self) -> CostReport:
        """Return the cost of the remaining sweeps, if the bonds grow at their recent rate."""
        ranks, done = self.state.ranks, self._done
        then = int(_RECENT * done)
        rate = max(self._log_ranks[-1] - self._log_ranks[then], 0) / max(done - then, 1)
        # The sweeps in which evenly spaced ones of the remaining steps fall.
        steps = self._before[done] + _FUTURE * (self._before[-1] - self._before[done])
        sweeps = np.clip(self._before.searchsorted(steps) - done, 0, _HORIZON * done)
        future = ranks * np.exp(np.minimum(rate * sweeps, 100))
        bonds = np.arange(1, len(ranks) + 1)
        full = 2.0 ** np.minimum(np.minimum(bonds, bonds[::-1]), 60)
        return _cost(self._visits, np.where(self._visits > 0, np.minimum(future, full), ranks))


def _cost(visits: Array, ranks: Array) -> CostReport:
    """Return the cost of so many steps at each bond, spread evenly over some rows of ranks."""
    widest = float(ranks.max(initial=1))
    return CostReport(
        width=2 * math.log2(2 * widest),
        flops=float(_STEP_FLOPS * (ranks**3).mean(axis=0) @ visits),
        peak_bytes=int(32 * (ranks[-1] ** 2).sum() + 5 * 64 * widest**2),
        seconds=float(np.mean(step_seconds(ranks), axis=0) @ visits),
    )
