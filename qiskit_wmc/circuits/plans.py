"""Evaluating many circuits of one shape with one plan."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_wmc.adapters.gates import Gate
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.expressions.leaves import ket
from qiskit_wmc.expressions.nodes import Chain, Matrix, Step
from qiskit_wmc.expressions.operations import sequence
from qiskit_wmc.lowering.network import Conjugated, lower
from qiskit_wmc.transition import CompiledNetwork, evaluate_network
from tn_backend.counter import TensorCounter
from tn_backend.network import Network
from tn_backend.numbers import Table
from tn_backend.runtime.timings import FACTOR_SECONDS

_MOST_KEPT_PLANS = 256
# A shared plan this quick is not worth comparing with plans that know every entry.
_QUICK_SECONDS = 0.2

Member = tuple[Gate, ...]


def setup_seconds(gates: int) -> float:
    """Predict the time to lower, simplify and plan a network, apart from the search for a plan."""
    return 1e-3 + FACTOR_SECONDS * gates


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

    def network(self, gates: Sequence[Matrix]) -> Network:
        """Return the network with these gates in place."""
        placed = list(zip(gates, self.qubits))
        split = len(placed) - self.observed
        wires = range(self.width)
        steps = [Step(ket(0), (), (wire,)) for wire in wires]
        state = Chain(2, (), steps + [Step(gate, on, on) for gate, on in placed[:split]], wires)
        if not self.observed:
            return lower(state)
        return lower(state.adjoint() @ sequence(wires, placed[split:]) @ state)


class Plans:
    """Evaluates shapes with a counter.

    Args:
        counter: The counter.
        keep: Whether other angles will follow, so that plans should suit all angles, and be kept.
    """

    def __init__(self, counter: Counter, keep: bool = False) -> None:
        self.counter, self.keep = counter, keep
        self._kept: dict[Hashable, CompiledNetwork] = {}

    def evaluate(self, shape: Shape, members: Sequence[Member]) -> Table:
        """Return the value for each choice of gates, along a leading axis.

        The gates in one place must be the same, or of one family.
        """
        places: dict[Member, int] = {}
        order = [places.setdefault(member, len(places)) for member in members]
        distinct = list(places)
        result = self._shared(shape, distinct)
        if result is None:
            tables = [evaluate_network(_known(shape, each), self.counter) for each in distinct]
            exponents = [
                np.zeros(values.shape, np.int64) if powers is None else powers
                for values, powers in tables
            ]
            result = Table(np.stack([table.values for table in tables]), np.stack(exponents))
        return result.rearranged(lambda array: array[order])

    def _shared(self, shape: Shape, members: list[Member]) -> Table | None:
        """Return the values from one plan, or `None` if separate ones are better."""
        columns, unitary = list(zip(*members)), len(shape.qubits) - shape.observed
        free = {
            place: family
            for place, column in enumerate(columns)
            if (family := column[0].family)
            and ((self.keep and place < unitary) or len(set(column)) > 1)
        }
        if not free or not isinstance(self.counter, TensorCounter):
            return None
        key = (shape, tuple(free.get(place, gate) for place, gate in enumerate(members[0])))
        # A plan is out of the store while in use, as jobs run on threads of their own.
        plan = self._kept.pop(key, None)
        if plan is None:
            gates = [
                free[place].placeholder(place) if place in free else gate.expression
                for place, gate in enumerate(members[0])
            ]
            plan = CompiledNetwork(shape.network(gates), self.counter, repeats=len(members))
            if plan.cost.seconds > _QUICK_SECONDS + setup_seconds(len(gates)):
                alone = CompiledNetwork(_known(shape, members[-1]), self.counter)
                if 8 * alone.cost.seconds < plan.cost.seconds:
                    return None
        tables: dict[Hashable, Table] = {}
        for place, family in free.items():
            own = {gate: family.table_of(gate) for gate in set(columns[place])}
            values = np.array([own[gate] for gate in columns[place]])
            tables[place] = Table(values)
            if shape.observed and place < unitary:
                tables[Conjugated(place)] = Table(values.conj())
        result = plan.evaluate_batch(tables)
        if self.keep:
            self._kept[key] = plan
            if len(self._kept) > _MOST_KEPT_PLANS:
                self._kept.pop(list(self._kept)[0], None)  # noqa: RUF015 (a copy is atomic)
        return result


def _known(shape: Shape, member: Member) -> Network:
    return shape.network([gate.expression for gate in member])
