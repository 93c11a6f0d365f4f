"""`FamilyTables`: the tables that fill the tagged places of a plan, made family by family."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from qiskit_wmc.circuits.program import Columns, Gate, GateStack, Values
from tn_backend.numbers import Array


class FamilyTables:
    """For each place of a plan, a family and a gate of it for each member of a batch."""

    def __init__(self, places: Mapping[int, tuple[Gate, Sequence[Gate]]]) -> None:
        gates: dict[Gate, dict[Gate, int]] = defaultdict(dict)
        # For each family, its places, each with the number of each member's gate in the stack.
        picks: dict[Gate, dict[int, list[int]]] = defaultdict(dict)
        for place, (family, column) in places.items():
            known = gates[family]
            picks[family][place] = [known.setdefault(gate, len(known)) for gate in column]
        self._families, self._stacks = list(gates), [GateStack([*own]) for own in gates.values()]
        self._picks = [(list(own), np.array([*own.values()])) for own in picks.values()]
        slotted = {n for n, (_, column) in places.items() if any(gate.slot for gate in column)}
        self._probes = [
            ([n for n in own if n in slotted], rows[[n in slotted for n in own]])
            for own, rows in self._picks
        ]

    def matrices(self, values: Values, rows: int) -> list[Array]:
        """Return the matrices of each family's gates, along the axes (gates, rows)."""
        return [stack.matrices(values, rows).swapaxes(0, 1) for stack in self._stacks]

    def tables(self, matrices: list[Array]) -> Iterator[tuple[int, Array]]:
        """Yield each place with its tables, whose first axis is over members and then rows."""
        for family, own, (places, picks) in zip(self._families, matrices, self._picks):
            tables = family.tables(own.reshape(-1, *own.shape[2:]))
            picked = tables.reshape(len(own), -1)[picks]
            yield from zip(places, picked.reshape(len(places), -1, *tables.shape[1:]))

    def tangents(self, matrices: list[Array]) -> dict[Hashable, Array]:
        """Return the derivatives of one row's tables, for the places that have slots."""
        found: dict[Hashable, Array] = {}
        for family, stack, own, (places, picks) in zip(
            self._families, self._stacks, matrices, self._probes
        ):
            if places:  # the entries that controls leave idle do not change
                idle = family.tables(np.zeros_like(own[:1, 0]))
                slopes = family.tables(stack.directions @ own[:, 0]) - idle
                found.update(zip(places, slopes[picks[..., None]]))
        return found

    def gradient(self, values: Columns, derivatives: Array) -> Array:
        """Return the gradient in the parameters, from a column for each of the `tangents`."""
        total, start = np.zeros(len(values)), 0
        for stack, (places, picks) in zip(self._stacks, self._probes):
            if places:
                own, start = derivatives.T[start : start + len(places)], start + len(places)
                sums = np.bincount(picks.ravel(), own.ravel(), len(stack.directions))
                total += stack.gradient(values, sums)
        return total
