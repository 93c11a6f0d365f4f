"""`method="compress"` on any sparse graph: compression on the bonds."""

from __future__ import annotations

import itertools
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
from qiskit_wmc.thermal.trotter.extrapolation import FEWEST_POINTS
from tn_backend.engines import CostReport
from tn_backend.network import Factor, Network
from tn_backend.numbers import Table
from tn_backend.runtime import Budget, timings

# The error is some times the discarded importance, and each cut is contracted for several k.
_MARGIN = 5
_CONTRACTIONS = 8
# The smallest system takes as long as finding the modes of this many bonds.
_LEAST_BONDS = 30
# The full cost of a wider network might include the work of slicing it.
_WIDEST_COSTED = 22
# On a graph that is longer than this, belief propagation takes more sweeps to settle.
_USUAL_DEPTH = 100


class BondMethod(ThermalMethod):
    """Trotter products in the shape of the coupling graph, with each bond cut to a few modes."""

    name = "compress"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._read: list[GraphHamiltonian | None] = []
        self._width = 0.0

    def applies(self) -> bool:
        return not self.task.classical

    def cost(self, evaluator: Evaluator, rival: float = math.inf) -> CostReport:
        task, budget = self.task, evaluator.budget
        qubits = task.system.num_qubits if isinstance(task.system, PauliSum) else 0
        if (least := max(qubits, _LEAST_BONDS) * timings.BOND_SECONDS) > rival:
            return CostReport(0, 0, 0, least)
        if (h := self._hamiltonian(budget)) is None:
            return IMPOSSIBLE
        wanted = self._quantities(h, task.coldest)
        trace, copies = wanted.traces[0], len(task.betas) * len(wanted.traces)
        depth = max(h.graph.diameter / _USUAL_DEPTH, 1)
        building = copies * trace.seconds(task.rtol) * depth
        if building > rival:
            return CostReport(0, 0, 0, building)
        counts = list(itertools.islice(trace.steps(), FEWEST_POINTS))
        if len(counts) < FEWEST_POINTS:
            return IMPOSSIBLE
        if h.axes is not None and not trace.support.bonds(h.graph) and depth == 1:
            return CostReport(0, 0, 0, building)  # belief propagation is all that a tree needs
        self._width = _treewidth(h, evaluator) * counts[-1] * (2 if h.axes is None else 1)
        # Few steps show which ranks all will need.
        steps = next(k for k in counts if k > 3)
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

    def rough_seconds(self, evaluator: Evaluator) -> float:
        if (h := self._hamiltonian(evaluator.budget)) is None:
            return math.inf
        traces = self._quantities(h, self.task.coldest).traces
        return len(self.task.betas) * len(traces) * traces[0].seconds(1.0)

    def exact_width(self) -> float:
        return self._width

    def run(self, evaluator: Evaluator) -> Estimate:
        task, budget = self.task, evaluator.budget
        if (h := self._hamiltonian(budget)) is None:
            raise TooExpensiveError(
                "Compression on the bonds needs a quantum Hamiltonian with couplings, each on "
                'two qubits. Use method="auto".'
            )
        count = task.quantities if isinstance(task, SpectralTask) else 0
        shape = len(task.betas), len(task.strings) if isinstance(task, AverageTask) else count
        values, errors = np.zeros(shape), np.full(shape, np.inf)
        steps: set[int] = set()
        refusals = []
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
            steps.update(work.steps, work.bethe)
        if not steps:
            raise refusals[0]
        causes = [f"{each.cause}." if each.cause else str(each) for each in refusals]
        obstacle = next((cause for cause in causes if cause != ROUNDING), ROUNDING)
        allowed = task.tolerance(task.betas, values)
        if isinstance(task, SpectralTask):
            assert isinstance(task.system, PauliSum)
            add_constant(values, errors, task.betas, task.system.constant)
        return Estimate(values, errors, allowed, self.name, tuple(sorted(steps)), obstacle)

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


def _treewidth(h: GraphHamiltonian, evaluator: Evaluator) -> float:
    """Return about the treewidth of the graph, from the cost of a classical model on it."""
    table = Table(np.array([[2.0, 1], [1, 2]]))
    factors = [Factor(tuple(pair), table) for pair in h.graph.ends.tolist()]
    prepared = evaluator.prepare(Network([2] * h.graph.num_sites, factors), repeats=0)
    if (bits := math.log2(1 + prepared.flops(evaluator.budget))) > _WIDEST_COSTED:
        return bits
    return prepared.cost(evaluator.budget).width
