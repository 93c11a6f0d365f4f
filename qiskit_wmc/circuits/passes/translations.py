"""Finding words whose light cones are translations or reflections of each other.

On each wire, gates that commute there form a run. A gate is labelled by what it is, by where its
qubits lie relative to each other, and by the labels of the runs before it; a run is labelled by its
gates. Equal labels then mean equal light cones, and finding them takes one pass over the gates.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import count

from qiskit_wmc.circuits.program import Program, moved
from tn_backend.runtime import Budget

# A number above 0 for each distinct key.
_Labels = defaultdict[Hashable, int]


def chain_depth(program: Program, budget: Budget) -> float:
    """Return about the log₂ of the rank that the gates can give a bond, on average.

    It is 0 if the qubits have more bonds than a chain or a ring.
    """
    bonds: set[frozenset[int]] = set()
    streaks: dict[int, tuple[frozenset[int], int]] = {}
    depth = 0
    for _, qubits in budget.watch(program.ops):
        if len(qubits) > 1:
            bonds.add(bond := frozenset(qubits))
            if len(bonds) > program.num_qubits:
                return 0
            before, length = streaks.get(qubits[0], (None, 0))
            length = length + 1 if before == bond and streaks[qubits[1]][0] == bond else 1
            streaks.update(dict.fromkeys(qubits, (bond, length)))
            # Two gates in a row mostly spell one rotation, and no number has a rank over 4.
            depth += length in (1, 3)
    return depth / len(bonds) if 0 < len(bonds) <= len(streaks) else 0


def representatives(
    program: Program, words: Sequence[tuple[str, tuple[int, ...]]], budget: Budget
) -> list[int]:
    """For each word, return the number of one that has the same average on U|0…0⟩.

    The wires are taken to lie on a ring. Representatives lie near the start of it.
    """
    places = _ring_places(program, words, budget)
    program = Program(len(places), moved(budget.watch(program.ops), places))
    words = [(letters, tuple([places[wire] for wire in wires])) for letters, wires in words]
    width = program.num_qubits
    labels: _Labels = defaultdict(count(1).__next__)
    views = [(sign, _wire_labels(program, sign, labels, budget)) for sign in (1, -1)]
    found: dict[Hashable, int] = {}
    chosen = list(range(len(words)))
    for number in budget.watch(sorted(chosen, key=lambda number: min(words[number][1]))):
        letters, wires = words[number]
        keys = []
        for sign, last in views:
            origin = min([sign * wire for wire in wires])
            offsets = [(sign * wire - origin) % width for wire in wires]
            keys.append(frozenset(zip(offsets, letters, [last[wire] for wire in wires])))
        chosen[number] = found.setdefault(keys[0], number)
        found.setdefault(keys[1], chosen[number])
    return chosen


def _ring_places(
    program: Program, words: Sequence[tuple[str, tuple[int, ...]]], budget: Budget
) -> dict[int, int]:
    """Number the wires in use: along their couplings if those form chains or rings, as a device's
    layout does not, and otherwise in their own order."""
    groups = {qubits for _, qubits in budget.watch(program.ops)}
    used = sorted({wire for group in (*groups, *(wires for _, wires in words)) for wire in group})
    partners: dict[int, set[int]] = {wire: set() for wire in used}
    for group in groups:
        for wire in group:
            partners[wire].update(other for other in group if other != wire)
    if any(len(others) > 2 for others in partners.values()):
        return dict(zip(range(program.num_qubits), count()))
    places: dict[int, int] = {}
    for wire in sorted(used, key=lambda wire: len(partners[wire]) != 1):
        while wire not in places:
            places[wire] = len(places)
            wire = min([other for other in partners[wire] if other not in places], default=wire)
    return places


def _wire_labels(program: Program, sign: int, labels: _Labels, budget: Budget) -> list[int]:
    """Return the label of each wire's last run, with the ring read forward or backward."""
    width = program.num_qubits
    before, common = [0] * width, [0] * width
    runs: list[list[tuple[int, int]]] = [[] for _ in range(width)]
    for gate, qubits in budget.watch(program.ops):
        for qubit, paulis in zip(qubits, gate.commutes):
            if not common[qubit] & paulis:
                before[qubit] = labels[(before[qubit], *sorted(runs[qubit]))]
                common[qubit], runs[qubit] = paulis, []
            common[qubit] &= paulis
        if len(qubits) == 1:
            runs[qubits[0]].append((labels[gate], 0))
            continue
        if (gate.family or gate).symmetric and 2 * (sign * (qubits[1] - qubits[0]) % width) > width:
            qubits = qubits[::-1]
        label = labels[(gate, *[(sign * (q - qubits[0]) % width, before[q]) for q in qubits])]
        for place, qubit in enumerate(qubits):
            runs[qubit].append((label, place))
    return [labels[(earlier, *sorted(run))] for earlier, run in zip(before, runs)]
