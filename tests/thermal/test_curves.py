import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import InvalidInputError, TensorCounter, estimate_partition_function, thermodynamics
from qiskit_wmc.models import IsingModel, PottsModel
from tests.thermal.closed_forms import (
    disordered_ising_chain,
    fermion_thermodynamics,
    kac_ward,
    square_couplings,
)
from tests.thermal.spin_systems import random_operator, transverse_ising


def assert_covers(curve, energies):
    logs = -np.outer(curve.beta, energies)
    log_z = np.logaddexp.reduce(logs, axis=1)
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    energy = weights @ energies
    capacity = curve.beta**2 * (weights * (energies - energy[:, None]) ** 2).sum(axis=1)
    assert curve.converged
    for found, error, expected in [
        (curve.log_z, curve.error, log_z),
        (curve.energy, curve.energy_error, energy),
        (curve.entropy, curve.entropy_error, log_z + curve.beta * energy),
        (curve.heat_capacity, curve.heat_capacity_error, capacity),
    ]:
        np.testing.assert_array_less(np.abs(found - expected), error + 1e-12)
        np.testing.assert_array_less(error, 1e-4)


def test_a_chain_of_100_matches_free_fermions():
    hamiltonian, modes = disordered_ising_chain(100)
    curve = thermodynamics(hamiltonian, np.linspace(0.1, 1.5, 8))
    log_z, energy, capacity = np.transpose([fermion_thermodynamics(modes, b) for b in curve.beta])
    np.testing.assert_allclose(curve.log_z, log_z, atol=1e-6, rtol=0)
    np.testing.assert_allclose(curve.free_energy, -log_z / curve.beta)
    np.testing.assert_allclose(curve.energy, energy, rtol=1e-5)
    np.testing.assert_allclose(curve.heat_capacity, capacity, rtol=1e-4)


@pytest.mark.parametrize("method", ["contract", "dense", "auto"])
def test_random_hamiltonians(method):
    rng = np.random.default_rng(3)
    for _ in range(20):
        hamiltonian = random_operator(rng)
        curve = thermodynamics(hamiltonian, [1.5, 0, 1e-9, 0.3, -0.8], method=method)
        assert_covers(curve, np.linalg.eigvalsh(hamiltonian.to_matrix()))


def test_a_spin_glass_from_hot_to_very_cold():
    model = IsingModel(9, square_couplings(3), np.linspace(-1, 1, 9))
    energies = model.to_sparse_pauli_op().to_matrix().diagonal().real
    assert_covers(thermodynamics(model, [0.01, 1, 30, 1000]), energies)


@pytest.mark.parametrize("mebibytes", [48, 64])
def test_hot_and_cold_temperatures_within_a_memory_limit(mebibytes):
    model, betas = IsingModel(144, square_couplings(12)), [*np.linspace(0.1, 1, 49), 200]
    counter = TensorCounter(memory_limit=mebibytes << 20)
    found = thermodynamics(model, betas, rtol=1e-3, counter=counter).log_z
    assert found[0] == pytest.approx(kac_ward(12, square_couplings(12), 0.1))
    assert found[-1] == pytest.approx(estimate_partition_function(model, 200).log_z)


@pytest.mark.parametrize("method", ["contract", "dense"])
@pytest.mark.parametrize("unit", [1e-50, 1e50])
def test_the_unit_of_energy_does_not_matter(method, unit):
    curve = thermodynamics(SparsePauliOp("Z", unit), [1 / unit], method=method)
    assert curve.heat_capacity[0] == pytest.approx(np.cosh(1) ** -2)


def test_a_potts_tree():
    curve = thermodynamics(PottsModel(50, [(i, i // 2) for i in range(1, 50)], q=4), [0.5, 2])
    aligned = np.exp(curve.beta) / (np.exp(curve.beta) + 3)
    np.testing.assert_allclose(curve.energy, -49 * aligned)
    np.testing.assert_allclose(curve.heat_capacity, 49 * curve.beta**2 * aligned * (1 - aligned))


@pytest.mark.parametrize("method", ["auto", "contract"])
def test_a_constant(method):
    assert_covers(thermodynamics(SparsePauliOp("II", 3), [0, 2], method=method), np.full(4, 3.0))


def test_an_external_counter():
    pytest.importorskip("pyganak")
    model = IsingModel(3, {(0, 1): 1, (1, 2): -0.5, (0, 2): 2}, [0.3, 0, 0])
    energies = model.to_sparse_pauli_op().to_matrix().diagonal().real
    assert_covers(thermodynamics(model, 0.7, counter="ganak"), energies)


def test_printing_and_plotting():
    curve = thermodynamics(transverse_ising(3), np.linspace(0, 2, 60))
    lines = repr(curve).splitlines()
    assert lines[1].split()[:3] == ["beta", "log", "Z"]
    assert float(lines[-1].split()[1]) == pytest.approx(curve.log_z[-1])
    assert curve._repr_html_().count("<tr>") == len(lines) - 1 < 60
    pytest.importorskip("matplotlib").use("agg")
    panel = curve.plot().axes[-1]
    assert panel.get_ylabel() == "heat capacity"
    np.testing.assert_array_equal(panel.lines[0].get_ydata(), curve.heat_capacity)


@pytest.mark.parametrize("betas", [[], [1, np.nan], [[1, 2]], "1"])
def test_bad_betas(betas):
    with pytest.raises(InvalidInputError, match="betas"):
        thermodynamics("Z", betas)
