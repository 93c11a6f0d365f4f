"""Averages from a graph state, whose bonds and regions grow until the tolerance is met."""

from __future__ import annotations

import math
from collections import Counter
from itertools import chain
from operator import itemgetter

import numpy as np

from qiskit_wmc.circuits.routes.graph.evolution import GATE_SECONDS, GraphCircuit
from qiskit_wmc.circuits.routes.graph.pacing import UNPROVEN, Pacing
from qiskit_wmc.circuits.routes.graph.refinement import ROUNDING, Refinement
from qiskit_wmc.circuits.routes.jobs import AverageJob
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import Method
from tn_backend.engines import Evaluation
from tn_backend.numbers import Table
from tn_backend.runtime import timings

# A qubit with more partners has too large a tensor at any rank.
_MOST_PARTNERS = 20


class GraphAverages(Method[AverageJob]):
    """One state for each row of parameter values, which serves all the words."""

    name, job_type = "graph state", AverageJob

    def applies(self) -> bool:
        widest = max(map(len, map(itemgetter(1), self.job.program.ops)), default=0)
        return self.job.atol >= 5 * ROUNDING and widest == 2

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        job, ops = self.job, self.job.program.ops
        digits = max(-math.log10(job.atol), 1)
        # Each level gains about two digits. Half of the gates are on pairs, or in the light cone.
        level = GATE_SECONDS * len(ops) / 4 + timings.NETWORK_SECONDS * len(job.words)
        least = UNPROVEN * job.rows * (1 + digits / 2) * (level + 2 * timings.NETWORK_SECONDS)
        pairs = {frozenset(on) for on in set(map(itemgetter(1), ops)) if len(on) == 2}
        partners = list(Counter(chain.from_iterable(pairs)).values())
        if max(partners, default=0) > _MOST_PARTNERS:
            return math.inf
        rank = min(1 + digits, 2 ** min(len(ops) / max(len(pairs), 1), 9))
        work = sum([rank ** (count + 1) for count in partners]) / max(len(partners), 1)
        return float(least * (1 + work * timings.NUMPY_FLOP_SECONDS / GATE_SECONDS))

    def run(self, evaluator: Evaluator) -> Evaluation[Table]:
        job, budget, values, error = self.job, evaluator.budget, [], 0.0
        for row, program in enumerate(job.programs()):
            pacing = Pacing(evaluator, job.rows - row - 1)
            found = Refinement(GraphCircuit(program, job.words, budget), job.atol, pacing).run()
            values.append(found.value)
            error = max(error, found.error)
        return Evaluation(Table(np.array(values)), error, "estimate")
