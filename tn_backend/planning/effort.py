"""`Effort`: what a search for a plan may use; and `Allowance`, the time of one such search."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tn_backend.planning.cost import entries
from tn_backend.planning.plan import Plan
from tn_backend.runtime import Budget

# Planning goes on until it has taken the first share of the time that the best plan will take here.
# Better plans come in jumps, so a search that has stalled still gets that much. It gets the second
# share while its later half has saved more than it took; and never more of the time left.
_SHARE, _IMPROVING_SHARE = 0.22, 0.35
# The stored timings are for two threads, and each further one needs so many entries to work on.
_TIMED_THREADS, _ENTRIES_A_THREAD = 2, 1 << 17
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
        kept: About how many more times the usual memory the contraction takes, for what it keeps.
        slicing: Whether a plan may be sliced for speed.
        alternative: Given the seconds of the best plan and those spent searching, those of
            another way to the same value. A search deserves no more than a share of them.
        counted: Whether the plan must be the same in every run, as for samples with a seed.
            Predicted work then stands in for the clock, and no planner has a deadline.
    """

    budget: Budget
    weight: float = 1.0
    optimize: Any = "auto"
    seed: int = 0
    annealer: Callable[[float], Callable[..., int] | None] = lambda flops: None
    kept: float = 0.0
    slicing: bool = True
    alternative: Callable[[float, float], float] = lambda best, searched: math.inf
    counted: bool = False

    def real(self, seconds: float) -> float:
        """Convert seconds by the stored timings to those that the search is measured in."""
        return seconds if self.counted else self.budget.pace.real(seconds)


class Allowance:
    """How long a search has run, and how much longer it deserves."""

    def __init__(self, effort: Effort) -> None:
        budget = effort.budget
        self._effort, self._started, self._work = effort, budget.spent(), 0.0
        self._available = budget.time_limit if effort.counted else budget.left
        # When each better plan was found, and how long it takes.
        self._found: list[tuple[float, float]] = []

    def count(self, seconds: float) -> None:
        """Record a step of the search that is predicted to take so long."""
        self._work += seconds
        self._effort.budget.pace.count(seconds)

    def spare(self, best: Plan) -> float:
        """Return how much more work the search deserves, in seconds by the stored timings."""
        effort, available, found = self._effort, self._available, self._found
        searched = self._work if effort.counted else effort.budget.spent() - self._started
        predicted = best.seconds * effort.weight
        seconds = effort.real(min(predicted, effort.alternative(predicted, searched)))
        if not effort.counted:
            busy = max(entries(best.width) / _ENTRIES_A_THREAD, _TIMED_THREADS)
            seconds *= _TIMED_THREADS / min(effort.budget.threads, busy)
        if seconds > _ABSURD * available and searched > _BRIEF_SECONDS / 2:
            return 0.0
        if not found or seconds < found[-1][1]:
            found.append((searched, seconds))
        _, halfway = found[max(bisect.bisect(found, (searched / 2, math.inf)) - 1, 0)]
        share = _IMPROVING_SHARE if halfway - seconds > searched / 2 else _SHARE
        longest = _BRIEF_SECONDS if seconds > _HOPELESS * available else _LONGEST_SECONDS
        deserved = min(share * seconds, _IMPROVING_SHARE * available, longest)
        return (deserved - searched) / effort.real(1.0)
