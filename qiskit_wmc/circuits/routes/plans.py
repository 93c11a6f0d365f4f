"""Evaluating many circuits of one shape with one plan."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qiskit_wmc.circuits.networks import ket_gates_bra
from qiskit_wmc.circuits.program import Gate, inverted
from qiskit_wmc.circuits.routes.jobs import AverageJob, absolute_error
from qiskit_wmc.circuits.routes.wiring import Wiring, can_wire, setup_seconds, step_seconds
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.expressions.nodes import Matrix
from qiskit_wmc.lowering.network import Conjugated
from tn_backend.engines import CostReport, Evaluation, PreparedNetwork
from tn_backend.numbers import Count, Table
from tn_backend.runtime import Budget, timings

_MOST_KEPT_PLANS = 256
_GATES_AT_ONCE = 500_000
# A shared plan this quick is not worth comparing with plans that know every entry.
_QUICK_SECONDS = 0.2

Member = tuple[Gate, ...]


class Shape(NamedTuple):
    """The places of the gates of U and then of O, in ⟨0|U†·O·U|0⟩.

    Attributes:
        width: The number of qubits.
        qubits: The qubits of each gate.
        observed: How many of the gates, at the end, are those of O.
    """

    width: int
    qubits: tuple[tuple[int, ...], ...]
    observed: int

    def expression(self, gates: Sequence[Gate], budget: Budget) -> Matrix:
        """Return the expression with these gates in place."""
        ops, split = list(zip(gates, self.qubits)), len(gates) - self.observed
        wires = range(self.width)
        state = ket_gates_bra(ops[:split], wires, budget, kets=dict.fromkeys(wires, 0))
        return state.adjoint() @ ket_gates_bra(ops[split:], wires, budget) @ state


class Batch:
    """Averages of one shape, for each choice of gates and each row of a job's parameter values.

    Args:
        shape: The shape.
        members: The choices. The gates in one place must be the same, or of one family.
        job: The job.
        planner: The engine, and the limits for planning.

    Attributes:
        distinct: The number of distinct members.
        setup_seconds: The predicted time to set up such a batch.
    """

    def __init__(
        self, shape: Shape, members: Sequence[Member], job: AverageJob, planner: Evaluator
    ) -> None:
        places: dict[Member, int] = {}
        self._order = [places.setdefault(member, len(places)) for member in members]
        self._shape, self._members, self._job = shape, list(places), job
        self.distinct, gates = len(places), 2 * len(shape.qubits)
        self._columns = list(zip(*places))
        lasting = len(shape.qubits) - shape.observed if job.store is not None else 0
        self._free = {
            place: family
            for place, column in enumerate(planner.budget.watch(self._columns))
            if (family := column[0].family)
            and (place < lasting or column[0].slot or len(set(column)) > 1)
        }
        self._key = shape, tuple(self._free.get(n, gate) for n, gate in enumerate(members[0]))
        self._shared = self._plan(planner) if self._free and planner.engine.replaceable else None
        self._first = None if self._shared else self._alone(0, 0, planner)
        self.setup_seconds = (step_seconds if isinstance(self._first, Count) else setup_seconds)(
            gates
        )

    def cost(self, budget: Budget) -> CostReport:
        """Return the predicted cost of `evaluate`."""
        times, plan = self.distinct * self._job.rows, self._shared or self._first
        cost = plan.cost(budget) if isinstance(plan, PreparedNetwork) else CostReport(0, 0, 0, 0)
        if self._shared:  # the members of a batch share the interpreter's time
            each = min(cost.seconds, cost.flops * timings.STATE_SECONDS)
        else:
            each = cost.seconds + self.setup_seconds
        return replace(cost, flops=times * cost.flops, seconds=cost.seconds + (times - 1) * each)

    def evaluate(self, evaluator: Evaluator) -> Evaluation[Table]:
        """Return the values, with the axes (members, rows), and their absolute error."""
        budget, job, error = evaluator.budget, self._job, 0.0
        if plan := self._shared:
            most = _GATES_AT_ONCE // (self.distinct * len(self._free))
            parts = [self._together(plan, part, budget) for part in job.parts(most)]
            tables = [p.value.rearranged(lambda a: a.reshape(self.distinct, -1)) for p in parts]
            table = Table(*[np.concatenate(arrays, axis=1) for arrays in zip(*tables)])
            error = max(map(absolute_error, parts))
            if job.store is not None:
                job.store[self._key] = plan
                for oldest in list(job.store)[:-_MOST_KEPT_PLANS]:
                    job.store.pop(oldest, None)
        else:
            counts: list[Any] = []
            for member, row in np.ndindex(self.distinct, job.rows):
                each = self._alone(member, row, evaluator) if counts else self._first
                if isinstance(each, PreparedNetwork):
                    found = each.evaluate(budget)
                    each, error = found.value.entry(), max(error, absolute_error(found))
                counts.append(each)
            table = Table.of(counts).rearranged(lambda array: array.reshape(-1, job.rows))
        return Evaluation(table.rearranged(lambda array: array[self._order]), error)

    def _alone(self, member: int, row: int, evaluator: Evaluator) -> PreparedNetwork | Count:
        """Return a plan that knows every entry, or the value itself if the kernels find it."""
        budget, shape = evaluator.budget, self._shape
        gates = [gate.bound(self._job.values, row) for gate in budget.watch(self._members[member])]
        if can_wire(ops := list(zip(gates, shape.qubits)), evaluator):
            wiring = Wiring(ops + inverted(ops[: -shape.observed]), shape.width, budget)
            if left := wiring.remainder([0] * shape.width, [0] * shape.width):
                value = left.value(setup_seconds(left.factors) / 3)
                return evaluator.prepare(left.network(budget)) if value is None else value
        return evaluator.prepare(shape.expression(gates, budget))

    def _plan(self, planner: Evaluator) -> PreparedNetwork | None:
        """Return one plan for all members and rows, or `None` if separate ones are better."""
        budget, job, gates = planner.budget, self._job, self._key[1]
        # A plan is out of the store while in use, as jobs run on threads of their own.
        if job.store and (kept := job.store.pop(self._key, None)):
            return kept
        places = enumerate(budget.watch(gates))
        tagged = [replace(gate, tag=n) if n in self._free else gate for n, gate in places]
        plan = planner.prepare(self._shape.expression(tagged, budget), self.distinct * job.rows)
        if (seconds := plan.cost(budget).seconds) > _QUICK_SECONDS + setup_seconds(len(gates)):
            alone = self._alone(self.distinct - 1, job.rows - 1, planner)
            if isinstance(alone, Count) or 8 * alone.cost(budget).seconds < seconds:
                return None
        return plan

    def _together(
        self, plan: PreparedNetwork, job: AverageJob, budget: Budget
    ) -> Evaluation[Table]:
        tables: dict[Hashable, Table] = {}
        for place, family in budget.watch(self._free.items()):
            column = self._columns[place]
            own = {gate: family.tables(gate.matrices(job.values, job.rows)) for gate in set(column)}
            tables[place] = Table(np.concatenate([own[gate] for gate in column]))
            if place < len(self._columns) - self._shape.observed:
                tables[Conjugated(place)] = Table(tables[place].values.conj())
        return plan.evaluate_batch(budget, tables)
