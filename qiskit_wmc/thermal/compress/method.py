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
# Laying out and sweeping the smallest system takes as long as sweeping this many tensors once.
_LEAST_TENSORS = 100
# The tensor of a site is swept at least so often: from both ends, and at two cutoffs.
_LEAST_SWEEPS = 4


class BoundaryMethod(ThermalMethod):
    """Contraction by a truncated boundary that is swept across rows."""

    name = "compress"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._laid_out: list[RowSolver | None] = []

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        """For a lattice, guess that its boundary is small. Only a sweep can show its rank."""
        task, system = self.task, self.task.system
        sites = system.num_qubits if isinstance(system, PauliSum) else system.num_sites
        tensors = _LEAST_TENSORS + task.classical * _LEAST_SWEEPS * sites * len(task.betas)
        least = timings.BOUNDARY_SITE_SECONDS * tensors
        least *= 1 if task.classical else _LEAST_SWEEPS  # a chain is swept for several k
        return least if task.classical or least > to_beat else self.cost(evaluator).seconds

    def cost(self, evaluator: Evaluator) -> CostReport:
        solver = self._solver(evaluator.budget)
        return solver.cost(self.task.betas, self.task.rtol) if solver else IMPOSSIBLE

    def run(self, evaluator: Evaluator) -> Estimate:
        if (solver := self._solver(evaluator.budget)) is None:
            raise evaluator.budget.refusal(
                "Too many couplings pass between any two halves of the system for a compressed "
                "boundary",
                seconds=math.inf,
            )
        return solver.solve(evaluator.budget)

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
