"""`from_backend`: a device's noise against Aer, and its instruction set."""

import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, library
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Pauli

from qiskit_wmc import (
    InvalidInputError,
    UnsupportedInstructionError,
    WMCBackend,
    WMCEstimator,
    WMCSampler,
)
from tests.circuits.experiments import fits

# How each runs a circuit.
STAND_INS = {
    WMCBackend: lambda backend, circuit: backend.run(circuit),
    WMCSampler: lambda sampler, circuit: sampler.run([circuit]),
    WMCEstimator: lambda estimator, circuit: estimator.run([(circuit, "Z" * circuit.num_qubits)]),
}


@pytest.fixture
def device():
    return GenericBackendV2(3, coupling_map=[[0, 1], [1, 2]], control_flow=True, seed=1)


def test_all_three_have_the_noise_that_aer_gives_the_device(device):
    aer = pytest.importorskip("qiskit_aer")
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, [1, 2])
    circuit.delay(450_000)
    backend = WMCBackend.from_backend(device)
    native = transpile(circuit, backend, seed_transpiler=1)
    saving, model = native.copy(), aer.noise.NoiseModel.from_backend(device)
    saving.save_density_matrix()
    simulator = aer.AerSimulator(noise_model=model, method="density_matrix")
    state = simulator.run(saving, shots=1).result().data()["density_matrix"]
    for source in (device, simulator):
        [value] = WMCEstimator.from_backend(source).run([(native, "XXX")]).result()
        assert value.data.evs == pytest.approx(state.expectation_value(Pauli("XXX")), abs=1e-10)
        assert 0.05 < value.data.evs < 0.7
    flips = [device.target["measure"][qubit,].error for qubit in (2, 1, 0)]
    first, second, third = ([[1 - p, p], [p, 1 - p]] for p in flips)
    expected = np.kron(np.kron(first, second), third) @ state.probabilities()
    native.measure_all()
    [shots] = WMCSampler.from_backend(device, seed=1, default_shots=4000).run([native]).result()
    assert fits(shots.data.meas.array[:, 0], expected)
    memory = backend.run(native, shots=4000, memory=True, seed_simulator=1).result().get_memory()
    assert fits([int(each, 2) for each in memory], expected)


def in_a_branch(circuit):
    with circuit.if_test((0, 1)):
        circuit.cx(2, 1)


@pytest.mark.parametrize("kind", STAND_INS)
@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda c: c.h(1), r"instruction 2 \('h'\) on qubits \[1\]: it is not among .* cx, "),
        (lambda c: c.cx(0, 2), r"\('cx'\) on qubits \[0, 2\]: .* on these qubits"),
        (in_a_branch, r"\('if_else'\).* \('cx'\) on qubits \[2, 1\]: .* on these qubits"),
        (lambda c: c.rx(1, 0), r"\('rx'\).* with these angles"),
    ],
)
def test_what_the_device_would_refuse_is_refused(device, kind, add, message):
    device.target.add_instruction(library.RXGate(0.5))
    circuit, stand_in = QuantumCircuit(3, 1), kind.from_backend(device, noise_model=None)
    circuit.rx(0.5, 0)
    circuit.measure(0, 0)
    assert STAND_INS[kind](stand_in, circuit).result()
    add(circuit)
    with pytest.raises(UnsupportedInstructionError, match=f"{message}.* Transpile"):
        STAND_INS[kind](stand_in, circuit)
    with pytest.raises(InvalidInputError, match="has 4 qubits, and the backend has 3"):
        STAND_INS[kind](stand_in, QuantumCircuit(4))


def test_only_the_noise_needs_aer(device, monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit_aer.noise", None)
    with pytest.raises(InvalidInputError, match="pip install qiskit-aer"):
        WMCEstimator.from_backend(device)
    circuit = QuantumCircuit(1)
    circuit.sx(0)
    circuit.barrier()
    circuit.rz(2 * Parameter("θ"), 0)
    estimator = WMCEstimator.from_backend(device, noise_model=None)
    assert estimator.run([(circuit, "X", [0.5])]).result()[0].data.evs == pytest.approx(np.sin(1))


def test_a_name_is_no_backend():
    with pytest.raises(InvalidInputError, match="takes a BackendV2"):
        WMCBackend.from_backend("fake_fez")


@pytest.mark.parametrize("kind", ["ours", "ours for a device", "Aer for a device"])
def test_a_simulator_with_no_noise_model_is_ideal(device, kind):
    if kind.startswith("Aer"):
        source = pytest.importorskip("qiskit_aer").AerSimulator
    else:
        source = WMCBackend
    simulator = source.from_backend(device, noise_model=None) if "device" in kind else source()
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.cx(0, 1)
    [found] = WMCEstimator.from_backend(simulator).run([(circuit, "ZI")]).result()
    assert found.data.evs == pytest.approx(-1, abs=1e-12)


def test_the_noise_of_a_fake_device_does_not_depend_on_its_having_run(device):
    noise = pytest.importorskip("qiskit_aer.noise")
    circuit = QuantumCircuit(1)
    circuit.x(0)

    def value():
        return WMCEstimator.from_backend(device).run([(circuit, "Z")]).result()[0].data.evs

    before, own = value(), noise.NoiseModel()
    own.add_all_qubit_quantum_error(noise.depolarizing_error(0.5, 1), "x")
    device.set_options(noise_model=own)  # as the first `run` of IBM's fake devices does
    assert value() == pytest.approx(before, abs=1e-12) and -1 < before < -0.99
