"""Averages as a sum over all branches, for narrow circuits whose measurements have few outcomes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qiskit_wmc.circuits.dynamic.experiment import Experiment
from qiskit_wmc.circuits.observables import LETTERS
from qiskit_wmc.circuits.sampling.branches import NEGLIGIBLE, Branches
from qiskit_wmc.circuits.sampling.branching import followed
from qiskit_wmc.circuits.sampling.ordering import branching_cost
from qiskit_wmc.circuits.sampling.steps import relevant_steps
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.operators import Word
from tn_backend.numbers import Array
from tn_backend.runtime import Budget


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


def summed_over_branches(
    experiment: Experiment,
    words: Sequence[Word],
    most_branches: int,
    most_work: float,
    budget: Budget,
) -> Array:
    """Return the average of each word on wires, in an experiment without noise.

    Raises:
        TooExpensiveError: There are more branches than `most_branches`, or the steps meet more
            entries than `most_work` in all.
    """
    observed = {wire for _, wires in words for wire in wires}
    kept = {w for word in words for letter, w in zip(*word) if letter not in "Z01"}
    steps, totals = relevant_steps(experiment.ops, observed, kept, budget), np.zeros(len(words))
    if branching_cost(steps, 1, budget, kept).width > math.log2(max(most_work, 1)) - 4:
        raise TooExpensiveError("The circuit's branches are too wide.")
    work = 0

    def watch(branches: Branches) -> None:
        nonlocal work
        if (work := work + branches.state.size) > most_work:
            raise TooExpensiveError("The circuit's branches are too wide.")

    start = _AllBranches(experiment.num_wires, most_branches)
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
