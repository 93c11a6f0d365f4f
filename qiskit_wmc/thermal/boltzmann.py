"""Hamiltonians and their Boltzmann operators as Dirac expressions."""

from __future__ import annotations

from typing import Any

import numpy as np

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.expressions.leaves import diagonal_leaf, identity, matrix, whole_number
from qiskit_wmc.expressions.nodes import Chain, Matrix, Step, Sum, operand
from qiskit_wmc.expressions.types import Type
from qiskit_wmc.operators import PAULIS, PauliSum
from qiskit_wmc.thermal.systems import checked_beta, to_system
from qiskit_wmc.thermal.trotter.formula import (
    checked_steps,
    first_of,
    on_sites,
    piece_tables,
    product_steps,
)
from qiskit_wmc.thermal.trotter.splitting import split
from tn_backend.numbers import Count, Table
from tn_backend.runtime import Budget

_LETTERS = {letter: matrix(pauli) for letter, pauli in PAULIS.items()}


def hamiltonian_to_dirac(hamiltonian: Any) -> Matrix:
    """Return H itself, a sum of its terms. Qubit or site 0 is the rightmost wire.

    Args:
        hamiltonian: As for `estimate_partition_function`.

    Returns:
        A matrix expression.

    Raises:
        InvalidInputError: The Hamiltonian is malformed or not Hermitian.

    Example:
        >>> from qiskit_wmc import dirac
        >>> dirac.value(hamiltonian_to_dirac({"Z": 2, "X": 1}))
        array([[ 2.,  1.],
               [ 1., -2.]])
    """
    system = to_system(hamiltonian, Budget())
    if isinstance(system, PauliSum):
        q, sites = 2, system.num_qubits
        terms = [
            [
                Step(operand(coefficient), (), ()),
                *(Step(_LETTERS[a], (n,), (n,)) for n, a in zip(on, letters)),
            ]
            for on, letters, coefficient in (*system.terms, ((), "", system.constant))
            if coefficient
        ]
    else:
        q, sites = system.q, system.num_sites
        tables = system.energy_tables()
        terms = [[Step(diagonal_leaf(Table(np.array(table)), q), on, on)] for on, table in tables]
    if not terms:
        return 0 * identity(sites, q)
    wires = range(sites - 1, -1, -1)
    return Sum(Type(q, sites, sites), [Chain(q, wires, term, wires, named=True) for term in terms])


def boltzmann_operator(hamiltonian: Any, beta: float, trotter_steps: int | None = None) -> Matrix:
    """Return the product formula for exp(−βH). Qubit or site 0 is the rightmost wire.

    It is exact if the terms of H commute. For a transverse-field Ising model it is
    (exp(−βH_Z/k)·exp(−βH_X/k))^k with k = `trotter_steps`. Its trace is what
    `estimate_partition_function` returns for the same `trotter_steps`.

    Args:
        hamiltonian: As for `estimate_partition_function`.
        beta: The inverse temperature.
        trotter_steps: The number of steps of the product. It is needed unless the terms commute.

    Returns:
        A matrix expression. Nothing is computed until it is counted.

    Raises:
        InvalidInputError: H is malformed or not Hermitian, a number is out of range, or the
            terms do not commute and there are no `trotter_steps`.

    Example:
        >>> from qiskit_wmc import dirac
        >>> round(dirac.value(dirac.trace(boltzmann_operator("Z", 1.0))), 4)  # 2 cosh 1
        3.0862
    """
    beta = checked_beta(beta)
    splitting = split(to_system(hamiltonian, Budget()), beta, Budget())
    if trotter_steps is None and not splitting.exact:
        raise InvalidInputError(
            "The terms of this Hamiltonian do not commute, so a product formula is only an "
            "approximation. Choose its number of steps with trotter_steps=...; log Z itself needs "
            "none, as the partition function extrapolates in them."
        )
    steps = 1 if trotter_steps is None else whole_number(trotter_steps, "trotter_steps", 1)
    steps = checked_steps(splitting, steps)
    tables = first_of(piece_tables(splitting, np.array([beta]), steps))
    basis = [(matrix(splitting.basis.matrix(qubit)), (qubit,)) for qubit in splitting.basis.gates]
    product = [
        *(Step(gate.adjoint(), on, on) for gate, on in basis),
        *product_steps(splitting, tables, steps),
        *(Step(gate, on, on) for gate, on in basis),
    ]
    result = on_sites(splitting, product)
    return result * Count.exp(-beta * splitting.constant) if splitting.constant else result
