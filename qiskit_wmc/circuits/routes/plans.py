"""Evaluating many circuits of one shape with one plan."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qiskit_wmc.circuits.networks import ket_gates_bra
from qiskit_wmc.circuits.program import Columns, Gate, inverted
from qiskit_wmc.circuits.routes.families import FamilyTables
from qiskit_wmc.circuits.routes.jobs import AverageJob, absolute_error
from qiskit_wmc.circuits.routes.wiring import Wiring, can_wire, setup_seconds, step_seconds
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.expressions.nodes import Matrix
from qiskit_wmc.lowering.network import Conjugated
from tn_backend.engines import CostReport, Evaluation, PreparedNetwork
from tn_backend.numbers import Array, Count, Table, ldexp
from tn_backend.runtime import Budget, timings

MOST_KEPT_PLANS = 256
_GATES_AT_ONCE = 500_000
# A shared plan this quick is not worth comparing with plans that know every entry.
_QUICK_SECONDS = 0.2

BACKWARD_COST = 3
"""A count with its backward pass takes about so many times as long as one without."""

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

    It keeps no values, so it serves all the jobs of a loop.

    Args:
        shape: The shape.
        members: The choices. The gates in one place must be the same, or of one family.
        lasting: Whether other circuits will follow, so that a plan should suit all angles.

    Attributes:
        distinct: The number of distinct members.
    """

    def __init__(
        self, shape: Shape, members: Sequence[Member], lasting: bool, budget: Budget
    ) -> None:
        places: dict[Member, int] = {}
        self._order = np.array([places.setdefault(member, len(places)) for member in members])
        self._shape, self._members, self.distinct = shape, list(places), len(places)
        self._gates = len(shape.qubits) - shape.observed
        self._columns = list(zip(*places))
        self._free = {
            place: family
            for place, column in enumerate(budget.watch(self._columns))
            if (family := column[0].family)
            and ((lasting and place < self._gates) or column[0].slot or len(set(column)) > 1)
        }
        self._key = shape, tuple(self._free.get(n, gate) for n, gate in enumerate(members[0]))
        self._shared: PreparedNetwork | None = None
        self._first: PreparedNetwork | Count | None = None

    @property
    def setup_seconds(self) -> float:
        """The predicted time to set up such a batch."""
        seconds = step_seconds if isinstance(self._first, Count) else setup_seconds
        return seconds(2 * len(self._shape.qubits))

    def prepare(self, job: AverageJob, planner: Evaluator, differentiated: bool = False) -> Batch:
        """Plan for a job, unless there is a plan for all angles already."""
        if not self._shared:
            if differentiated or (self._free and planner.engine.replaceable):
                self._shared = self._plan(job, planner, differentiated)
            self._first = None if self._shared else self._alone(job, 0, 0, planner)
        return self

    def cost(self, rows: int, budget: Budget) -> CostReport:
        """Return the predicted cost of `evaluate`."""
        times, plan = self.distinct * rows, self._shared or self._first
        cost = plan.cost(budget) if isinstance(plan, PreparedNetwork) else CostReport(0, 0, 0, 0)
        if self._shared:  # the members of a batch share the interpreter's time
            each = min(cost.seconds, cost.flops * timings.STATE_SECONDS)
        else:
            each = cost.seconds + self.setup_seconds
        return replace(cost, flops=times * cost.flops, seconds=cost.seconds + (times - 1) * each)

    def evaluate(self, job: AverageJob, evaluator: Evaluator) -> Evaluation[Table]:
        """Return the values, with the axes (members, rows), and their absolute error."""
        budget, error = evaluator.budget, 0.0
        if plan := self._shared:
            most = _GATES_AT_ONCE // (self.distinct * len(self._free))
            parts = [self._together(plan, part, budget) for part in job.parts(most)]
            tables = [p.value.rearranged(lambda a: a.reshape(self.distinct, -1)) for p in parts]
            table = Table(*[np.concatenate(arrays, axis=1) for arrays in zip(*tables)])
            error = max(map(absolute_error, parts))
            if job.store is not None:
                job.store[self._key] = plan
                for oldest in list(job.store)[:-MOST_KEPT_PLANS]:
                    job.store.pop(oldest, None)
        else:
            counts: list[Any] = []
            for member, row in np.ndindex(self.distinct, job.rows):
                each = self._alone(job, member, row, evaluator) if counts else self._first
                if isinstance(each, PreparedNetwork):
                    found = each.evaluate(budget)
                    each, error = found.value.entry(), max(error, absolute_error(found))
                counts.append(each)
            table = Table.of(counts).rearranged(lambda array: array.reshape(-1, job.rows))
        return Evaluation(table.rearranged(lambda array: array[self._order]), error)

    def differentiate(self, values: Columns, weights: Array, budget: Budget) -> Evaluation[Array]:
        """Return the weighted sum of the averages and then its gradient, for one row of values.

        The bra is the ket's conjugate, so a derivative is twice the real part of the ket's.
        """
        assert self._shared
        weights, pool = np.bincount(self._order, weights), self._pool
        matrices = pool.matrices(values, 1)
        tables = self._tables(matrices)
        if tables:
            found = self._shared.evaluate_derivatives(budget, tables, pool.tangents(matrices))
        else:
            found = self._shared.evaluate(budget)
        numbers, exponents = found.value.rearranged(lambda a: a.reshape(self.distinct, -1))
        totals = weights[:, None] * ldexp(numbers.real, 0 if exponents is None else exponents)
        gradient = pool.gradient(values, 2 * totals[:, 1:])
        result = np.concatenate([[totals[:, 0].sum()], gradient])
        return Evaluation(result, 2 * absolute_error(found), found.kind)

    def _alone(
        self, job: AverageJob, member: int, row: int, evaluator: Evaluator
    ) -> PreparedNetwork | Count:
        """Return a plan that knows every entry, or the value itself if the kernels find it."""
        budget, shape = evaluator.budget, self._shape
        gates = [gate.bound(job.values, row) for gate in budget.watch(self._members[member])]
        if can_wire(ops := list(zip(gates, shape.qubits)), evaluator):
            wiring = Wiring(ops + inverted(ops[: -shape.observed]), shape.width, budget)
            if left := wiring.remainder([0] * shape.width, [0] * shape.width):
                value = left.value(setup_seconds(left.factors) / 3)
                return evaluator.prepare(left.network(budget)) if value is None else value
        return evaluator.prepare(shape.expression(gates, budget))

    def _plan(
        self, job: AverageJob, planner: Evaluator, differentiated: bool
    ) -> PreparedNetwork | None:
        """Return one plan for all members and rows, or `None` if separate ones are better."""
        budget, gates = planner.budget, self._key[1]
        if job.store and (kept := job.store.pop(self._key, None)):
            return kept
        places = enumerate(budget.watch(gates))
        tagged = [replace(gate, tag=n) if n in self._free else gate for n, gate in places]
        repeats = self.distinct * job.rows * (BACKWARD_COST if differentiated else 1)
        plan = planner.prepare(self._shape.expression(tagged, budget), repeats)
        if differentiated:
            return plan
        if (seconds := plan.cost(budget).seconds) > _QUICK_SECONDS + setup_seconds(len(gates)):
            alone = self._alone(job, self.distinct - 1, job.rows - 1, planner)
            if isinstance(alone, Count) or 8 * alone.cost(budget).seconds < seconds:
                return None
        return plan

    def _together(
        self, plan: PreparedNetwork, job: AverageJob, budget: Budget
    ) -> Evaluation[Table]:
        return plan.evaluate_batch(budget, self._tables(self._pool.matrices(job.values, job.rows)))

    def _tables(self, matrices: list[Array]) -> dict[Hashable, Table]:
        tables: dict[Hashable, Table] = {}
        for place, table in self._pool.tables(matrices):
            tables[place] = Table(table)
            if place < self._gates:
                tables[Conjugated(place)] = Table(table.conj())
        return tables

    @cached_property
    def _pool(self) -> FamilyTables:
        return FamilyTables({n: (family, self._columns[n]) for n, family in self._free.items()})
