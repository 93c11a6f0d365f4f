"""The routes to exact averages in an experiment with noise."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from qiskit_wmc.circuits.dynamic.transfer import TransferNetworks, in_paulis
from qiskit_wmc.circuits.observables import LETTERS
from qiskit_wmc.circuits.routes.jobs import NARROWER, NoisyAverageJob, absolute_error
from qiskit_wmc.circuits.routes.wiring import setup_seconds
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import Method
from tn_backend.engines import CostReport, Evaluation
from tn_backend.numbers import Table, stacked

_MOST_JOINT_ENTRIES = 1 << 24


class NoisyCones(Method[NoisyAverageJob]):
    """A network of Pauli transfer matrices for each word, on its own light cone."""

    name, job_type, exact, general = "light cones", NoisyAverageJob, True, True

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        return setup_seconds(0)

    def run(self, evaluator: Evaluator) -> Evaluation[Table]:
        job, budget = self.job, evaluator.budget
        wires = {wire for _, on in job.words for wire in on}
        networks, counts = (
            TransferNetworks(job.experiment, wires, budget),
            list[Evaluation[Table]](),
        )
        for word in job.words:
            network = networks.network({wire: pauli_rows(letter) for letter, wire in zip(*word)})
            plan = evaluator.prepare(network)
            if not counts:
                cost = plan.cost(budget) if evaluator.engine.replaceable else CostReport(0, 0, 0, 0)
                each = cost.seconds + setup_seconds(2 * len(network.factors))
                cost = replace(cost, seconds=cost.seconds + (len(job.words) - 1) * each)
                progress = self.announce(f"Width {cost.width:.0f}", cost, budget, NARROWER)
            counts.append(plan.evaluate(budget))
            progress.advance(each)
        value = stacked([count.value for count in counts]).rearranged(lambda array: array[None])
        return Evaluation(value, max(map(absolute_error, counts)))


class NoisyJoint(Method[NoisyAverageJob]):
    """One network for all the words, with an output for the letter on each wire."""

    name, job_type, exact = "joint cone", NoisyAverageJob, True

    def applies(self) -> bool:
        entries = math.prod(map(len, self.letters.values()))
        return len(self.job.words) > 1 and entries <= _MOST_JOINT_ENTRIES

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        return setup_seconds(len(self.job.experiment.ops))

    def run(self, evaluator: Evaluator) -> Evaluation[Table]:
        budget, letters = evaluator.budget, self.letters
        networks = TransferNetworks(self.job.experiment, letters, budget)
        plan = evaluator.prepare(
            networks.network({w: pauli_rows(own) for w, own in letters.items()})
        )
        cost = plan.cost(budget)
        self.announce(f"Width {cost.width:.0f}", cost, budget, NARROWER)
        found = plan.evaluate(budget)
        value = found.value.rearranged(lambda array: array[self.picks][None])
        return Evaluation(value, absolute_error(found))

    @property
    def picks(self) -> tuple[list[int], ...]:
        """For each wire, the number of the letter that each word has on it."""
        chosen = [dict(zip(wires, names)) for names, wires in self.job.words]
        return tuple([own[at.get(w, "I")] for at in chosen] for w, own in self.letters.items())

    @cached_property
    def letters(self) -> dict[int, dict[str, int]]:
        """The number of each letter that occurs on each wire."""
        letters: dict[int, dict[str, int]] = {}
        for word in self.job.words:
            for letter, wire in zip(*word):
                own = letters.setdefault(wire, {"I": 0})
                own.setdefault(letter, len(own))
        return letters


def pauli_rows(letters: str | dict[str, int]) -> np.ndarray:
    """Return some letters in the basis of the Paulis."""
    return in_paulis(np.eye(2) if each == "I" else LETTERS[each].matrix for each in letters)
