import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, random_clifford, random_pauli_list

from qiskit_wmc.operators.symplectic import Symplectic, anticommuting, diagonalise, signs
from tests.thermal.spin_systems import to_pauli_sum
from tn_backend.runtime import Budget


def matrix_of(terms, qubits):
    triples = [(letters, on, c) for on, letters, c in terms]
    return SparsePauliOp.from_sparse_list(triples, qubits).to_matrix()


def test_products_and_commutation_match_matrices():
    terms = to_pauli_sum(random_pauli_list(3, 14, seed=1, phase=False)).terms
    rows = np.arange(8)
    for term, clashes in zip(terms, anticommuting(terms, Budget()), strict=True):
        for number, other in enumerate(terms):
            a, b = matrix_of([term], 3), matrix_of([other], 3)
            x, z, coefficient = Symplectic.of(term).times(Symplectic.of(other))
            assert (a @ b)[rows, rows ^ x] == pytest.approx(coefficient * signs(z, rows))
            assert (number in clashes) == np.allclose(a @ b, -b @ a)


@pytest.mark.parametrize("seed", range(8))
def test_diagonalising_keeps_the_spectrum(seed):
    rng = np.random.default_rng(seed)
    spins = SparsePauliOp(["".join(rng.choice(["I", "Z"], 4)) for _ in range(7)])
    strings = spins.paulis.evolve(random_clifford(4, seed))
    h = to_pauli_sum(SparsePauliOp(strings, rng.normal(size=7)))
    classical, _ = diagonalise(h, [], Budget())
    levels = np.sort(matrix_of(classical.terms, 4).diagonal().real)
    assert levels == pytest.approx(np.linalg.eigvalsh(matrix_of(h.terms, 4)))
