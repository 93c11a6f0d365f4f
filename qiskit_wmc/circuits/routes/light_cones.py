"""The route for any average and any counter: each word is counted on its light cone."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from qiskit_wmc.circuits.observables import LETTERS
from qiskit_wmc.circuits.passes.cones import Cones
from qiskit_wmc.circuits.passes.ladders import merge_ladders
from qiskit_wmc.circuits.passes.swaps import remove_swaps
from qiskit_wmc.circuits.program import Program
from qiskit_wmc.circuits.routes.jobs import NARROWER, AverageJob
from qiskit_wmc.circuits.routes.plans import BACKWARD_COST, MOST_KEPT_PLANS, Batch, Member, Shape
from qiskit_wmc.circuits.routes.wiring import setup_seconds
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import Method
from tn_backend.engines import CostReport, Evaluation
from tn_backend.numbers import Array, Table
from tn_backend.runtime import Budget, timings

_Groups = dict[tuple[Shape, Member], dict[int, Member]]
_NO_COST = CostReport(0, 0, 0, 0)


class LightCones(Method[AverageJob]):
    """One count for each word. The cost is predicted from a plan for the largest cone."""

    name, job_type, exact, general = "light cones", AverageJob, True, True

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        finding = timings.CONE_SECONDS * (len(self.job.program.ops) + 10 * len(self.job.words))
        return 2 * finding + timings.NETWORK_SECONDS

    def run(self, evaluator: Evaluator) -> Evaluation[Table]:
        job = self.job
        values = np.zeros((len(job.words), job.rows))
        exponents, error = np.zeros(values.shape, np.int64), 0.0
        for columns, batch in planned_batches(self, job, evaluator):
            found = batch.evaluate(job, evaluator)
            values[columns], error = found.value.values.real, max(error, found.error)
            exponents[columns] = 0 if found.value.exponents is None else found.value.exponents
        return Evaluation(Table(values.T, exponents.T), error)


def planned_batches(
    method: Method[Any], job: AverageJob, evaluator: Evaluator, differentiated: bool = False
) -> Iterator[tuple[Array, Batch]]:
    """Announce a method's cost, and yield each batch of cones with the numbers of its words.

    In a loop the batches are kept, so later jobs find no cones and make no plans.
    """
    budget, looping = evaluator.budget, job.store is not None
    # They are out of reach while in use, as jobs run on threads of their own.
    kept = _kept.pop(job.program, None) if looping else None
    if kept is None or kept.words != job.words or kept.store is not job.store:
        # A gradient's plans serve one circuit, so its bound gates keep their own entries.
        kept = _Kept(job, looping and not differentiated, budget)
    try:
        batch, cost = kept.batch(0, budget).prepare(job, evaluator, differentiated), _NO_COST
        if evaluator.engine.replaceable:  # an external counter makes no prediction
            cost = batch.cost(job.rows * (BACKWARD_COST if differentiated else 1), budget)
        # The cost of a smaller cone falls much faster than its size does.
        times = kept.sizes**4 * kept.distinct / batch.distinct
        unplanned = np.arange(len(times)) >= len(kept.batches)
        seconds = times * cost.seconds + batch.setup_seconds * kept.sizes * unplanned
        cost = replace(cost, flops=times.sum() * cost.flops, seconds=float(seconds.sum()))
        progress = method.announce(f"Width {cost.width:.0f}", cost, budget, NARROWER)
        for number, columns in enumerate(kept.columns):
            if number:
                progress.advance(seconds[number - 1])
                batch = kept.batch(number, budget).prepare(job, evaluator, differentiated)
            yield columns, batch
    finally:
        if looping:
            _kept[job.program] = kept


class _Kept:
    """The groups of a job's cones, the largest first, and the batches made of them so far."""

    def __init__(self, job: AverageJob, lasting: bool, budget: Budget) -> None:
        groups = sorted(_grouped(job, lasting, budget).items(), key=lambda each: -len(each[0][1]))
        self.words, self.store, self._lasting = job.words, job.store, lasting
        self._groups = [(shape, list(members.values())) for (shape, _), members in groups]
        self.columns = [np.array(list(members)) for _, members in groups]
        gates = np.array([len(shape.qubits) for shape, _ in self._groups])
        self.sizes = gates / gates[0]
        self.distinct = np.array([len(set(members)) for _, members in self._groups])
        self.batches: list[Batch] = []

    def batch(self, number: int, budget: Budget) -> Batch:
        if number < len(self.batches):
            return self.batches[number]
        batch = Batch(*self._groups[number], self._lasting, budget)
        if self.store is not None and number < MOST_KEPT_PLANS:
            self.batches.append(batch)
        return batch


_kept: WeakKeyDictionary[Program, _Kept] = WeakKeyDictionary()


def _grouped(job: AverageJob, lasting: bool, budget: Budget) -> _Groups:
    """Return the gates of each word's cone, by its column, in groups that can share a plan."""
    program = remove_swaps(merge_ladders(replace(job.program, ends=()), budget), budget)
    ops = [op for op in program.ops if op[1]]
    setup = 0.0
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
