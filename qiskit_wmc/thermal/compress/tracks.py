"""`QubitLine`: a qubit Hamiltonian laid along a line, with its gates sorted into tracks.

The gates of one track never pass the same point of the line. A chain has one track, a ring two
and a ladder three. One Trotter step applies every track once, between two half steps of the
fields. The product need not be symmetric: reversing it only conjugates a trace, so the real part
of every result is a series in 1/k² all the same.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.compress.gates import NUMBERS, Terms
from tn_backend.engines.boundary import clique_graph, line_orders
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

# No boundary holds the entanglement of more gates side by side.
_MOST_TRACKS = 12


class GateRole(NamedTuple):
    """The part that a qubit has in a gate.

    Attributes:
        terms: The gate's terms, with their letters in the order of the line.
        side: How the gate is cut, as in `cut_gate`.
        piece: The number of the qubit's piece, or of the last piece before it.
        acts: Whether the gate acts on the qubit, or only passes it.
    """

    terms: Terms
    side: int
    piece: int
    acts: bool


class LineSite(NamedTuple):
    """A qubit's fields, and for each track its parts in the order in which they are applied."""

    fields: Terms
    tracks: tuple[tuple[GateRole, ...], ...]


@dataclass(frozen=True, eq=False)
class QubitLine:
    """A Hamiltonian without its constant.

    Attributes:
        positions: The place of each qubit on the line.
        kinds: The distinct sites.
        sites: The kind at each place.
        charges: The charge of I, X, Z and XZ under the flips of all spins that H commutes with.
        frequency: A bound on the change of energy that an operator on one qubit can cause.
        entanglement: The most that the gates across one point cause, in units of an Ising bond's.
        bits: For each track, the base-2 logarithm of the most states on one of its bonds.
        symmetric: Whether it is likely to be its own mirror image.
    """

    positions: Array
    kinds: list[LineSite]
    sites: list[int]
    charges: Array
    frequency: float
    entanglement: float
    bits: list[int]
    symmetric: bool


def lay_out(h: PauliSum, budget: Budget) -> QubitLine | None:
    """Return the chain of a Hamiltonian, or `None` if too many gates must pass one point."""
    count = h.num_qubits
    supports = list(dict.fromkeys(t.qubits for t in budget.watch(h.terms) if len(t.qubits) > 1))
    if sum(len(support) ** 2 for support in supports) > 16 * _MOST_TRACKS * count:
        return None
    orders = budget.watch(line_orders(clique_graph(count, supports)), every=1)
    positions = min(map(np.argsort, orders), key=lambda each: _congestion(each, supports))
    place = positions.tolist()
    gates: dict[tuple[tuple[int, ...], str], list[tuple[str, float]]] = defaultdict(list)
    strengths = np.zeros((count, 4))
    for qubits, letters, coefficient in budget.watch(h.terms):
        places, sorted_letters = zip(*sorted(zip(map(place.__getitem__, qubits), letters)))
        string = "".join(sorted_letters)
        gates[places, string if len(places) > 2 else ""].append((string, coefficient))
        for at, letter in zip(places, string):
            strengths[at, NUMBERS[letter]] += abs(coefficient)
    fields: list[Terms] = [()] * count
    tracks: list[list[list[GateRole]]] = []
    bits: list[int] = []
    free: list[int] = []
    busy: list[tuple[int, int]] = []
    used: list[int] = []
    load = np.zeros(count)
    single = _congestion(positions, [*supports])[0] <= 1 and all(len(s) == 2 for s in supports)
    for (places, _), listed in budget.watch(sorted(gates.items())):
        terms, first, last = tuple(sorted(listed)), places[0], places[-1]
        if first == last:
            fields[first] = terms
            continue
        while busy and busy[0][0] <= first:
            heapq.heappush(free, heapq.heappop(busy)[1])
        if not free:
            if len(tracks) == _MOST_TRACKS:
                return None
            free.append(len(tracks))
            tracks.append([[] for _ in range(count)])
            bits.append(1)
            used.append(0)
        track = heapq.heappop(free)
        heapq.heappush(busy, (last, track))
        # The two halves of a plain chain are cut as mirror images, so that one sweep may serve.
        side = int(np.sign(first + last + 1 - count)) if single else -1
        piece = -1
        for at in range(first, last + 1):
            piece += (acts := at in places)
            parts = tracks[track][at]
            # The gates of a track are applied as a brick wall: first the even ones.
            parts.insert(len(parts) if used[track] % 2 else 0, GateRole(terms, side, piece, acts))
        used[track] += 1
        bits[track] = max(bits[track], min(len(terms), 2))
        load[first:last] += (1.0, 2.2, 2.7)[min(len(terms), 3) - 1]
    kinds: dict[LineSite, int] = {}
    sites = [
        kinds.setdefault(
            LineSite(fields[at], tuple(tuple(t[at]) for t in tracks) or ((),)), len(kinds)
        )
        for at in budget.watch(range(count))
    ]
    frequency = 2 * float((strengths.sum(axis=1) - strengths[:, 1:].min(axis=1)).max(initial=0))
    symmetric = single and np.array_equal(strengths, strengths[::-1])
    facts = _charges(h), frequency, float(load.max()), bits or [0], symmetric
    return QubitLine(positions, list(kinds), sites, *facts)


def _congestion(positions: Array, supports: list[tuple[int, ...]]) -> tuple[int, float]:
    """Return the most gates that pass one point of the line, and a measure for all points."""
    place = positions.tolist().__getitem__
    steps = np.zeros(len(positions) + 1)
    np.add.at(steps, [min(map(place, support)) for support in supports], 1)
    np.add.at(steps, [max(map(place, support)) for support in supports], -1)
    passing = steps.cumsum()
    return int(passing.max()), math.fsum(passing**3)


def _charges(h: PauliSum) -> Array:
    """Return the charges under those of ΠX, ΠZ and ΠY that commute with every term."""
    strings = {term.letters for term in h.terms}
    kept = [p for p in "XZY" if all((len(s) - s.count(p)) % 2 == 0 for s in strings)]
    charges = np.zeros(4, int)
    for bit, pauli in enumerate(kept[:2]):
        charges += np.array([letter not in ("I", pauli) for letter in "IXZY"]) << bit
    return charges
