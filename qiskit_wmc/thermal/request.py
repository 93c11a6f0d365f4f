"""`Request`: the options that the thermal functions share, and the solving of their tasks."""

from __future__ import annotations

import math
import numbers
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import ConvergenceWarning, InvalidInputError, TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.expressions.leaves import whole_number
from qiskit_wmc.solver import solve
from qiskit_wmc.thermal.methods import METHODS
from qiskit_wmc.thermal.second_opinion import SecondOpinion
from qiskit_wmc.thermal.tasks import ROUNDING, Estimate, Task, ThermalMethod
from tn_backend.numbers import ErrorKind, weakest


@dataclass(frozen=True)
class Request:
    """One public call.

    Attributes:
        method: `"auto"`, or the name of the one method to use.
    """

    evaluator: Evaluator
    method: str
    seed: int

    @classmethod
    def start(
        cls,
        rtol: Any,
        method: Any,
        counter: Counter | str | None,
        seed: Any = None,
        fixed_steps: bool = False,
    ) -> Request:
        """Check the options, and start the call's budget."""
        evaluator = Evaluator.start(counter)
        checked_rtol(rtol)
        names = sorted({"auto", "cheapest", *(kind.name for kind in METHODS)})
        if not isinstance(method, str) or method not in names:
            raise InvalidInputError(f"method must be one of {', '.join(names)}, not {method!r}.")
        method = "auto" if method == "cheapest" else method
        if fixed_steps or not evaluator.engine.replaceable:
            if method not in ("auto", "contract"):
                given = "trotter_steps" if fixed_steps else "An external counter"
                raise InvalidInputError(f'{given} needs method="contract", not {method!r}.')
            method = "contract"
        return cls(evaluator, method, 0 if seed is None else whole_number(seed, "seed", 0))

    @property
    def methods(self) -> list[type[ThermalMethod]]:
        """The methods that may be used."""
        return [kind for kind in METHODS if self.method in ("auto", kind.name)]

    def solve(self, task: Task) -> Estimate:
        """Carry out a task."""
        untruncated = [
            kind.name for kind in METHODS if kind.general and self.evaluator.engine.native
        ]
        opinion = SecondOpinion(task, self.evaluator.budget, untruncated)
        try:
            named = self.method != "auto"
            found: Estimate = solve(task, self.methods, self.evaluator, named, opinion.verified)
        except TooExpensiveError as error:
            raise TooExpensiveError(f"{error} {opinion.known()}".strip()) from None
        return found

    def solve_all(self, tasks: Sequence[Task]) -> list[Estimate]:
        """Carry out tasks that are listed largest first, and return their estimates in order.

        One that falls short takes all the time that it is given. So the smallest go first, each
        with an equal share of what is left, and more only if that gives no estimate at all.
        """
        estimates = []
        for waiting, task in zip(range(len(tasks), 0, -1), reversed(tasks)):
            try:
                estimate = replace(self, evaluator=self.evaluator.share(1 / waiting)).solve(task)
            except TooExpensiveError:
                if waiting == 1:
                    raise
                estimate = self.solve(task)
            estimates.append(estimate)
        return estimates[::-1]

    def origin(self, estimates: Sequence[Estimate]) -> tuple[str, ErrorKind]:
        """Return the weakest kind of error among some parts, after the first method to have it."""
        kind = weakest(estimate.kind for estimate in estimates)
        unused = "contract" if self.method == "auto" else self.method
        return next((each.method for each in estimates if each.kind == kind), unused), kind


def warn_short(what: str, error: float, estimates: Sequence[Estimate]) -> None:
    """Warn the caller's caller that a result is less accurate than was asked for."""
    obstacle = next((each.obstacle for each in estimates if each.obstacle), ROUNDING)
    if "limit" in obstacle and not re.search("TensorCounter|rtol=", obstacle):
        obstacle += " Raise the limits with TensorCounter(time_limit=..., memory_limit=...)."
    message = f"{what} falls short of rtol: its error is up to {error:.2g}. {obstacle}"
    warnings.warn(message, ConvergenceWarning, stacklevel=3)


def checked_rtol(rtol: Any) -> float:
    """Return a tolerance as a float."""
    if not (isinstance(rtol, numbers.Real) and 0 < float(rtol) < math.inf):
        raise InvalidInputError(f"rtol must be a positive number, such as 1e-6, not {rtol!r}.")
    return float(rtol)
