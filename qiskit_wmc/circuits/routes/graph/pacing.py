"""`Pacing`: whether one more level of refinement is worth its time."""

from __future__ import annotations

import math

from qiskit_wmc.evaluation import Evaluator
from tn_backend.runtime import FORECAST_ERROR

UNPROVEN = 2.0
"""The solver is told of so many times the time, so that a proof wins at about equal cost."""
# Where the tolerance is out of reach, a level that only finds out which is not may take so long.
_SCOUTING_SECONDS = 8.0


class Pacing:
    """The time of one row of a job.

    Args:
        evaluator: The engine and the limits.
        later_rows: How many rows follow, each of which takes about as long.

    Attributes:
        needed: The seconds that the whole job was last expected to take.
    """

    def __init__(self, evaluator: Evaluator, later_rows: int) -> None:
        self.evaluator, self._later_rows = evaluator, later_rows
        self._started = evaluator.budget.spent()
        self.needed, self._given_up = 0.0, False

    @property
    def spent(self) -> float:
        """The seconds that the row has had."""
        return self.evaluator.budget.spent() - self._started

    def may_fit(self, rest: float) -> bool:
        """Whether the job may end in time, if this row is forecast to need so much longer."""
        return self._with_later_rows(rest) <= FORECAST_ERROR * self.evaluator.budget.left

    def admit(self, step: float, rest: float) -> Evaluator | None:
        """Tell the solver the forecast, and return the next level's evaluator if it is to be run.

        Args:
            step: The seconds that the level is expected to take.
            rest: Those that the row needs to meet the tolerance, this level's included.
        """
        budget = self.evaluator.budget
        if not self._given_up:
            self.needed = budget.spent() + self._with_later_rows(rest)
            # Doubling must not make a job that fits look hopeless.
            seconds = self._with_later_rows(rest)
            budget.expect(max(seconds, min(UNPROVEN * seconds, budget.left / 2)))
        allowed = budget.left
        if self._given_up or not self.may_fit(rest):
            allowed = min(allowed, _SCOUTING_SECONDS)
        # A level is of no use unless there is time to read it out.
        return self.evaluator.within(allowed) if 2 * step < allowed else None

    def give_up(self) -> None:
        """Leave the tolerance. What follows only finds out which is in reach."""
        self._given_up = True
        self.evaluator.budget.expect(math.inf)

    def _with_later_rows(self, rest: float) -> float:
        return rest + self._later_rows * (self.spent + rest) if self._later_rows else rest
