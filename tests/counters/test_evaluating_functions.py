"""Every evaluating function hands its counts to the counter that it is given."""

import cmath

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import expm

import qiskit_wmc as wmc
import tn_backend
from qiskit_wmc import dirac
from qiskit_wmc.models import IsingModel, PottsModel, TransverseFieldIsingModel


class Outsider:
    """A user's counter, which sees only formulas, and only the weights that it states."""

    def __init__(self, supported_weights):
        self.supported_weights, self.calls = supported_weights, 0

    def count(self, wcnf):
        self.calls += 1
        for weight in map(complex, wcnf.weights.values()):
            assert not weight.imag
            assert weight.real >= 0 or self.supported_weights == "real"
        return tn_backend.count(wcnf)


def circuit():
    qc = QuantumCircuit(3)
    for qubit in range(3):
        qc.u(0.4 + qubit, 0.3, 1.1, qubit)
        qc.cx(qubit, (qubit + 1) % 3)
    qc.rx(0.9, 1)
    return qc


def chain():
    """Too wide for a matrix, and with nothing that cancels."""
    qc = QuantumCircuit(12)
    for qubit in range(11):
        qc.rzz(0.3, qubit, qubit + 1)
    return qc


def thermal(matrix, beta=0.5):
    """The trace of `matrix` times the Boltzmann operator of `HAMILTONIAN`."""
    return np.trace(matrix @ expm(-beta * HAMILTONIAN.to_matrix())).real


STATE = Statevector(circuit())
OBSERVABLE = SparsePauliOp(["XYZ", "IZI"], [0.5, -2])
HAMILTONIAN = SparsePauliOp(["ZZ", "XI", "IY"], [-1, 0.6, 0.3])
Z = thermal(np.eye(4))
MATRIX = np.array([[1, 2j], [-3, 0.5]])
CALLS = {
    "amplitude": (lambda c: wmc.amplitude(circuit(), "011", counter=c), STATE[3]),
    "log_amplitude": (lambda c: cmath.exp(wmc.log_amplitude(circuit(), 3, counter=c)), STATE[3]),
    "amplitudes": (lambda c: wmc.amplitudes(circuit(), [1, 6], counter=c), STATE.data[[1, 6]]),
    "probability": (
        lambda c: wmc.probability(circuit(), "1", qubits=[1], counter=c),
        STATE.probabilities([1])[1],
    ),
    "expectation_value": (
        lambda c: wmc.expectation_value(circuit(), OBSERVABLE, counter=c),
        STATE.expectation_value(OBSERVABLE),
    ),
    "WMCEstimator": (
        lambda c: wmc.WMCEstimator(counter=c).run([(circuit(), OBSERVABLE)]).result()[0].data.evs,
        STATE.expectation_value(OBSERVABLE),
    ),
    "check_equivalence": (
        lambda c: wmc.check_equivalence(chain(), QuantumCircuit(12), counter=c).fidelity,
        np.cos(0.15) ** 22,
    ),
    "value": (
        lambda c: dirac.value(dirac.matrix(MATRIX) @ dirac.matrix(MATRIX), counter=c),
        MATRIX @ MATRIX,
    ),
    "count": (lambda c: complex(wmc.count(dirac.trace(dirac.matrix(MATRIX)), counter=c)), 1.5),
    "estimate_partition_function": (
        lambda c: wmc.estimate_partition_function(HAMILTONIAN, 0.5, counter=c).z,
        Z,
    ),
    "thermodynamics": (
        lambda c: wmc.thermodynamics(HAMILTONIAN, [0.5], counter=c).energy[0],
        thermal(HAMILTONIAN.to_matrix()) / Z,
    ),
    "thermal_expectation": (
        lambda c: wmc.thermal_expectation(HAMILTONIAN, ["XI"], 0.5, counter=c).values[0],
        thermal(SparsePauliOp("XI").to_matrix()) / Z,
    ),
    "site_marginals": (
        lambda c: wmc.site_marginals(IsingModel(2, {}, [0.3, 0]), 1.0, counter=c).values[0, 0],
        1 / (1 + np.exp(-0.6)),
    ),
    "a Potts model": (
        lambda c: wmc.estimate_partition_function(PottsModel(2, [(0, 1)], 3), 1.0, counter=c).z,
        3 * (np.e + 2),
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_counter_is_used_and_the_answer_is_right(name):
    (call, expected), counter = CALLS[name], Outsider("real")
    assert call(counter) == pytest.approx(expected, rel=2e-6)
    assert counter.calls


@pytest.mark.parametrize(("mu_x", "mu_z"), [(0.8, 0), (0.8, -0.4), (-0.8, 0.4)])
def test_a_transverse_field_model_is_one_count_with_positive_weights(mu_x, mu_z):
    model = TransverseFieldIsingModel(3, {(0, 1): 1.0, (1, 2): -0.5, (0, 2): -0.7}, mu_x, mu_z)
    counter = Outsider("positive")
    found = wmc.estimate_partition_function(model, 1.0, trotter_steps=3, counter=counter)
    matrix = model.to_sparse_pauli_op().to_matrix()
    diagonal = np.diag(np.diag(matrix))
    step = expm(-diagonal / 3) @ expm((diagonal - matrix) / 3)
    assert found.z == pytest.approx(np.trace(step @ step @ step).real, rel=1e-12)
    assert counter.calls == 1
