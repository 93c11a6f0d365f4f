"""`Effort`: what a search for a plan may use; and `Allowance`, the time of one such search."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tn_backend.planning.plan import Plan
from tn_backend.runtime import Budget

# Planning goes on until it has taken this share of the predicted time of the best plan.
_SHARE = 0.35
# A plan this many times over the time limit will not be rescued, so it gets only a brief search.
_HOPELESS = 1e4
_BRIEF_SECONDS = 1.5
# If it is still this many times over halfway through that search, the search ends there.
_ABSURD = 1e12
_LONGEST_SECONDS = 600.0


@dataclass(frozen=True)
class Effort:
    """The options of a search.

    Attributes:
        budget: The budget of planning and contraction together.
        weight: How many times the cost of one real contraction the plan will be used for.
        optimize: `"auto"`, or a preset or optimiser of cotengra or opt_einsum.
        seed: The seed of the randomised planners.
        annealer: Gives the compiled annealing kernel, if so many multiply-adds repay loading it.
        slicing: Whether a plan may be sliced for speed.
        rival: Given the seconds of the best plan and those spent searching, the seconds of another
            way to the same value. A search deserves no more than a share of those.
        counted: Whether the plan must be the same in every run, as for samples with a seed.
            Predicted work then stands in for the clock, and no planner has a deadline.
    """

    budget: Budget
    weight: float = 1.0
    optimize: Any = "auto"
    seed: int = 0
    annealer: Callable[[float], Callable[..., int] | None] = lambda flops: None
    slicing: bool = True
    rival: Callable[[float, float], float] = lambda best, searched: math.inf
    counted: bool = False


class Allowance:
    """How long a search has run, and how much longer it deserves."""

    def __init__(self, effort: Effort) -> None:
        budget = effort.budget
        self._effort, self._started, self._work = effort, budget.spent(), 0.0
        self._available = budget.time_limit if effort.counted else budget.left

    def count(self, seconds: float) -> None:
        """Record a step of the search that is predicted to take so long."""
        self._work += seconds
        self._effort.budget.pace.count(seconds)

    def spare(self, best: Plan) -> float:
        """Return how many more seconds the search deserves."""
        effort, available = self._effort, self._available
        searched = self._work if effort.counted else effort.budget.spent() - self._started
        predicted = best.seconds * effort.weight
        predicted = min(predicted, effort.rival(predicted, searched))
        if predicted > _ABSURD * available and searched > _BRIEF_SECONDS / 2:
            return 0.0
        hopeless = predicted > _HOPELESS * available
        most = min(_SHARE * available, _BRIEF_SECONDS if hopeless else _LONGEST_SECONDS)
        return min(_SHARE * predicted, most) - searched
