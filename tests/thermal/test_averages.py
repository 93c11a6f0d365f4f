import itertools

import numpy as np
import pytest
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_wmc import InvalidInputError, TensorCounter, site_marginals, thermal_expectation
from qiskit_wmc.models import GeneralizedPottsModel, IsingModel, PottsModel
from tests.thermal.closed_forms import (
    disordered_ising_chain,
    fermion_thermodynamics,
    square_couplings,
)
from tests.thermal.spin_systems import gibbs_state, heisenberg, random_operator, transverse_ising


def assert_matches(hamiltonian, observables, beta, **options):
    result = thermal_expectation(hamiltonian, observables, beta, **options)
    state = gibbs_state(hamiltonian, beta)
    expected = [np.trace(SparsePauliOp(o).to_matrix() @ state).real for o in observables]
    np.testing.assert_array_less(np.abs(result.values - expected), result.errors + 1e-12)
    np.testing.assert_array_less(result.errors, 1e-4)
    return result


@pytest.mark.parametrize("method", ["contract", "dense"])
def test_random_hamiltonians_and_observables(method):
    rng = np.random.default_rng(2)
    for _ in range(25):
        hamiltonian = random_operator(rng)
        observables = [hamiltonian, random_operator(rng, hamiltonian.num_qubits)]
        assert_matches(hamiltonian, observables, rng.choice([0, 0.4, 1.2, -1]), method=method)


@pytest.mark.parametrize("hamiltonian", [heisenberg(6), transverse_ising(6)])
def test_correlations_at_every_distance(hamiltonian):
    observables = [
        SparsePauliOp.from_sparse_list([(letters, [0, j], 1)], 6)
        for letters in ("ZZ", "YY", "XZ")
        for j in range(1, 6)
    ]
    assert_matches(hamiltonian, observables, 0.6, method="contract")


def test_a_loose_rtol_does_not_stop_at_corrections_that_are_small_by_accident():
    labels = ["ZIIII", "ZIIIX", "IIIIZ", "XZIIX", "IIZZI", "ZIZII", "IXZZZ", "XZIXX", "IIXIX"]
    sizes = [1.436, -2.562, -0.495, 0.027, -2.349, -2.695, -1.364, 0.086, -0.242]
    assert_matches(SparsePauliOp(labels, sizes), ["ZIIII"], -4.87, rtol=1e-2, method="contract")


def test_the_energy_of_a_long_chain():
    hamiltonian, modes = disordered_ising_chain(60)
    result = thermal_expectation(hamiltonian, hamiltonian, 1)
    assert abs(result.values[0] - fermion_thermodynamics(modes, 1)[1]) <= result.errors[0] < 2e-4


def test_labels_and_lists():
    for observables in (["ZZI", "IIX"], PauliList(["ZZI", "IIX"])):
        result = assert_matches(transverse_ising(3), observables, 1)
    assert repr(result).splitlines()[-1].split()[0] == "1"
    assert thermal_expectation(transverse_ising(3), [], 1).values.shape == (0,)


def test_an_external_counter():
    pytest.importorskip("pyganak")
    assert_matches(SparsePauliOp(["ZZ", "ZI"], [1, 0.5]), ["IZ"], 1, counter="ganak")


@pytest.mark.parametrize("beta", [0.8, 300])
def test_potts_marginals_match_enumeration(beta):
    rng = np.random.default_rng(0)
    tables = {edge: rng.normal(size=(3, 3)) for edge in [(0, 1), (2, 1), (0, 2), (2, 3)]}
    states = np.array(list(itertools.product(range(3), repeat=5)))
    logs = beta * sum(table[states[:, i], states[:, j]] for (i, j), table in tables.items())
    weights = np.exp(logs - np.logaddexp.reduce(logs))
    expected = [np.bincount(column, weights) for column in states.T]
    result = site_marginals(GeneralizedPottsModel(5, 3, tables), beta)
    np.testing.assert_allclose(result.values, expected, atol=1e-12)
    assert "state 2" in result._repr_html_()


def test_qubit_marginals():
    hamiltonian = transverse_ising(3) + SparsePauliOp("IIZ", 0.7)
    weights = gibbs_state(hamiltonian, 1).diagonal().real.reshape(2, 2, 2)
    expected = [weights.sum(axis=others) for others in [(0, 1), (0, 2), (1, 2)]]
    np.testing.assert_allclose(site_marginals(hamiltonian, 1).values, expected, atol=1e-6)


def test_a_backward_pass_within_a_memory_limit():
    model = IsingModel(196, square_couplings(14), np.linspace(-0.5, 0.5, 196))
    free = site_marginals(model, 0.5, method="contract").values
    tight = site_marginals(
        model, 0.5, method="contract", counter=TensorCounter(memory_limit=1 << 20)
    ).values
    np.testing.assert_allclose(tight, free, atol=1e-12)
    spins = [SparsePauliOp.from_sparse_list([("Z", [i], 1)], 196) for i in range(196)]
    np.testing.assert_allclose(
        thermal_expectation(model, spins, 0.5, method="contract").values, free @ [1, -1]
    )


@pytest.mark.parametrize(
    "hamiltonian, observables, message",
    [
        ("ZZ", ["ZZ", "Z"], "Observable 1 has 1 qubits"),
        ("Z", {"X", "Z"}, "as a list"),
        ("Z", SparsePauliOp("X", 1j), "Observable 0.*not Hermitian"),
        (PottsModel(2, [(0, 1)], 3), "ZZ", "site_marginals"),
    ],
)
def test_bad_input(hamiltonian, observables, message):
    with pytest.raises(InvalidInputError, match=message):
        thermal_expectation(hamiltonian, observables, 1)
