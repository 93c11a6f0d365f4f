"""Light cones: the gates of U that do not cancel against its adjoint in U†·O·U."""

from __future__ import annotations

import heapq
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from qiskit_wmc.circuits.program import Gate, Op
from tn_backend.runtime import Budget

_Action = TypeVar("_Action")
Commuting = dict[int, int]
"""The qubits of an operator, each with the Paulis that commute with it there."""
Rule = Callable[[_Action, tuple[int, ...], Commuting], bool]
"""Says whether an action on some qubits changes an operator, and if so updates its support."""


class Cone(NamedTuple):
    """Some gates, in an order and with qubit numbers that are alike for cones of one shape.

    Attributes:
        picks: The place of each gate among all the gates.
        qubits: The qubits of each gate, renumbered.
        numbers: The new number of each qubit. Those of the observable come first.
    """

    picks: list[int]
    qubits: list[tuple[int, ...]]
    numbers: dict[int, int]


def fails_to_commute(gate: Gate, qubits: tuple[int, ...], support: Commuting) -> bool:
    """A gate cancels if on each qubit of the operator, some Pauli commutes with both."""
    pairs = list(zip(qubits, gate.commutes))
    if joins := any(qubit in support and not support[qubit] & own for qubit, own in pairs):
        for qubit, own in pairs:
            support[qubit] = support.get(qubit, own) & own
    return joins


def touches(_: Any, qubits: tuple[int, ...], support: Commuting) -> bool:
    """A channel cancels only if it is apart from the operator."""
    support.update(dict.fromkeys(qubits, 0))
    return True


def walk_back(
    ops: Sequence[tuple[_Action, tuple[int, ...]]],
    places: Iterable[int],
    support: Commuting,
    rule: Rule[_Action],
    budget: Budget,
) -> list[int]:
    """Pull an operator back through some operations, last first, and return those that it meets."""
    apart, kept = support.keys().isdisjoint, []
    for place in budget.watch(places):
        action, qubits = ops[place]
        if not apart(qubits) and rule(action, qubits, support):
            kept.append(place)
    return kept


def light_cone(
    ops: Sequence[tuple[Any, tuple[int, ...]]],
    observable: Mapping[int, int],
    budget: Budget,
    rule: Rule[Any] = fails_to_commute,
) -> list[tuple[Any, tuple[int, ...]]]:
    """Return the operations of one cone, in their own order and on their own qubits."""
    kept = walk_back(ops, reversed(range(len(ops))), dict(observable), rule, budget)
    return [ops[place] for place in reversed(kept)]


class Cones:
    """Finds cones in one list of gates, each in a time that follows the qubits it reaches."""

    def __init__(self, ops: Sequence[Op], budget: Budget) -> None:
        self.ops, self.budget = ops, budget
        self.lines: dict[int, list[int]] = defaultdict(list)
        for place, (_, qubits) in enumerate(budget.watch(ops)):
            for qubit in qubits:
                self.lines[qubit].append(place)

    def behind(self, observable: Mapping[int, int]) -> list[int]:
        """Return the places of the gates in the cone of an operator, last first."""
        support = dict(observable)
        self.budget.check()
        return walk_back(self.ops, self._touching(support), support, fails_to_commute, self.budget)

    def _touching(self, support: Commuting) -> Iterator[int]:
        """Yield, last first, the places of the gates on a support that grows meanwhile."""
        waiting = [-line[-1] for qubit in support if (line := self.lines[qubit])]
        heapq.heapify(waiting)
        last = -1
        while waiting:
            if (place := -heapq.heappop(waiting)) != last:
                yield (last := place)
                for qubit in self.ops[place][1]:
                    if qubit in support and (rank := bisect_left(self.lines[qubit], place)):
                        heapq.heappush(waiting, -self.lines[qubit][rank - 1])

    def canonical(self, observable: Mapping[int, int]) -> Cone:
        """Return the cone with its qubits numbered outward, and its commuting gates sorted."""
        numbers = {qubit: number for number, qubit in enumerate(observable)}

        def known(place: int) -> list[float]:
            return sorted([numbers.get(qubit, math.inf) for qubit in self.ops[place][1]])

        picks, renumbered = [], []
        for layer in self.budget.watch(self._layers(self.behind(observable))):
            for place in sorted(layer, key=known):
                gate, qubits = self.ops[place]
                on = [numbers.setdefault(qubit, len(numbers)) for qubit in qubits]
                picks.append(place)
                renumbered.append(tuple(sorted(on) if (gate.family or gate).symmetric else on))
        return Cone(picks[::-1], renumbered[::-1], numbers)

    def _layers(self, backward: list[int]) -> list[list[int]]:
        """Group the gates, last first, into layers whose gates commute with each other."""
        layers: dict[int, list[int]] = defaultdict(list)
        # For each qubit's latest run of commuting gates: their common Paulis, the first layer open
        # to one more of them, and the first layer past them all.
        runs: dict[int, tuple[int, int, int]] = {}
        for place in self.budget.watch(backward):
            gate, qubits = self.ops[place]
            joined = []
            for qubit, own in zip(qubits, gate.commutes):
                common, floor, past = runs.get(qubit, (0, 0, 0))
                joined.append((common & own, floor, past) if common & own else (own, past, past))
            layer = max([floor for _, floor, _ in joined])
            layers[layer].append(place)
            for qubit, (common, floor, past) in zip(qubits, joined):
                runs[qubit] = common, floor, max(past, layer + 1)
        return [layers[layer] for layer in sorted(layers)]
