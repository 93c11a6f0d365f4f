"""`method="compress"` on any sparse graph: compression on the bonds."""

from __future__ import annotations

import math

import numpy as np

from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.compress.bonds.contractor import Contractor
from qiskit_wmc.thermal.compress.bonds.quantities import BondAverages, BondMoments, BondQuantities
from qiskit_wmc.thermal.compress.bonds.refinement import FIRST_CANDIDATES, BondLimit
from qiskit_wmc.thermal.compress.bonds.terms import GraphHamiltonian
from qiskit_wmc.thermal.tasks import (
    IMPOSSIBLE,
    ROUNDING,
    AverageTask,
    Estimate,
    SpectralTask,
    Task,
    ThermalMethod,
    add_constant,
)
from tn_backend.engines import CostReport
from tn_backend.runtime import Budget, timings

# The error is some times the discarded importance, and each cut is contracted for several k.
_MARGIN = 5
_CONTRACTIONS = 8
# The smallest system takes as long as finding the modes of this many bonds.
_LEAST_BONDS = 30
# On a graph that is longer than this, belief propagation takes more sweeps to settle.
_USUAL_DEPTH = 100


class BondMethod(ThermalMethod):
    """Trotter products in the shape of the coupling graph, with each bond cut to a few modes."""

    name = "compress"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._read: list[GraphHamiltonian | None] = []

    def applies(self) -> bool:
        return not self.task.classical

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        """Predict the time to find the modes. That of contracting them shows only in `run`."""
        task = self.task
        qubits = task.system.num_qubits if isinstance(task.system, PauliSum) else 0
        if (least := max(qubits, _LEAST_BONDS) * timings.BOND_SECONDS) > to_beat:
            return least
        if (h := self._hamiltonian(evaluator.budget)) is None:
            return math.inf
        traces = self._quantities(h, task.coldest).traces
        seconds = len(task.betas) * len(traces) * traces[0].seconds(task.rtol)
        return seconds * max(h.graph.diameter / _USUAL_DEPTH, 1)

    def cost(self, evaluator: Evaluator) -> CostReport:
        task, budget = self.task, evaluator.budget
        building = self.forecast(evaluator)
        if (h := self._hamiltonian(budget)) is None or math.isinf(building):
            return IMPOSSIBLE
        wanted = self._quantities(h, task.coldest)
        trace, copies = wanted.traces[0], len(task.betas) * len(wanted.traces)
        # Few steps show which ranks all will need.
        steps = next(k for k in trace.steps() if k > 3)
        ranked = trace.ranked(steps, math.inf, FIRST_CANDIDATES, budget)
        spread = ranked.discarded(np.ones(h.graph.num_bonds, int))
        allowed = task.rtol / _MARGIN / (wanted.sensitivity(spread, ranked.collective)[0] or 1)
        ranks = ranked.ranks_for(allowed, np.ones(h.graph.num_bonds))
        contractor = Contractor(evaluator.engine, wanted.contraction_rtol(allowed))
        seconds = contractor.likely_seconds(ranked, ranks, budget)
        seconds *= _CONTRACTIONS * copies * (3 if isinstance(task, AverageTask) else 1)
        # A tolerance below what these few modes resolve needs many more of them.
        short = max((ranked.unseen.sum() + ranked.neglected.sum()) / allowed, 1)
        return CostReport(0, 0, 0, (building + seconds) * short**trace.effort_exponent)

    def run(self, evaluator: Evaluator) -> Estimate:
        task, budget = self.task, evaluator.budget
        if (h := self._hamiltonian(budget)) is None:
            raise TooExpensiveError(
                "Compression on the bonds needs a quantum Hamiltonian with couplings, each on "
                "two qubits."
            )
        count = task.quantities if isinstance(task, SpectralTask) else 0
        shape = len(task.betas), len(task.strings) if isinstance(task, AverageTask) else count
        values, errors = np.zeros(shape), np.full(shape, np.inf)
        steps: set[int] = set()
        refusals, log_z = [], None
        # The hottest are the quickest, and leave their time to the others.
        for done, row in enumerate(np.argsort(np.abs(task.betas))):
            wanted = self._quantities(h, float(task.betas[row]))
            share = 1 / (len(values) - done)
            own = budget.share(share)
            try:
                work = BondLimit(wanted, evaluator.engine, own)
            except TooExpensiveError as error:
                refusals.append(error.with_traceback(None))
                continue
            if not work.reach(wanted.tolerance, own, share):
                assert work.refusal is not None
                refusals.append(work.refusal)
            values[row], errors[row] = wanted.reported(work.values, work.errors)
            if isinstance(task, AverageTask):
                log_z = work.values[-1] - task.betas[row] * task.system.constant, work.errors[-1]
            steps.update(work.steps, work.bethe)
        if not steps:
            raise refusals[0]
        causes = [f"{each.cause}." if each.cause else str(each) for each in refusals]
        obstacle = next((cause for cause in causes if cause != ROUNDING), ROUNDING)
        if isinstance(task, SpectralTask):
            assert isinstance(task.system, PauliSum)
            add_constant(values, errors, task.betas, task.system.constant)
        return Estimate(values, errors, obstacle=obstacle, steps=tuple(sorted(steps)), log_z=log_z)

    def _hamiltonian(self, budget: Budget) -> GraphHamiltonian | None:
        if not self._read:
            h = self.task.system
            # With no coupling there is no bond to compress, and the boundary takes the system.
            if isinstance(h, PauliSum) and not h.diagonal and any(t.qubits[1:] for t in h.terms):
                self._read.append(GraphHamiltonian.of(h, budget))
            else:
                self._read.append(None)
        return self._read[0]

    def _quantities(self, h: GraphHamiltonian, beta: float) -> BondQuantities:
        if isinstance(self.task, AverageTask):
            return BondAverages(self.task, h, beta)
        assert isinstance(self.task, SpectralTask)
        return BondMoments(self.task, h, beta)
