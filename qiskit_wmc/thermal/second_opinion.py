"""Holding a method's estimate against proven bounds, which are found in quite another way."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.thermal.tasks import AverageTask, Estimate, SpectralTask, Task
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

# The bounds get this share of the time that the task has taken, even if none is left.
_SHARE, _LEAST_SECONDS, _MOST_SECONDS = 0.05, 0.1, 1.0
# A 95% interval misses now and then, but not by so many times its half-width.
_STATISTICAL_MISS = 3
# Where the bounds meet, a result that is as good to this share of its size is no worse for that.
_ROUNDING = 1e-10
_NAMES = ("log Z", "the energy", "the variance of the energy")


class SecondOpinion:
    """What can be proven of a task's quantities without solving it.

    The methods named as `untruncated` are checked only if they fall short.
    """

    def __init__(self, task: Task, budget: Budget, untruncated: Collection[str]) -> None:
        self._untruncated = untruncated
        self._task, self._budget, self._started = task, budget, budget.spent()
        self._bounds: tuple[Array, Array] | None = None

    def verified(self, estimate: Estimate) -> Estimate:
        """Return an estimate, narrowed by the bounds.

        Raises:
            TooExpensiveError: It contradicts them, or says no more than they do.
        """
        task = self._task
        exact = estimate.kind == "rounding" or estimate.method in self._untruncated
        converged = task.excess(estimate) <= 1
        if exact and converged:
            return estimate
        from qiskit_wmc.thermal.bounds import log_z_bounds, proven_bounds  # slow to import

        slack = _STATISTICAL_MISS if estimate.kind == "statistical" else 1
        if estimate.log_z is not None:
            (log_z, error), ends = (
                estimate.log_z,
                log_z_bounds(task.system, task.betas, self._time(), clusters=not converged),
            )
            if not ends[0][0] - slack * error <= log_z <= ends[1][0] + slack * error:
                raise TooExpensiveError("Its log Z contradicts the proven bounds.")
        low, high = self._bounds = proven_bounds(task, self._time(), clusters=not converged)
        values = np.clip(estimate.value, low, high)
        if (np.abs(values - estimate.value) > slack * estimate.error).any():
            raise TooExpensiveError("Its result contradicts the proven bounds.")
        widest = np.maximum(values - low, high - values) + np.spacing(np.abs(values))
        narrowed = replace(estimate, value=values, error=np.minimum(estimate.error, widest))
        if isinstance(task, AverageTask):
            useless = ~(task.errors_of_sums(estimate) < max(1, task.rtol))
        else:
            short = narrowed.error > np.maximum(
                task.tolerance(task.betas, values), _ROUNDING * abs(values)
            )
            useless = ~np.isfinite(estimate.error) | short & (estimate.error >= (high - low) / 2)
        if useless.any() or np.isnan(values).any():
            cause = f"It found no more than was known beforehand. {estimate.obstacle}".strip()
            if "limit" in estimate.obstacle and "TensorCounter" not in estimate.obstacle:
                raise self._budget.refusal(cause.rstrip("."))
            raise TooExpensiveError(cause)
        return narrowed

    def known(self) -> str:
        """Say what the bounds are at the coldest β, if an estimate was held against them."""
        task = self._task
        if self._bounds is None:
            return ""
        low, high = (end[np.abs(task.betas).argmax()] for end in self._bounds)
        if not isinstance(task, SpectralTask):
            return f"All that is proven is that each lies from {low.min():g} to {high.max():g}."
        ranges = [f"{name} from {a:.6g} to {b:.6g}" for name, a, b in zip(_NAMES, low, high)]
        return f"The proven bounds at beta = {task.coldest:g} are: {'; '.join(ranges)}."

    def _time(self) -> Budget:
        budget = self._budget
        seconds = _SHARE * (budget.spent() - self._started)
        seconds = min(max(seconds, _LEAST_SECONDS), _MOST_SECONDS)
        return replace(budget, deadline=budget.pace.now() + seconds)
