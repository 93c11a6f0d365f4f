import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm

from qiskit_wmc import (
    boltzmann_operator,
    count,
    dirac,
    estimate_partition_function,
    hamiltonian_to_dirac,
)
from qiskit_wmc.models import PottsModel
from tests.thermal.spin_systems import random_operator


@pytest.mark.parametrize("seed", range(25))
def test_the_expressions_of_a_random_operator(seed):
    hamiltonian = random_operator(np.random.default_rng(seed))
    whole = hamiltonian.to_matrix()
    np.testing.assert_allclose(dirac.value(hamiltonian_to_dirac(hamiltonian)), whole, atol=1e-12)
    product = boltzmann_operator(hamiltonian, 0.3, trotter_steps=3)
    np.testing.assert_allclose(dirac.value(product), dirac.dense(product), atol=1e-11)
    direct = estimate_partition_function(hamiltonian, 0.3, trotter_steps=3)
    assert count(dirac.trace(product)).log_abs == pytest.approx(direct.log_z, abs=1e-12)
    exact = expm(-0.3 * whole)
    coarse, fine = (
        np.abs(dirac.dense(boltzmann_operator(hamiltonian, 0.3, steps)) - exact).max()
        for steps in (4, 40)
    )
    assert fine < coarse / 8 + 1e-12


def test_commuting_terms_are_exact():
    hamiltonian = SparsePauliOp(["XXYYZ", "YYXXZ", "IIIIZ", "ZZIII"], [0.3, -1, 2, 0.5])
    found = dirac.value(boltzmann_operator(hamiltonian, -0.7))
    np.testing.assert_allclose(found, expm(0.7 * hamiltonian.to_matrix()), atol=1e-12)


def test_a_potts_model_has_site_0_rightmost():
    found = dirac.value(hamiltonian_to_dirac(PottsModel(3, [(0, 1)], q=3)))
    np.testing.assert_array_equal(found, -np.kron(np.eye(3), np.diag(np.eye(3).ravel())))
