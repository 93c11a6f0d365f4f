"""What the two kinds of system share: one temperature after another, each in stages of accuracy."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from qiskit_wmc.thermal.compress.derivatives import Stencil, stencil_size
from tn_backend.engines import CostReport
from tn_backend.engines.boundary import Rows, Tolerance, Truncation
from tn_backend.errors import TooExpensiveError
from tn_backend.numbers import Array
from tn_backend.runtime import Budget, Workers

# The first stage aims at what is predicted to take at most this share of the time, and each
# further one is this much tighter.
_FIRST_STAGE = 0.95
_STAGE = 10.0
_PILOT_CUTOFF, _PILOT_RANK = 1e-7, 32


class Refinable(Protocol):
    """Some quantities whose errors can be reduced, as those of a `Tightening` can."""

    values: Array
    errors: Array
    obstacle: str

    def reach(self, tolerance: Tolerance, budget: Budget, rtol: float) -> bool:
        """Reduce the errors to the tolerance, and return whether that succeeded."""


class RowEstimate(NamedTuple):
    """Quantities with a row for each β. An error is infinite if nothing is known.

    Attributes:
        steps: The numbers of Trotter steps that were used.
        obstacle: Why the errors are larger than was asked for, if they are.
    """

    values: Array
    errors: Array
    steps: tuple[int, ...]
    obstacle: str


class RowSolver(ABC):
    """A system that has been laid out in rows. Its constant term is left out of all results."""

    @property
    @abstractmethod
    def largest(self) -> float:
        """The largest coefficient."""

    @property
    @abstractmethod
    def spread(self) -> float:
        """About the standard deviation of the energy at β = 0."""

    @abstractmethod
    def cost(self, beta: float, rtol: float, members: int) -> CostReport:
        """Predict the cost of log Z, for a batch of temperatures near β."""

    @abstractmethod
    def exact_width(self, beta: float, rtol: float) -> float:
        """Return about the width of an exact contraction, if the layout shows it, or else 0."""

    @abstractmethod
    def bounds(self, betas: Array, budget: Budget) -> tuple[Array, Array]:
        """Return proven lower and upper bounds on log Z, the energy and its variance."""

    @abstractmethod
    def _further_sweeps(self, supports: Sequence[Sequence[int]]) -> float:
        """Return about how many more sweeps it takes to average operators on these sites."""

    @abstractmethod
    def _rough_rows(self, betas: Array, budget: Budget) -> Rows:
        """Return rows whose value depends on β about as Z does."""

    @abstractmethod
    def _spectrum(self, stencil: Stencil, budget: Budget) -> Refinable:
        """Return the quantities of a stencil, with no work done yet."""

    def _steps(self, found: Refinable) -> Sequence[int]:
        """Return the numbers of Trotter steps that some quantities have used."""
        return (1,)

    def spectrum_cost(self, betas: Array, quantities: int, rtol: float) -> CostReport:
        """Predict the cost of `spectrum`."""
        sample = np.sort(np.abs(betas))[:: -1 - len(betas) // 4]
        total = CostReport.total(
            [self.cost(beta, rtol, stencil_size(quantities, rtol)) for beta in sample]
        )
        times = len(betas) / len(sample)
        return CostReport(total.width, times * total.flops, total.peak_bytes, times * total.seconds)

    def averages_cost(
        self, beta: float, rtol: float, supports: Sequence[Sequence[int]]
    ) -> CostReport:
        """Predict the cost of the averages of operators on these sites."""
        return self._averages_cost(beta, rtol, self._further_sweeps(supports))

    def _averages_cost(self, beta: float, rtol: float, sweeps: float) -> CostReport:
        # Their errors are of first order in what is dropped.
        one = self.cost(beta, min(rtol, 1e3 * rtol**2), 1)
        times = 1.5 + sweeps / 2
        return CostReport(one.width, times * one.flops, one.peak_bytes, times * one.seconds)

    def spectrum(
        self,
        betas: Array,
        quantities: int,
        tolerance: Callable[[Array, Array], Array],
        rtol: float,
        budget: Budget,
    ) -> RowEstimate:
        """Return log Z, and with three `quantities` the energy and its variance too.

        `tolerance` gives the errors allowed, from some β and a row of values for each.
        """
        members = stencil_size(quantities, rtol)
        values, errors = (
            np.zeros((len(betas), quantities)),
            np.full((len(betas), quantities), np.inf),
        )
        steps: set[int] = set()
        obstacle = ""
        order = np.argsort(np.abs(betas)).tolist()
        weights = 1 + np.abs(betas[order]) * self.largest
        for number, share in zip(order, weights / weights[::-1].cumsum()[::-1]):
            beta, part = float(betas[number]), budget.share(min(2 * share, 1))
            try:
                stencil = self._stencil(beta, rtol, part) if quantities > 1 else Stencil(beta)
                found = self._spectrum(stencil, part)
                in_stages(
                    found,
                    lambda row, at=betas[[number]]: tolerance(at, np.nan_to_num(row[None]))[0],  # type: ignore[misc]
                    lambda goal, beta=beta: self.cost(beta, goal, members),  # type: ignore[misc]
                    rtol,
                    part,
                )
            except TooExpensiveError as error:
                if number == order[-1] and not steps:
                    raise
                obstacle = str(error)
                continue
            values[number], errors[number] = found.values, found.errors
            steps.update(self._steps(found))
            obstacle = found.obstacle or obstacle
        return RowEstimate(values, errors, tuple(sorted(steps)), obstacle)

    def _averages(
        self,
        found: Refinable,
        beta: float,
        rtol: float,
        supports: Sequence[Sequence[int]],
        budget: Budget,
    ) -> RowEstimate:
        sweeps = self._further_sweeps(supports)

        def cost(goal: float) -> CostReport:
            return self._averages_cost(beta, goal, sweeps)

        in_stages(found, lambda values: np.full(len(values), rtol), cost, rtol, budget)
        steps = tuple(self._steps(found))
        return RowEstimate(found.values[None], found.errors[None], steps, found.obstacle)

    def _stencil(self, beta: float, rtol: float, budget: Budget) -> Stencil:
        scale = max(abs(beta), 1 / self.largest)
        trial = Stencil(beta, scale, min(0.05 * scale, 0.2 / self.spread * scale * self.largest))
        rows = self._rough_rows(trial.betas, budget)
        with Workers(budget) as workers:
            workers.restrain_blas()
            rank = min(rows.shapes.affordable_rank(budget), _PILOT_RANK)
            return trial.fitted(rows, Truncation(_PILOT_CUTOFF, rank, workers), rtol)


def in_stages(
    found: Refinable,
    tolerance: Tolerance,
    cost: Callable[[float], CostReport],
    rtol: float,
    budget: Budget,
) -> None:
    """Reach a tolerance by way of looser ones, if going straight for it might leave no result."""
    stages, seconds = 0, _FIRST_STAGE * budget.left
    while (goal := rtol * _STAGE**stages) < 0.03 and cost(goal).seconds > seconds:
        stages += 1
    for stage in range(stages, -1, -1):
        slack = math.pow(_STAGE, stage)
        if not found.reach(lambda row, by=slack: by * tolerance(row), budget, slack * rtol):  # type: ignore[misc]
            break


def carried_rows(spans: Sequence[tuple[int, int, Hashable]]) -> float:
    """Return the work, in rows swept, of insertions given by first row, last row and first site.

    Those that begin alike share the boundary that carries them, and each ends with one sum.
    """
    reach: dict[Hashable, int] = {}
    for first, last, start in spans:
        reach[start] = max(reach.get(start, 0), last - first)
    return sum(reach.values()) + 0.25 * len(spans)
