"""`method="compress"` by a boundary: classical lattices, and quantum chains, rings and ladders."""

from __future__ import annotations

import math

from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.compress.chains import ChainSolver
from qiskit_wmc.thermal.compress.lattices import LatticeSolver
from qiskit_wmc.thermal.compress.solver import RowSolver
from qiskit_wmc.thermal.compress.tracks import lay_out
from qiskit_wmc.thermal.tasks import IMPOSSIBLE, Estimate, Task, ThermalMethod
from tn_backend.engines import CostReport
from tn_backend.runtime import Budget, timings

# The table of a longer diagonal term is too large for a cell.
_LONGEST_TERM = 12
# An error of this size still says something.
_ROUGH_RTOL = 0.1
# Laying out and sweeping the smallest system takes as long as this many tensors.
_LEAST_TENSORS = 100


class BoundaryMethod(ThermalMethod):
    """Contraction by a truncated boundary that is swept across rows."""

    name = "compress"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._laid_out: list[RowSolver | None] = []

    def cost(self, evaluator: Evaluator, rival: float = math.inf) -> CostReport:
        if (least := timings.BOUNDARY_SITE_SECONDS * _LEAST_TENSORS) > rival:
            return CostReport(0, 0, 0, least)
        return self._cost(self.task.rtol, evaluator.budget)

    def rough_seconds(self, evaluator: Evaluator) -> float:
        return self._cost(max(self.task.rtol, _ROUGH_RTOL), evaluator.budget).seconds

    def exact_width(self) -> float:
        solver = self._laid_out[0] if self._laid_out else None
        return solver.exact_width() if solver else 0.0

    def run(self, evaluator: Evaluator) -> Estimate:
        budget = evaluator.budget
        solver = self._solver(budget)
        if solver is None or math.isinf(self.rough_seconds(evaluator)):
            raise budget.refusal(
                "A compressed boundary is of no help here: too many couplings pass between any two "
                "halves of the system, or it is too cold",
                'use method="auto"',
                seconds=math.inf,
            )
        return solver.solve(budget)

    def _cost(self, rtol: float, budget: Budget) -> CostReport:
        solver = self._solver(budget)
        return solver.cost(self.task.betas, rtol) if solver else IMPOSSIBLE

    def _solver(self, budget: Budget) -> RowSolver | None:
        if not self._laid_out:
            self._laid_out.append(self._lay_out(budget))
        return self._laid_out[0]

    def _lay_out(self, budget: Budget) -> RowSolver | None:
        system = self.task.system
        if isinstance(system, PauliSum):
            if not system.diagonal:
                chain = lay_out(system, budget)
                return ChainSolver(self.task, system, chain) if chain else None
            if any(len(term.qubits) > _LONGEST_TERM for term in system.terms):
                return None
        return LatticeSolver(self.task, budget)
