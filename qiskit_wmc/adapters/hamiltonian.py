"""Hamiltonians and their Boltzmann operators as Dirac expressions."""

from __future__ import annotations

import numbers
from typing import Any, cast

import numpy as np

from qiskit_wmc.adapters.frames import PAULIS
from qiskit_wmc.adapters.splitting import Splitting, split_classical, split_paulis
from qiskit_wmc.adapters.trotter import first_of, on_sites, piece_tables, product_steps
from qiskit_wmc.errors import InvalidInputError, TooExpensiveError
from qiskit_wmc.expressions.leaves import diagonal_leaf, identity, matrix, whole_number
from qiskit_wmc.expressions.nodes import Chain, Matrix, Step, Sum, operand
from qiskit_wmc.expressions.types import Type
from qiskit_wmc.models.base import ClassicalModel, QubitModel
from qiskit_wmc.pauli_sum import LARGEST, PauliSum, to_pauli_sum
from tn_backend.numbers import Count, Table

System = PauliSum | ClassicalModel

_MOST_FACTORS = 5_000_000
_LETTERS = {letter: matrix(pauli) for letter, pauli in PAULIS.items()}


def hamiltonian_to_dirac(hamiltonian: Any) -> Matrix:
    """Return H itself, a sum of its terms. Qubit or site 0 is the rightmost wire."""
    system = to_system(hamiltonian)
    if isinstance(system, PauliSum):
        q, sites = 2, system.num_qubits
        terms = [
            [Step(operand(coefficient), (), ()), *pauli_steps(qubits, letters)]
            for qubits, letters, coefficient in (*system.terms, ((), "", system.constant))
            if coefficient
        ]
    else:
        q, sites = system.q, system.num_sites
        tables = system._energy_tables()
        terms = [[Step(diagonal_leaf(Table(np.asarray(table)), q), on, on)] for on, table in tables]
    if not terms:
        return 0 * identity(sites, q)
    wires = range(sites - 1, -1, -1)
    return Sum(Type(q, sites, sites), [Chain(q, wires, term, wires, named=True) for term in terms])


def boltzmann_operator(hamiltonian: Any, beta: float, trotter_steps: int = 1) -> Matrix:
    """Return the product formula for exp(−βH). Qubit or site 0 is the rightmost wire.

    It is exact if the terms of H commute. For a transverse-field Ising model it is
    (exp(−βH_Z/k)·exp(−βH_X/k))^k with k = `trotter_steps`. Its trace is what
    `estimate_partition_function` returns for the same `trotter_steps`.
    """
    beta = checked_beta(beta)
    splitting = split(to_system(hamiltonian), beta)
    steps = checked_steps(splitting, trotter_steps)
    tables = first_of(piece_tables(splitting, np.array([beta]), steps))
    frame = [(matrix(splitting.frame.matrix(qubit)), (qubit,)) for qubit in splitting.frame.gates]
    product = [
        *(Step(gate.adjoint(), on, on) for gate, on in frame),
        *product_steps(splitting, tables, steps),
        *(Step(gate, on, on) for gate, on in frame),
    ]
    result = on_sites(splitting, product)
    return result * Count.exp(-beta * splitting.constant) if splitting.constant else result


def pauli_steps(qubits: tuple[int, ...], letters: str) -> list[Step]:
    """Return the steps that apply a Pauli string."""
    return [Step(_LETTERS[letter], (qubit,), (qubit,)) for qubit, letter in zip(qubits, letters)]


def to_system(hamiltonian: Any) -> System:
    """Return a checked form of whatever a user may pass as a Hamiltonian."""
    if isinstance(hamiltonian, ClassicalModel):
        return hamiltonian
    if isinstance(hamiltonian, QubitModel):
        return hamiltonian._pauli_sum()
    return to_pauli_sum(hamiltonian)


def split(system: System, beta: float) -> Splitting:
    """Return the layers of a system. Only the sign of `beta` matters."""
    if isinstance(system, PauliSum):
        return split_paulis(system, beta < 0)
    return split_classical(system.num_sites, system.q, system._energy_tables())


def checked_beta(beta: Any) -> float:
    """Return an inverse temperature as a float."""
    number = beta.item() if isinstance(beta, (np.ndarray, np.generic)) and not beta.ndim else beta
    if not (isinstance(number, numbers.Real) and -LARGEST <= cast(float, number) <= LARGEST):
        raise InvalidInputError(
            f"beta must be one real number of at most {LARGEST:g}, not {beta!r}. Use "
            "thermodynamics for many temperatures, and ground_state for zero temperature."
        )
    return float(number)


def checked_steps(splitting: Splitting, trotter_steps: Any) -> int:
    """Return how many steps to build when a user asks for `trotter_steps`."""
    steps = whole_number(trotter_steps, "trotter_steps", 1)
    if splitting.exact:
        return 1
    if steps * splitting.factors > _MOST_FACTORS:
        raise TooExpensiveError(
            f"{steps:,} Trotter steps make more than {_MOST_FACTORS:,} factors. Use fewer: "
            "estimate_partition_function extrapolates from small numbers when given none."
        )
    return steps
