"""Choosing the method for a task, by its name or by predicted cost."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import ConvergenceWarning, InvalidInputError, TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.dense.method import DenseMethod
from qiskit_wmc.thermal.stochastic.method import StochasticMethod
from qiskit_wmc.thermal.tasks import ROUNDING, Estimate, Method, Task, best_of
from qiskit_wmc.thermal.trotter.method import TrotterMethod

# Those whose cost is quickest to predict come first, and spare the others their predictions.
METHODS: tuple[type[Method], ...] = (DenseMethod, StochasticMethod, TrotterMethod)

# The share of the time for a method that has another behind it.
_EARLY_SHARE = 0.6


@dataclass(frozen=True)
class Solver:
    """How one public call carries out its tasks.

    Attributes:
        method: `"cheapest"`, or the name of the one method to use.
        preferred: The method that `"cheapest"` takes first, if it is predicted to fit the limits.
    """

    evaluator: Evaluator
    method: str
    preferred: str | None = None

    @classmethod
    def start(
        cls, rtol: Any, method: Any, counter: Counter | str | None, fixed_steps: bool = False
    ) -> Solver:
        """Check the options that the thermal functions share, and start the call's budget."""
        evaluator = Evaluator.start(counter)
        if not (isinstance(rtol, numbers.Real) and 0 < float(rtol) < math.inf):
            raise InvalidInputError(f"rtol must be a positive number, such as 1e-6, not {rtol!r}.")
        names = sorted({"auto", "cheapest", *(kind.name for kind in METHODS)})
        if not isinstance(method, str) or method not in names:
            raise InvalidInputError(f"method must be one of {', '.join(names)}, not {method!r}.")
        if fixed_steps or not evaluator.engine.replaceable:
            if method not in ("auto", "contract"):
                given = "trotter_steps" if fixed_steps else "An external counter"
                raise InvalidInputError(f'{given} needs method="contract", not {method!r}.')
            return cls(evaluator, "contract")
        if method == "auto":
            return cls(evaluator, "cheapest", None if counter is None else "contract")
        return cls(evaluator, method)

    def solve(self, task: Task) -> Estimate:
        """Carry out a task. If one method falls short, the next one is tried."""
        *early, last = self.ranked(task)
        shares = [*((method, _EARLY_SHARE) for method in early), (last, 1.0)]
        return best_of(partial(each.run, self.evaluator.share(share)) for each, share in shares)

    def ranked(self, task: Task) -> list[Method]:
        """Return the methods worth trying, in order."""
        if self.method != "cheapest":
            return [kind(task) for kind in METHODS if kind.name == self.method]
        if not isinstance(task.system, PauliSum) or task.system.diagonal:
            return replace(self, method="contract").ranked(task)
        seconds: dict[Method, float] = {}
        budget, last_resorts = self.evaluator.budget, []
        for method in (kind(task) for kind in METHODS):
            rival = (
                math.inf if method.name == self.preferred else min([math.inf, *seconds.values()])
            )
            # Contraction is always tried, since it has an answer even for a job that is too large.
            always = method.name == "contract"
            predicted = self._seconds(method, rival) if seconds or not always else math.inf
            if task.rtol < method.least_rtol:
                last_resorts += [method] * math.isfinite(predicted)
            elif always or math.isfinite(predicted):
                # A method that may well miss the tolerance must save much time to be tried first.
                seconds[method] = 4 * predicted + 2 if method.least_rtol else predicted
        # Predictions are right only to a small factor, so the preferred method needs room to spare.
        first = [m for m in seconds if m.name == self.preferred and budget.allows(3 * seconds[m])]
        order = first + sorted((m for m in seconds if m not in first), key=seconds.__getitem__)
        names = [method.name for method in order]
        # Once diagonalising fits, nothing needs to follow it.
        return order[: names.index("dense") + 1] if "dense" in names else order + last_resorts

    def name_of(self, estimates: Sequence[Estimate]) -> str:
        """Name the method: sampling if any part used it, or else that of the largest part."""
        names = [estimate.method for estimate in estimates]
        if not names:
            return "contract" if self.method == "cheapest" else self.method
        return "stochastic" if "stochastic" in names else names[0]

    def _seconds(self, method: Method, rival: float) -> float:
        """Return the predicted time, or infinity if the method does not fit the limits."""
        budget = self.evaluator.budget
        with suppress(TooExpensiveError):
            cost = method.cost(self.evaluator.share(0.25), min(rival, budget.time_limit, 1e9))
            if budget.allows(cost.seconds, cost.peak_bytes):
                return cost.seconds
        return math.inf


def warn_short(what: str, error: float, estimates: Sequence[Estimate]) -> None:
    """Warn the caller's caller that a result is less accurate than was asked for."""
    obstacle = next((each.obstacle for each in estimates if not each.converged), ROUNDING)
    message = f"{what} falls short of rtol: its error is up to {error:.2g}. {obstacle}"
    warnings.warn(message, ConvergenceWarning, stacklevel=3)
