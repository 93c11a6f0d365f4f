"""Cutting a Hamiltonian into parts that do not interact."""

from __future__ import annotations

from typing import NamedTuple

from qiskit_wmc.pauli_sum import PauliSum, Term
from tn_backend.network import components


class Subsystem(NamedTuple):
    """A Hamiltonian with no constant, whose qubit `i` is `qubits[i]` of the whole."""

    qubits: tuple[int, ...]
    h: PauliSum


def subsystems(h: PauliSum, merge_diagonal: bool) -> list[Subsystem]:
    """Return the connected parts, the largest first. Qubits that no term touches are in none.

    With `merge_diagonal`, the diagonal parts are returned as one.
    """
    groups: list[list[Term]] = []
    diagonal: list[Term] = []
    for members in components([term.qubits for term in h.terms]):
        terms = [h.terms[member] for member in members]
        if merge_diagonal and all(term.diagonal for term in terms):
            diagonal += terms
        else:
            groups.append(terms)
    found = [_renumbered(terms) for terms in (*groups, diagonal) if terms]
    return sorted(found, key=lambda part: -len(part.qubits))


def _renumbered(terms: list[Term]) -> Subsystem:
    qubits = tuple(sorted({qubit for term in terms for qubit in term.qubits}))
    if qubits[-1] >= len(qubits):
        place = {qubit: number for number, qubit in enumerate(qubits)}.__getitem__
        terms = [term._replace(qubits=tuple(map(place, term.qubits))) for term in terms]
    return Subsystem(qubits, PauliSum(len(qubits), tuple(terms)))
