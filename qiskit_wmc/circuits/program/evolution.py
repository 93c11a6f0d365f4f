"""Exact exponentials of sums of Pauli strings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_wmc.circuits.program.gate import Gate, Op, on_parity
from qiskit_wmc.circuits.program.program import Program, inverted
from qiskit_wmc.circuits.program.slots import Slot, exponentials
from qiskit_wmc.circuits.program.standard import Angle, real_parameter, standard_gate
from qiskit_wmc.errors import UnsupportedInstructionError
from qiskit_wmc.operators import PauliSum, Term, read_hermitian
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

MAX_DENSE_QUBITS = 10


def evolution(operator: Any, time: Angle, budget: Budget) -> Program:
    """Return exp(-i · time · operator), for the operator or operators of a `PauliEvolutionGate`."""
    parts = operator if isinstance(operator, list) else [operator]
    width = parts[0].num_qubits
    triples = [triple for part in parts for triple in part.to_sparse_list()]
    letters = [dict(zip(qubits, word)) for word, qubits, _ in triples]
    # Controlling the gate puts one projector on every term. As Paulis, k of them are 2**k terms.
    shared = set.intersection(*(set(term.items()) for term in letters)) if letters else set()
    controls = {qubit: int(letter) for qubit, letter in sorted(shared) if letter in "01"}
    rest = []
    for term, (_, _, coefficient) in budget.watch(zip(letters, triples)):
        kept = [qubit for qubit in term if qubit not in controls]
        rest.append(("".join(map(term.__getitem__, kept)), kept, real_parameter(coefficient)))
    if any(word.strip("XYZ") for word, _, _ in rest):
        hamiltonian = read_hermitian(SparseObservable.from_sparse_list(rest, width), budget)
    else:
        hamiltonian = PauliSum.collect(width, budget.watch(rest))
    inner = Program(width)
    inner.add_phase(hamiltonian.constant and -time * hamiltonian.constant)
    for group in _anticommuting_groups(hamiltonian.terms, budget):
        inner.ops += rotation(group[0], time) if len(group) == 1 else [_exponential(group, time)]
    if not controls:
        return inner
    result = Program(width)
    result.extend(inner.controlled(tuple(controls.values())), [*controls, *range(width)], budget)
    return result


def rotation(term: Term, time: Angle) -> list[Op]:
    """Return the gates of exp(-i · time · term)."""
    qubits, letters, coefficient = term
    angle = [real_parameter(2 * coefficient * time, symbolic=True)]
    if letters in ("X", "Y", "Z", "XX", "YY", "ZZ"):
        return [(standard_gate("r" + letters.lower(), angle), qubits)]
    turns: list[Op] = [
        (standard_gate("h" if letter == "X" else "sx"), (qubit,))
        for qubit, letter in zip(qubits, letters)
        if letter != "Z"
    ]
    return [*turns, (on_parity(standard_gate("rz", angle), len(qubits)), qubits), *inverted(turns)]


def _anticommuting_groups(terms: Sequence[Term], budget: Budget) -> Iterator[list[Term]]:
    """Split the terms as finely as can be into groups that commute with each other."""
    # Sets of terms are the bits of integers.
    having: dict[tuple[int, str], int] = defaultdict(int)
    for place, term in enumerate(budget.watch(terms)):
        for key in zip(term.qubits, term.letters):
            having[key] |= 1 << place
    unseen = (1 << len(terms)) - 1
    while unseen:
        group, waiting = [], unseen & -unseen
        while waiting:
            budget.check()
            lowest = waiting & -waiting
            unseen ^= lowest
            group.append(term := terms[lowest.bit_length() - 1])
            clashing = 0
            for qubit, letter in zip(term.qubits, term.letters):
                for other in "XYZ".replace(letter, ""):
                    clashing ^= having[qubit, other]
            waiting = (waiting | clashing) & unseen
        yield group


def _exponential(terms: list[Term], time: Angle) -> Op:
    qubits = sorted({qubit for term in terms for qubit in term.qubits})
    if len(qubits) > MAX_DENSE_QUBITS:
        raise UnsupportedInstructionError(
            f"it stands for the exact exponential, and its terms that do not commute span "
            f"{len(qubits)} qubits; the limit is {MAX_DENSE_QUBITS}. For its product formula "
            "instead, pass circuit.decompose('PauliEvolution')."
        )
    local = [(word, [qubits.index(qubit) for qubit in on], size) for on, word, size in terms]
    hamiltonian = SparsePauliOp.from_sparse_list(local, len(qubits)).to_matrix()
    return evolving(hamiltonian, time), tuple(qubits)


def evolving(hamiltonian: Array, time: Angle) -> Gate:
    """Return the gate exp(-i · time · hamiltonian), for a Hermitian matrix."""
    family = _any_gate(len(hamiltonian).bit_length() - 1)
    if not isinstance(time, float):
        return Gate(family.matrix, family=family, slot=Slot(hamiltonian, time))
    [matrix] = exponentials(*np.linalg.eigh(hamiltonian), np.array([time]))
    return Gate(matrix, family=family)


@cache
def _any_gate(width: int) -> Gate:
    """Return a matrix with no zeros and no symmetries: the family of all gates of this width."""
    return Gate(np.arange(1, 4**width + 1, dtype=complex).reshape(2**width, -1))
