"""Gradients on the exact routes: the adjoint method, and backward passes on light cones."""

from __future__ import annotations

import math

import numpy as np

from qiskit_wmc.circuits.gradients.jobs import GradientJob
from qiskit_wmc.circuits.routes.light_cones import LightCones, planned_batches
from qiskit_wmc.circuits.routes.state_vector import StateAverages
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import Method
from tn_backend.engines import Evaluation
from tn_backend.numbers import Array, weakest
from tn_backend.states.dense import ADJOINT_SWEEPS, state_cost


class StateGradient(Method[GradientJob]):
    """Takes the final state and its image under the observable back through the gates."""

    name, job_type, exact = "state vector", GradientJob, True

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        return ADJOINT_SWEEPS * StateAverages(self.job.averages).forecast(evaluator)

    def run(self, evaluator: Evaluator) -> Evaluation[Array]:
        job, budget, native = self.job, evaluator.budget, evaluator.engine.native
        updates, (terms, owners, weights) = StateAverages(job.averages).encoded(evaluator)
        width, sweeps = updates.plan.width, updates.plan.sweeps + len(terms)
        cost = state_cost(width, sweeps, budget, native, adjoint=True)
        self.announce(f"A pair of states of {width} qubits", cost, budget)
        weights = weights * job.weights[owners]
        value, gradient = updates.gradient(job.values, terms, weights, budget, native)
        return Evaluation(np.concatenate([[value], gradient]))


class ConeGradient(Method[GradientJob]):
    """One count with its backward pass for each word. Cones of one shape share a plan."""

    name, job_type, exact, general = "light cones", GradientJob, True, True

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        return 2 * LightCones(self.job.averages).forecast(evaluator)

    def run(self, evaluator: Evaluator) -> Evaluation[Array]:
        job, found = self.job, Evaluation(np.zeros(1 + len(self.job.values)))
        for columns, batch in planned_batches(self, job.averages, evaluator, differentiated=True):
            part = batch.differentiate(job.values, job.weights[columns], evaluator.budget)
            kind = weakest([found.kind, part.kind])
            found = Evaluation(found.value + part.value, max(found.error, part.error), kind)
        return found
