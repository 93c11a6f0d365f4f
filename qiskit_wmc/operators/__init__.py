"""Sums of Pauli strings: their checked form, the parser of what users pass, and their algebra."""

from qiskit_wmc.operators.parsing import (
    Observable,
    Word,
    is_hermitian,
    read_hermitian,
    read_observable,
    to_sparse_observable,
)
from qiskit_wmc.operators.pauli_sum import LARGEST, PAULIS, PauliSum, Term, pauli_matrix
from qiskit_wmc.operators.symplectic import Symplectic, signs

__all__ = [
    "LARGEST",
    "PAULIS",
    "Observable",
    "PauliSum",
    "Symplectic",
    "Term",
    "Word",
    "is_hermitian",
    "pauli_matrix",
    "read_hermitian",
    "read_observable",
    "signs",
    "to_sparse_observable",
]
