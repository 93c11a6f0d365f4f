"""`TrotterLimit`: working on the largest part of an error, until the error is small enough.

Every method that takes a Trotter limit is this loop. They differ in how they evaluate a product,
and so in which parts their error has beside the remainder of the extrapolation.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.thermal.tasks import ROUNDING
from tn_backend.engines.boundary import Tolerance
from tn_backend.numbers import Array
from tn_backend.runtime import Budget


def obstacle_of(refusal: TooExpensiveError) -> str:
    """Return the cause of a refusal as a sentence, without its advice on the limits."""
    return f"{refusal.cause}." if refusal.cause else str(refusal)


class TrotterLimit(ABC):
    """Some quantities in the limit of infinitely many steps, as far as they are known.

    Attributes:
        values: The best values so far.
        errors: Their errors, which are infinite while unknown.
        refusal: What stopped the last `reach`, if it fell short.
        blocked: The parts of the error that the current `reach` cannot lower, each with the reason.
    """

    def __init__(self, shape: int | tuple[int, ...]) -> None:
        self.values, self.errors = np.zeros(shape), np.full(shape, math.inf)
        self.refusal: TooExpensiveError | None = None
        self.blocked: dict[str, TooExpensiveError] = {}

    @property
    def obstacle(self) -> str:
        """Why the last `reach` fell short, or nothing."""
        return obstacle_of(self.refusal) if self.refusal else ""

    @abstractmethod
    def estimate(self) -> tuple[Array, Mapping[str, Array]]:
        """Return the latest values, and the parts of their errors by what would lower them.

        `"steps"` is the remainder of the extrapolation. A part `"rounding"` is never lowered.
        """

    @abstractmethod
    def lower(self, part: str, excess: Array, tolerance: Tolerance, budget: Budget) -> None:
        """Do one piece of work on a part of the error.

        Args:
            part: Its name.
            excess: That part over the allowed error, or 0 where a value needs no more work.
            tolerance: As for `reach`.
            budget: The limits.

        Raises:
            TooExpensiveError: The part cannot be lowered. `estimate` must still work after that.
        """

    def most_urgent(self, excess: Mapping[str, float]) -> str:
        """Choose among the parts that can be lowered, given the largest excess of each."""
        return max(excess, key=excess.__getitem__)

    def reach(self, tolerance: Tolerance, budget: Budget, share: float = 1.0) -> bool:
        """Work until the errors are within the tolerance or cannot fall, and say whether they are.

        A later call goes on from there. `share` is this one's part of all that the job has left to
        do, for the forecast that the budget is given.
        """
        self.blocked, self.refusal = {"rounding": TooExpensiveError(ROUNDING)}, None
        forecast = Forecast(budget, share)
        record, idle = np.full(self.errors.shape, math.inf), np.zeros(self.errors.shape)
        while True:
            values, parts = self.estimate()
            self._keep_best(values, parts)
            allowed = tolerance(self.values)
            if not (short := ~(self.errors <= allowed)).any():
                return True
            forecast.update(float(np.max(self.errors[short] / allowed[short])))
            free = [name for name in parts if name not in self.blocked]
            stuck = sum((parts[name] for name in parts if name not in free), np.zeros_like(allowed))
            # Work on the smaller parts is of use only while they may be what tips the sum.
            enough = np.where(stuck < allowed, stuck / 4, stuck)
            # Noise shows in the remainder too, and no work takes it out. So the longer an error
            # has not halved, the further must the other parts stand out.
            halved = self.errors <= record / 2
            record, idle = np.where(halved, self.errors, record), np.where(halved, 0, idle + 1)
            enough = enough * 2 ** np.minimum(idle, 60)
            wanted = short & (sum(parts[name] for name in free) > enough)
            if not wanted.any():
                sizes = {name: np.max(parts[name][short] / allowed[short]) for name in parts}
                largest = max(self.blocked, key=lambda name: sizes.get(name, 0))
                self.refusal = self.blocked[largest]
                return False
            excess = {name: np.where(wanted, parts[name], 0) / allowed for name in free}
            part = self.most_urgent({name: float(each.max()) for name, each in excess.items()})
            try:
                self.lower(part, excess[part], tolerance, budget)
            except TooExpensiveError as error:
                # Its frames would hold the memory of the work that failed.
                self.blocked[part] = error.with_traceback(None)

    def _keep_best(self, values: Array, parts: Mapping[str, Array]) -> None:
        """Take the latest values, except where a noisy product has spoilt better ones.

        A remainder that has grown, or a value that has left its error, is evidence against the
        earlier estimate, and so never a reason to keep it.
        """
        noise = sum(part for name, part in parts.items() if name != "steps")
        errors = np.where(np.isfinite(values), noise + parts["steps"], math.inf)
        refuted = np.abs(values - self.values) > errors + self.errors
        kept = ((self.errors < noise) & ~refuted) | ~np.isfinite(values)
        self.values = np.where(kept, self.values, values)
        self.errors = np.where(kept, self.errors, errors)


class Forecast:
    """Tells a budget how long its job still needs, from how the error has fallen with the time."""

    def __init__(self, budget: Budget, share: float = 1.0) -> None:
        self._budget, self._share, self._start = budget, share, budget.spent()
        self._seconds, self._excess, self._gain = 0.0, math.inf, 1.0

    def update(self, excess: float) -> None:
        """Take in by what factor the error is too large, after one more piece of work."""
        seconds = self._budget.spent() - self._start
        if self._seconds > 0 and excess < math.inf:
            # Each further piece is taken to gain as much as the better of the last two, and to
            # cost as much more as the last. If neither gained, there is no trend to follow.
            gain = max(self._gain, latest := self._excess / excess)
            pieces = min(max(math.log(excess, gain), 1), 20) if gain > 2 else 1
            total = seconds * min(seconds / self._seconds, 4) ** pieces
            self._budget.expect(total / self._share - seconds)
            self._gain = latest
        self._seconds, self._excess = seconds, excess
