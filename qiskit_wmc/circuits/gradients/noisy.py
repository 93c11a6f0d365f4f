"""Gradients in experiments with noise: backward passes on networks of transfer matrices."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_wmc.circuits.dynamic.slotted import SlottedNetworks
from qiskit_wmc.circuits.gradients.jobs import NoisyGradientJob
from qiskit_wmc.circuits.routes.jobs import NARROWER, NoisyAverageJob, absolute_error
from qiskit_wmc.circuits.routes.noisy import NoisyCones, NoisyJoint, pauli_rows
from qiskit_wmc.circuits.routes.plans import BACKWARD_COST, MOST_KEPT_PLANS
from qiskit_wmc.circuits.routes.wiring import setup_seconds
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import Method
from tn_backend.engines import CostReport, Evaluation, PreparedNetwork
from tn_backend.network import Factor, Network
from tn_backend.numbers import Array, ErrorKind, Table, ldexp, weakest


class _NoisyGradient(Method[NoisyGradientJob]):
    """Adds up the counts of some networks, and their derivatives. A loop keeps their plans."""

    job_type, exact = NoisyGradientJob, True

    @property
    @abstractmethod
    def weights(self) -> Array:
        """The weight of each network."""

    @abstractmethod
    def network(self, number: int, networks: SlottedNetworks) -> Network:
        """Return one network."""

    def run(self, evaluator: Evaluator) -> Evaluation[Array]:
        job, budget = self.job, evaluator.budget
        if (kept := job.memory.get(type(self))) is None:
            wires = {wire for _, on in job.words for wire in on}
            kept = job.memory[type(self)] = SlottedNetworks(job.experiment, wires, budget), []
        networks, plans = kept
        tables, tangents, wider = networks.tables(job.values, budget)
        if wider:
            plans.clear()
        value, error, kinds = 0.0, 0.0, set[ErrorKind]()
        derivatives = {place: np.zeros(len(own)) for place, own in tangents.items()}
        for weight, plan in zip(self.weights, self._planned(networks, plans, evaluator)):
            own = networks.restricted(plan.network, tables, tangents)
            found = plan.evaluate_derivatives(budget, *own) if own[0] else plan.evaluate(budget)
            values, exponents = found.value
            row = weight * ldexp(values.real, 0 if exponents is None else exponents).ravel()
            value, error, start = value + row[0], max(error, absolute_error(found)), 1
            kinds.add(found.kind)
            for tag in own[1]:
                sums = derivatives[tag.place]
                sums += row[start : start + len(sums)]
                start += len(sums)
        gradient = networks.gradient(job.values, derivatives)
        return Evaluation(np.concatenate([[value], gradient]), error, weakest(kinds))

    def _planned(
        self, networks: SlottedNetworks, plans: list[PreparedNetwork], evaluator: Evaluator
    ) -> Iterator[PreparedNetwork]:
        budget, count = evaluator.budget, len(self.weights)
        for number in range(count):
            if known := number < len(plans):
                plan = plans[number]
            else:
                networks.budget = budget
                plan = evaluator.prepare(self.network(number, networks), BACKWARD_COST)
                plans += [plan] * (number < MOST_KEPT_PLANS)
            if not number:
                cost = plan.cost(budget) if evaluator.engine.replaceable else CostReport(0, 0, 0, 0)
                each = BACKWARD_COST * cost.seconds
                each += 0 if known or count == 1 else setup_seconds(2 * len(plan.network.factors))
                cost = replace(cost, seconds=count * each)
                progress = self.announce(f"Width {cost.width:.0f}", cost, budget, NARROWER)
            yield plan
            progress.advance(each)

    @property
    def _averages(self) -> Any:
        return NoisyAverageJob(self.job.experiment, self.job.words, self.job.atol)


class NoisyConeGradient(_NoisyGradient):
    """A network for each word, on its own light cone."""

    name, general = NoisyCones.name, True

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        return NoisyCones(self._averages).forecast(evaluator)

    @property
    def weights(self) -> Array:
        return self.job.weights

    def network(self, number: int, networks: SlottedNetworks) -> Network:
        word = self.job.words[number]
        return networks.network({wire: pauli_rows(letter) for letter, wire in zip(*word)})


class NoisyJointGradient(_NoisyGradient):
    """One network, in which the observable is a table over the letter on each wire."""

    name, weights = NoisyJoint.name, np.ones(1)

    def applies(self) -> bool:
        return NoisyJoint(self._averages).applies()

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        return NoisyJoint(self._averages).forecast(evaluator)

    def network(self, number: int, networks: SlottedNetworks) -> Network:
        joint = NoisyJoint(self._averages)
        network = networks.network({wire: pauli_rows(own) for wire, own in joint.letters.items()})
        shape = [network.sizes[output] for output in network.outputs]
        networks.budget.require("The table of the observable", 0, 8 * math.prod(shape))
        table = np.zeros(shape)
        table[joint.picks] = self.job.weights
        factors = [*network.factors, Factor(network.outputs, Table(table))]
        return replace(network, factors=factors, outputs=())
