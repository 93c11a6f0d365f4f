"""The route for any average and any counter: each word is counted on its light cone."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from qiskit_wmc.circuits.observables import LETTERS
from qiskit_wmc.circuits.passes.cones import Cones
from qiskit_wmc.circuits.passes.ladders import merge_ladders
from qiskit_wmc.circuits.passes.swaps import remove_swaps
from qiskit_wmc.circuits.routes.jobs import NARROWER, AverageJob
from qiskit_wmc.circuits.routes.plans import Batch, Member, Shape
from qiskit_wmc.circuits.routes.wiring import setup_seconds
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import Method
from tn_backend.engines import CostReport, Evaluation
from tn_backend.numbers import Table
from tn_backend.runtime import Budget, timings

_Groups = dict[tuple[Shape, Member], dict[int, Member]]


class LightCones(Method[AverageJob]):
    """One count for each word. The cost is predicted from a plan for the largest cone."""

    name, job_type, exact, general = "light cones", AverageJob, True, True

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        finding = timings.CONE_SECONDS * (len(self.job.program.ops) + 10 * len(self.job.words))
        return 2 * finding + timings.NETWORK_SECONDS

    def run(self, evaluator: Evaluator) -> Evaluation[Table]:
        job, budget = self.job, evaluator.budget
        groups = sorted(_grouped(job, budget).items(), key=lambda group: -len(group[0][1]))
        (shape, _), members = groups[0]
        batch, cost = Batch(shape, list(members.values()), job, evaluator), CostReport(0, 0, 0, 0)
        if evaluator.engine.replaceable:  # an external counter makes no prediction
            cost = batch.cost(budget)
        sizes = np.array([len(own.qubits) / len(shape.qubits) for (own, _), _ in groups])
        # The cost of a smaller cone falls much faster than its size does.
        times = sizes**4 * [len(set(each.values())) / batch.distinct for _, each in groups]
        seconds = times * cost.seconds + batch.setup_seconds * np.r_[0, sizes[1:]]
        cost = replace(cost, flops=times.sum() * cost.flops, seconds=float(seconds.sum()))
        progress = self.announce(f"Width {cost.width:.0f}", cost, budget, NARROWER)
        values = np.zeros((len(job.words), job.rows))
        exponents, error = np.zeros(values.shape, np.int64), 0.0
        for number, ((shape, _), columns) in enumerate(groups):
            if number:
                progress.advance(seconds[number - 1])
                batch = Batch(shape, list(columns.values()), job, evaluator)
            found = batch.evaluate(evaluator)
            values[list(columns)], error = found.value.values.real, max(error, found.error)
            exponents[list(columns)] = 0 if found.value.exponents is None else found.value.exponents
        return Evaluation(Table(values.T, exponents.T), error)


def _grouped(job: AverageJob, budget: Budget) -> _Groups:
    """Return the gates of each word's cone, by its column, in groups that can share a plan."""
    program = remove_swaps(merge_ladders(replace(job.program, ends=()), budget), budget)
    ops = [op for op in program.ops if op[1]]
    lasting, setup = job.store is not None, 0.0
    finder = Cones([((lasting and gate.family) or gate, on) for gate, on in ops], budget)
    groups: _Groups = defaultdict(dict)
    for column, (letters, wires) in enumerate(job.words):
        factors = [LETTERS[letter] for letter in letters]
        observable = {program.ends[wire]: own.commutes[0] for wire, own in zip(wires, factors)}
        cone = finder.canonical(observable)
        member = (*[ops[pick][0] for pick in cone.picks], *factors)
        qubits = (*cone.qubits, *[(place,) for place in range(len(letters))])
        shape = Shape(len(cone.numbers), qubits, len(letters))
        alike = groups[shape, tuple([gate.family or gate for gate in member])]
        alike[column] = member
        setup += setup_seconds(2 * len(member)) * (len(alike) == 1)
        rest = timings.CONE_SECONDS * len(member) * (len(job.words) - column - 1)
        budget.expect_at_least(max(setup, rest))
    return groups
