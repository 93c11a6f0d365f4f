"""Small Hamiltonians, and their matrices by Qiskit."""

import numpy as np
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc.operators import read_hermitian
from tn_backend.runtime import Budget


def to_pauli_sum(operator):
    return read_hermitian(operator, Budget())


def chain(sites, bonds, fields=()):
    """An open chain with the given (letters, coefficient) on each bond and on each site."""
    terms = [(letters, [i, i + 1], c) for i in range(sites - 1) for letters, c in bonds]
    terms += [(letter, [i], c) for i in range(sites) for letter, c in fields]
    return SparsePauliOp.from_sparse_list(terms, sites)


def heisenberg(sites):
    return chain(sites, [("XX", 1), ("YY", 1), ("ZZ", 1)])


def transverse_ising(sites, field=1.0):
    return chain(sites, [("ZZ", -1)], [("X", -field)])


def operators(qubits):
    """Random sums over part of the alphabet, so that many have symmetries."""
    coefficients = st.integers(-8, 8).map(lambda k: k / 3)
    return st.sampled_from(["IXYZ", "IZ", "IX", "IXZ", "XY", "IIXYZ"]).flatmap(
        lambda letters: st.lists(
            st.tuples(st.text(letters, min_size=qubits, max_size=qubits), coefficients),
            min_size=1,
            max_size=8,
        ).map(SparsePauliOp.from_list)
    )


def exact_log_z(operator, beta):
    return np.logaddexp.reduce(-beta * np.linalg.eigvalsh(operator.to_matrix()))


def random_operator(rng, qubits=None):
    """Strings of any weight over part of the alphabet, with coefficients of mixed sizes."""
    qubits = qubits or int(rng.integers(1, 6))
    letters = list(rng.choice(["XYZ", "XZ", "XZZ", "XY", "YZ"]))
    terms = []
    for _ in range(rng.integers(1, 2 * qubits + 2)):
        on = rng.permutation(qubits)[: rng.choice([0, 1, 1, 2, 2, 2, 3, 4, 5])]
        size = rng.normal() * rng.choice([1, 1, 1, 0.1, 2])
        terms.append(("".join(rng.choice(letters, len(on))), on.tolist(), size))
    return SparsePauliOp.from_sparse_list(terms, qubits)


def gibbs_state(operator, beta):
    energies, vectors = np.linalg.eigh(operator.to_matrix())
    weights = np.exp(-beta * energies - exact_log_z(operator, beta))
    return (vectors * weights) @ vectors.conj().T
