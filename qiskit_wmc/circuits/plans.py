"""Evaluating many circuits of one shape with one plan."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from qiskit_wmc.circuits.networks import ket_gates_bra
from qiskit_wmc.circuits.program import Gate, Values
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.expressions.nodes import Matrix
from qiskit_wmc.lowering.network import Conjugated
from tn_backend.engines import PreparedNetwork
from tn_backend.numbers import Table, stacked
from tn_backend.runtime import Budget, timings

_MOST_KEPT_PLANS = 256
# A shared plan this quick is not worth comparing with plans that know every entry.
_QUICK_SECONDS = 0.2

Member = tuple[Gate, ...]
PlanStore = dict[Hashable, PreparedNetwork]


def setup_seconds(gates: int) -> float:
    """Predict the time to lower, simplify and plan a network, apart from the search for a plan."""
    return timings.NETWORK_SECONDS + timings.FACTOR_SECONDS * gates


class Shape(NamedTuple):
    """The places of the gates of U and then of O, in ⟨0|U†·O·U|0⟩, or in U|0⟩ if O has none.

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
        if not self.observed:
            return state
        return state.adjoint() @ ket_gates_bra(ops[split:], wires, budget) @ state


class Sweep(NamedTuple):
    """Rows of parameter values, and the means to evaluate circuits in each of them.

    Attributes:
        evaluator: The engine and the budget.
        values: The value of each parameter in each row.
        rows: The number of rows.
        store: If other angles will follow, where to keep plans, which then suit all angles.
    """

    evaluator: Evaluator
    values: Values = MappingProxyType({})
    rows: int = 1
    store: PlanStore | None = None

    def parts(self, most: int) -> Iterator[tuple[slice, Sweep]]:
        """Yield runs of at most so many rows, and at least one, each as a sweep."""
        for start in range(0, self.rows, most := max(most, 1)):
            rows = slice(start, min(start + most, self.rows))
            values = {parameter: column[rows] for parameter, column in self.values.items()}
            yield rows, self._replace(values=values, rows=rows.stop - start)

    def evaluate(self, shape: Shape, members: Sequence[Member]) -> Table:
        """Return the value for each choice of gates and each row, along two leading axes.

        The gates in one place must be the same, or of one family.
        """
        places: dict[Member, int] = {}
        order = [places.setdefault(member, len(places)) for member in members]
        result = self._shared(shape, list(places))
        if result is None:
            bound = (self._bound(shape, each, row) for each in places for row in range(self.rows))
            result = stacked([self.evaluator.evaluate(each).value for each in bound])
        return result.rearranged(lambda a: a.reshape(-1, self.rows, *a.shape[1:])[order])

    def _bound(self, shape: Shape, member: Member, row: int) -> Matrix:
        budget = self.evaluator.budget
        return shape.expression([g.bound(self.values, row) for g in budget.watch(member)], budget)

    def _shared(self, shape: Shape, members: list[Member]) -> Table | None:
        """Return the values from one plan, or `None` if separate ones are better."""
        evaluator, budget = self.evaluator, self.evaluator.budget
        columns, unitary = list(zip(*members)), len(shape.qubits) - shape.observed
        lasting = unitary if self.store is not None else 0
        free = {
            place: family
            for place, column in enumerate(budget.watch(columns))
            if (family := column[0].family)
            and (place < lasting or column[0].slot or len(set(column)) > 1)
        }
        if not free or not evaluator.engine.replaceable:
            return None
        store = {} if self.store is None else self.store
        key = (shape, tuple(free.get(place, gate) for place, gate in enumerate(members[0])))
        # A plan is out of the store while in use, as jobs run on threads of their own.
        if (plan := store.pop(key, None)) is None:
            gates = [g.tagged(n) if n in free else g for n, g in enumerate(budget.watch(key[1]))]
            plan = evaluator.prepare(shape.expression(gates, budget), len(members) * self.rows)
            if (seconds := plan.cost(budget).seconds) > _QUICK_SECONDS + setup_seconds(len(gates)):
                alone = evaluator.prepare(self._bound(shape, members[-1], self.rows - 1))
                if 8 * alone.cost(budget).seconds < seconds:
                    return None
        tables: dict[Hashable, Table] = {}
        for place, family in budget.watch(free.items()):
            own = {
                g: family.tables(g.matrices(self.values, self.rows)) for g in set(columns[place])
            }
            tables[place] = Table(np.concatenate([own[gate] for gate in columns[place]]))
            if shape.observed and place < unitary:
                tables[Conjugated(place)] = Table(tables[place].values.conj())
        result = plan.evaluate_batch(budget, tables).value
        store[key] = plan
        for oldest in list(store)[:-_MOST_KEPT_PLANS]:
            store.pop(oldest, None)
        return result
