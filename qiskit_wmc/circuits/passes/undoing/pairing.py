"""Bringing together two CX or CZ gates on one pair that commuting gates keep apart.

A transpiler cancels a CX of a swap or a rotation against one of another, across gates that commute
with it. Each then lacks a CX, and only the two together have a simple form.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence

from qiskit_wmc.circuits.program import Op, standard_gate
from tn_backend.runtime import Budget


def paired(ops: Sequence[Op], budget: Budget) -> list[Op] | None:
    """Return the gates in an order in which such pairs form runs, or `None` if there are none."""
    kinds = standard_gate("cx"), standard_gate("cz")
    lines: dict[int, list[int]] = defaultdict(list)
    latest: dict[frozenset[int], int] = {}
    # The place that each gate moves to. Those that share one keep their order.
    moves: dict[int, int] = {}
    for last, (gate, wires) in enumerate(budget.watch(ops)):
        if gate in kinds:
            first = latest.pop(pair := frozenset(wires), None)
            stuck = None if first is None else _between(ops, lines, first, last)
            if first is None or stuck is None or not moves.keys().isdisjoint(stuck[1]):
                latest[pair] = last
            else:
                moves.update(dict.fromkeys([first, *stuck[0], last], min(stuck[0], default=last)))
        for wire in wires:
            lines[wire].append(last)
    if not moves:
        return None
    return [ops[place] for place in sorted(range(len(ops)), key=lambda n: moves.get(n, n))]


def _between(
    ops: Sequence[Op], lines: dict[int, list[int]], first: int, last: int
) -> tuple[list[int], list[int]] | None:
    """Return the places of the gates that must stay between two, and of all that are between.

    The former must be one-qubit gates on one wire. If they are not, return `None`.
    """

    def paulis(place: int, wire: int) -> int:
        return ops[place][0].commutes[ops[place][1].index(wire)]

    stuck: list[int] = []
    passed = []
    for wire in ops[last][1]:
        line = lines[wire]
        start, stop = bisect_right(line, first), len(line)
        while start < stop and paulis(line[start], wire) & paulis(first, wire):
            start += 1
        same = paulis(first, wire) & paulis(last, wire)
        while start < stop and paulis(line[stop - 1], wire) & paulis(last, wire):
            stop -= 1
        if start < stop or not same:
            if stuck or start == stop or any(len(ops[line[n]][1]) > 1 for n in range(start, stop)):
                return None
            stuck = line[start:stop]
        passed += line[bisect_right(line, first) :]
    return stuck, passed
