"""What the solver is asked, and the interface of the methods that it chooses among."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, TypeVar

from qiskit_wmc.evaluation import Evaluator
from tn_backend.engines import CostReport, Evaluation
from tn_backend.runtime import Budget, Progress


class Job(ABC):
    """Something to compute, with a tolerance.

    Attributes:
        reports_error: Whether its caller shows the error, and so can use a result that falls short.
    """

    reports_error: ClassVar[bool] = False

    @property
    @abstractmethod
    def wanted(self) -> str:
        """What is to be found, as the object of a sentence."""

    @abstractmethod
    def excess(self, result: Any) -> float:
        """Return the largest ratio of an error to its tolerance."""

    @property
    def repeatable(self) -> bool:
        """Whether every run must choose the same method, whatever the clock does."""
        return False

    @property
    def corrections(self) -> dict[type, float]:
        """For a job in a loop, the time of each method over its forecast in the last call."""
        return {}


_Job = TypeVar("_Job", bound=Job)


class Method(ABC, Generic[_Job]):
    """One attempt at a job, in one way.

    The solver pauses `run` inside `budget.check` while other methods have their turns, so a method
    needs no code to resume. It tells the solver how it is getting on by `announce` or by
    `budget.expect`, and gives up by raising `TooExpensiveError`.

    Attributes:
        name: What results and messages call it.
        job_type: The jobs that it is for.
        exact: Whether it never truncates or samples.
        general: Whether it leaves all sums to the engine, and so can serve an external counter.
        least_share: If its forecast is optimistic by construction, the share of it that it will
            surely take. It is not tried beside a quicker method, nor believed if it promises less.
        plan: The cost that it has announced.
    """

    name: ClassVar[str]
    job_type: ClassVar[type[Job]]
    exact: ClassVar[bool] = False
    general: ClassVar[bool] = False
    least_share: ClassVar[float] = 0.0

    def __init__(self, job: _Job) -> None:
        self.job = job
        self.plan: CostReport | None = None

    def applies(self) -> bool:
        """Whether the method is worth trying on this job, if the user has not named it."""
        return True

    @abstractmethod
    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        """Guess the seconds of `run`, at almost no cost. This only orders the attempts.

        A method that must plan first guesses the time of its shortest plan. If the guess is above
        `to_beat`, any lower bound above that will do.
        """

    @abstractmethod
    def run(self, evaluator: Evaluator) -> Evaluation[Any]:
        """Return the best result that the budget allows."""

    def announce(self, work: str, cost: CostReport, budget: Budget, remedy: str = "") -> Progress:
        """Give the cost of the rest of `run`, as known from a plan, or refuse it if it cannot fit.

        Returns:
            The progress, which a long loop advances by the predicted seconds of each of its steps.
        """
        self.plan = cost
        budget.pace.planned(cost.seconds, cost.peak_bytes)
        budget.require(work, cost.seconds, cost.peak_bytes, remedy)
        return Progress(budget.pace, cost.seconds)
