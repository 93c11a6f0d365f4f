"""What the two kinds of system share: one temperature after another, each in stages of accuracy."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from qiskit_wmc.operators import Term
from qiskit_wmc.thermal.compress.chain_series import ChainSeries
from qiskit_wmc.thermal.compress.derivatives import fitted
from qiskit_wmc.thermal.stencil import Stencil, stencil_size
from qiskit_wmc.thermal.tasks import (
    EPSILON,
    ROUNDING,
    AverageTask,
    Estimate,
    SpectralTask,
    Task,
    add_constant,
)
from qiskit_wmc.thermal.trotter.limit import obstacle_of
from tn_backend.engines import CostReport
from tn_backend.engines.boundary import CutoffSeries, Rows
from tn_backend.errors import TooExpensiveError
from tn_backend.numbers import Array
from tn_backend.runtime import Budget, Workers
from tn_backend.states.mps import Truncation

# The first stage aims at what is forecast to fit the time, or at this tolerance. Each further one
# is so many times tighter.
_LOOSEST_STAGE, _STAGE = 0.03, 10.0
_PILOT_CUTOFF, _PILOT_RANK = 1e-7, 32


class RowSolver(ABC):
    """A task whose system has been laid out in rows, without the `constant` term of its energy."""

    def __init__(self, task: Task, constant: float) -> None:
        self.task, self._constant = task, constant

    @abstractmethod
    def _log_z_cost(self, beta: float, rtol: float, members: int) -> CostReport:
        """Predict the cost of log Z, for a batch of temperatures near β."""

    @abstractmethod
    def _further_sweeps(self) -> float:
        """Return about how many more sweeps it takes to average the `strings`."""

    @abstractmethod
    def _spread(self) -> float:
        """Return about the standard deviation of the energy at β = 0."""

    @abstractmethod
    def _vanishes(self, string: Term) -> bool:
        """Whether a symmetry reverses a Pauli string, so that its average is zero."""

    @abstractmethod
    def _rough_rows(self, betas: Array, budget: Budget) -> Rows:
        """Return rows whose value depends on β about as Z does."""

    @abstractmethod
    def _spectrum(self, stencil: Stencil, budget: Budget) -> CutoffSeries | ChainSeries:
        """Return the quantities of a stencil, with no work done yet."""

    @abstractmethod
    def _averages(self, budget: Budget) -> CutoffSeries | ChainSeries:
        """Return the averages of the `strings`, or the marginals, with no work done yet."""

    @cached_property
    def strings(self) -> dict[int, Term]:
        """Those of the task's Pauli strings whose averages may not be zero, by their number."""
        asked = self.task.strings if isinstance(self.task, AverageTask) else ()
        return {n: string for n, string in enumerate(asked) if not self._vanishes(string)}

    def cost(self, betas: Array, rtol: float) -> CostReport:
        """Predict the cost of the task's quantities at some β, to some tolerance."""
        if isinstance(self.task, SpectralTask):
            members = stencil_size(self.task.quantities, self.task.rtol)
            sample = np.sort(np.abs(betas))[:: -1 - len(betas) // 4]
            cost = CostReport.total([self._log_z_cost(beta, rtol, members) for beta in sample])
            times = len(betas) / len(sample)
        else:
            # The errors of averages are of first order in what is dropped.
            cost = self._log_z_cost(betas[0], min(rtol, 1e3 * rtol**2), 1)
            times = 1.5 + self._further_sweeps() / 2
        return replace(cost, flops=times * cost.flops, seconds=times * cost.seconds)

    def solve(self, budget: Budget) -> Estimate:
        """Return the best estimate within the budget. Raise `TooExpensiveError` if none fits."""
        task = self.task
        if isinstance(task, SpectralTask):
            found = self._solve_spectrum(task, budget)
            add_constant(found.value, found.error, task.betas, self._constant)
            return found
        if not isinstance(task, AverageTask):
            return self._solve_averages(budget)
        values, errors = np.zeros((2, 1, len(task.strings)))
        whole = self._estimate(values, errors, ())
        if not (kept := list(self.strings)):
            return whole
        found = self._solve_averages(budget)
        values[:, kept], errors[:, kept] = found.value, found.error
        return replace(whole, steps=found.steps, obstacle=found.obstacle, log_z=found.log_z)

    def _solve_averages(self, budget: Budget) -> Estimate:
        work = self._averages(budget)
        steps = self._refine(work, self.task.betas, budget, 1.0)
        values = np.clip(np.nan_to_num(work.values[None]), -1, 1)
        errors = np.where(work.errors < 1 + np.abs(values), work.errors, math.inf)
        found, (log, error) = self._estimate(values, errors, steps, work.obstacle), work.log_value
        if not math.isfinite(log + error):
            return found
        shift = self.task.coldest * self._constant
        return replace(found, log_z=(log - shift, error + EPSILON * (abs(log) + abs(shift))))

    def _solve_spectrum(self, task: SpectralTask, budget: Budget) -> Estimate:
        """Solve from the hottest β on. One that runs out of its share of the time goes on later."""
        betas, shape = task.betas, (len(task.betas), task.quantities)
        values, errors, steps = np.zeros(shape), np.full(shape, np.inf), set[int]()
        weights, obstacles = 1 + np.abs(betas) * task.largest_term, dict[int, str]()
        waiting: deque[tuple[int, CutoffSeries | ChainSeries | None]] = deque(
            (number, None) for number in np.argsort(np.abs(betas)).tolist()
        )
        left = float(weights.sum())
        while waiting:
            (number, work), started = waiting.popleft(), budget.spent()
            share = weights[number] / left if waiting else 1.0
            part = budget.share(min(2 * share, 1))
            try:
                budget.check()
                work = work or self._spectrum(self._stencil(task, float(betas[number]), part), part)
                steps |= self._refine(work, betas[[number]], part, share)
                values[number], errors[number] = np.nan_to_num(work.values, neginf=0), work.errors
                obstacles[number] = work.obstacle
            except TooExpensiveError as error:
                if not (waiting or steps):
                    raise
                obstacles[number] = obstacle_of(error)
            if obstacles[number] and part.left < 0 < budget.left:
                waiting.append((number, work))
            else:
                left -= weights[number]
            budget.expect((budget.spent() - started) * left / weights[number])
        return self._estimate(values, errors, steps, next(filter(None, obstacles.values()), ""))

    def _estimate(
        self, values: Array, errors: Array, steps: Iterable[int], obstacle: str = ""
    ) -> Estimate:
        return Estimate(values, errors, obstacle=obstacle or ROUNDING, steps=tuple(sorted(steps)))

    def _refine(
        self, work: CutoffSeries | ChainSeries, at: Array, budget: Budget, share: float
    ) -> set[int]:
        """Reach the tolerance at one β, and return the numbers of Trotter steps that this took.

        It goes by way of looser ones, if going straight for it might leave no result. `share` is
        this β's part of the work that is left.
        """

        def tolerance(row: Array) -> Array:
            return np.asarray(slack * self.task.tolerance(at, np.nan_to_num(row[None]))[0])

        for stage in range(self._stages(at, budget), -1, -1):
            slack = math.pow(_STAGE, stage)
            if isinstance(work, ChainSeries):
                reached = work.reach(tolerance, budget, share / (1 + stage))
            else:
                reached = work.reach(tolerance, budget, slack * self.task.rtol, share / (1 + stage))
            if not reached:
                break
        if not isinstance(work, ChainSeries):
            return {1}
        if work.refusal and not work.points:
            raise work.refusal
        return set(work.points)

    def _stages(self, at: Array, budget: Budget) -> int:
        """Return how many looser tolerances to reach first."""
        stages, goal = 0, self.task.rtol
        while goal < _LOOSEST_STAGE and self.cost(at, goal).seconds > budget.left:
            stages, goal = stages + 1, goal * _STAGE
        return stages

    def _stencil(self, task: SpectralTask, beta: float, budget: Budget) -> Stencil:
        if task.quantities == 1:
            return Stencil(beta)
        scale = max(abs(beta), 1 / task.largest_term)
        spacing = scale * min(0.05, 0.2 * task.largest_term / self._spread())
        trial = Stencil(beta, stencil_size(task.quantities, task.rtol) + 2, spacing, scale)
        try:
            rows = self._rough_rows(trial.betas, budget)
        except TooExpensiveError:  # fewer temperatures take less memory, and give fewer digits
            trial = replace(trial, size=5)
            rows = self._rough_rows(trial.betas, budget)
        with Workers(budget) as workers:
            workers.restrain_blas()
            rank = min(rows.shapes.affordable_rank(budget), _PILOT_RANK)
            return fitted(trial, rows, Truncation(_PILOT_CUTOFF, rank, workers), task.rtol)


def carried_rows(spans: Sequence[tuple[int, int, Hashable]]) -> float:
    """Return the work, in rows swept, of insertions given by first row, last row and first site.

    Those that begin alike share the boundary that carries them, and each ends with one sum.
    """
    reach: dict[Hashable, int] = {}
    for first, last, start in spans:
        reach[start] = max(reach.get(start, 0), last - first)
    return sum(reach.values()) + 0.25 * len(spans)
