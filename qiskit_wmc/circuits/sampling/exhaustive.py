"""Averages as a sum over all branches, for narrow circuits whose measurements have few outcomes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qiskit_wmc.circuits.observables import LETTERS
from qiskit_wmc.circuits.program import Program
from qiskit_wmc.circuits.routes.jobs import AverageJob
from qiskit_wmc.circuits.sampling.branches import NEGLIGIBLE, Branches
from qiskit_wmc.circuits.sampling.branching import followed
from qiskit_wmc.circuits.sampling.ordering import branching_cost
from qiskit_wmc.circuits.sampling.steps import relevant_steps
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import Word
from qiskit_wmc.solver import Method
from tn_backend.engines import Evaluation
from tn_backend.numbers import Array, Table
from tn_backend.runtime import Budget, timings

_MOST_BRANCHES = 1 << 20
# Steps on fewer entries take the interpreter's time.
_SMALL = 1 << 12


class _AllBranches(Branches):
    """Has one weighted shot for each outcome so far, in place of random ones."""

    def __init__(self, num_wires: int, most: int) -> None:
        super().__init__(num_wires, 1, np.random.default_rng(0))
        self.weights, self.most = np.ones(1), most

    def choose(self, weights: Array) -> Array:
        if len(self.owner) * weights.shape[1] > 64 * self.most + weights.size:
            raise TooExpensiveError("The circuit has too many branches.")
        shots, outcomes = np.nonzero(weights[self.owner] > NEGLIGIBLE)
        if len(shots) > self.most:
            raise TooExpensiveError("The circuit has too many branches.")
        self.select(shots)
        self.weights = self.weights * weights[self.owner, outcomes]
        return outcomes

    def select(self, shots: Array) -> None:
        super().select(shots)
        self.weights = self.weights[shots]


class BranchSum(Method[AverageJob]):
    """Follows every outcome of the measurements. It takes a very unlikely one for rounding."""

    name, job_type, exact = "branches", AverageJob, True

    def applies(self) -> bool:
        return self.job.dynamic and self.job.atol > 0

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        return timings.STEP_SECONDS * len(self.job.program.ops)

    def run(self, evaluator: Evaluator) -> Evaluation[Table]:
        programs = self.job.programs() if self.job.values else [self.job.program]
        rows = [_summed(program, self.job.words, evaluator.budget) for program in programs]
        return Evaluation(Table(np.array(rows)))


def _summed(program: Program, words: Sequence[Word], budget: Budget) -> Array:
    observed = {wire for _, wires in words for wire in wires}
    kept = {w for word in words for letter, w in zip(*word) if letter not in "Z01"}
    steps, totals = relevant_steps(program.ops, observed, kept, budget), np.zeros(len(words))
    cost = branching_cost(steps, 1, budget, kept)
    budget.expect_at_least(cost.seconds)
    budget.require(f"A branch of {cost.width} qubits", cost.seconds, cost.peak_bytes)
    left = len(steps) + len(words)

    def watch(branches: Branches) -> None:
        nonlocal left
        left = max(left - 1, 1)
        if branches.state.size > _SMALL:
            budget.expect_at_least(left * branches.state.size * timings.BRANCH_ENTRY_SECONDS)

    start = _AllBranches(program.num_qubits, _MOST_BRANCHES)
    for branches in followed(start, steps, budget, kept, watch):
        assert isinstance(branches, _AllBranches)
        for column, (letters, wires) in enumerate(words):
            budget.check()
            watch(branches)
            image, weights = branches.state, branches.weights.copy()
            for letter, wire in zip(letters, wires):
                matrix = LETTERS[letter].matrix
                if wire in branches.live:
                    axis = branches.live.index(wire)
                    image = np.moveaxis(np.tensordot(matrix, image, (1, axis)), 0, axis)
                else:
                    weights *= matrix.diagonal().real[branches.bits[wire]]
            overlaps = (branches.state.conj() * image).real.reshape(-1, image.shape[-1]).sum(axis=0)
            totals[column] += weights @ overlaps[branches.owner]
    return totals
