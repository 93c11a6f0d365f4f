"""Runs of Clifford gates on one pair of qubits, and the rotations that can pass them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from qiskit_wmc.circuits.clifford.recognition import conjugation, may_be_clifford, representative
from qiskit_wmc.circuits.clifford.tableau import Tableau
from qiskit_wmc.circuits.program import Gate, Op
from qiskit_wmc.operators import Symplectic
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

AXES = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
"""X, Y and Z."""
Passages = dict[int, tuple[int, dict[int, Array]]]
"""By qubit: the qubit that some of its axes are taken to, and the image of each of those there."""

_MASKS = [(1, 0), (1, 1), (0, 1)]


def clifford_runs(ops: Sequence[Op], budget: Budget) -> list[tuple[list[Op], bool]]:
    """Return the gates in runs, each with whether it may be Clifford.

    A longer run than one gate starts and ends with a Clifford gate on one pair of qubits, and has
    the Clifford gates that come between those on that pair. A swap of three CZ gates is one.
    """
    runs: list[tuple[list[Op], bool]] = []
    known: dict[Gate, bool] = {}
    # For each wire, the run that may go on, followed by the one-qubit gates since.
    trails: dict[int, list[list[Op]]] = {}
    for op in budget.watch(ops):
        gate, qubits = op
        if (clifford := known.get(gate)) is None:
            clifford = known[gate] = may_be_clifford(gate)
        run = [op]
        if clifford and len(qubits) == 2:
            first, second = trails.get(qubits[0]), trails.get(qubits[1])
            if first and second and first[0] is second[0]:
                for between in first[1:] + second[1:]:
                    first[0].append(between.pop())
                first[0].append(op)
                del first[1:], second[1:]
                continue
            trails[qubits[0]], trails[qubits[1]] = [run], [run]
        elif clifford and len(qubits) == 1:
            if trail := trails.get(qubits[0]):
                trail.append(run)
        else:
            for qubit in qubits:
                trails.pop(qubit, None)
        runs.append((run, clifford))
    return [each for each in runs if each[0]]


def passages(run: list[Op]) -> Passages:
    """Return the axes that a run takes to a single qubit. Qubits count as in its first gate."""
    number = run[0][1].index
    return _passages(tuple([(representative(gate), tuple(map(number, on))) for gate, on in run]))


@lru_cache(maxsize=4096)
def _passages(ops: tuple[Op, ...]) -> Passages:
    found: Passages = {}
    if any(conjugation(gate) is None for gate, _ in ops):
        return found
    tableau = Tableau(len(ops[0][1]))
    tableau.extend(ops, Budget())
    for target in range(len(ops[0][1])):
        for after, masks in zip(AXES, _MASKS):
            source = tableau.image(Symplectic.hermitian(*masks), [target])
            if (source.x | source.z).bit_count() == 1:
                place = (source.x | source.z).bit_length() - 1
                axis = _MASKS.index((source.x >> place, source.z >> place))
                found.setdefault(place, (target, {}))[1][axis] = source.sign * after
    return found
