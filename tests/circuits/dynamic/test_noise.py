"""Noise models, against Aer's own simulation of them."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import library
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import (
    DensityMatrix,
    Pauli,
    PauliList,
    SparsePauliOp,
    SuperOp,
    random_unitary,
)

from qiskit_wmc import (
    InvalidInputError,
    TensorCounter,
    TooExpensiveError,
    UnsupportedInstructionError,
    WMCEstimator,
    WMCSampler,
    expectation_value,
    probability,
)
from qiskit_wmc.circuits.dynamic import noise as noise_module
from tests.circuits.experiments import fits

aer = pytest.importorskip("qiskit_aer")
noise = aer.noise
OBSERVABLE = SparsePauliOp(["XYZ", "ZIX", "IYI", "ZZZ", "IIZ"], [1, -0.5, 2, 0.3, 1])


def by_aer(circuit, model):
    saving = circuit.copy()
    saving.save_density_matrix()
    simulator = aer.AerSimulator(
        method="density_matrix", noise_model=model, max_parallel_threads=1, enable_truncation=False
    )
    return simulator.run(saving, shots=1).result().data()["density_matrix"]


def assert_matches_aer(circuit, model):
    expected = by_aer(circuit, model).expectation_value(OBSERVABLE).real
    assert expectation_value(circuit, OBSERVABLE, noise_model=model) == pytest.approx(
        expected, abs=1e-10
    )
    assert expected != pytest.approx(expectation_value(circuit, OBSERVABLE), abs=1e-6)


def varied_model():
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(
        noise.amplitude_damping_error(0.1, 0.2), ["sx", "id", "reset"]
    )
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.05, 2), "cx")
    lopsided = noise.pauli_error([("XI", 0.1), ("IZ", 0.2), ("II", 0.7)])
    model.add_quantum_error(lopsided, "cx", (1, 0), warnings=False)
    model.add_quantum_error(noise.thermal_relaxation_error(50, 70, 9), "rz", [2])
    model.add_quantum_error(noise.reset_error(0.1, 0.05), "x", [0])
    model.add_all_qubit_quantum_error(noise.coherent_unitary_error(random_unitary(4, 1)), "mine")
    return model


@pytest.mark.parametrize("seed", range(3))
def test_gate_errors_match_aer(seed):
    basis = ["sx", "rz", "x", "cx"]
    circuit = transpile(random_circuit(3, 4, seed=seed), basis_gates=basis, seed_transpiler=0)
    circuit.id(1)
    circuit.reset(2)
    circuit.append(library.UnitaryGate(random_unitary(4, seed), label="mine"), [2, 0])
    circuit.append(library.SXGate(label="quiet"), [1])
    circuit.cx([1, 0], [0, 1])
    assert_matches_aer(circuit, varied_model())


def test_a_backends_model_with_relaxation_during_delays():
    backend = GenericBackendV2(3, seed=1)
    circuit = random_circuit(3, 3, seed=4)
    circuit = transpile(circuit, backend, scheduling_method="asap", seed_transpiler=0)
    circuit.delay(40, 1, "us")
    assert_matches_aer(circuit, noise.NoiseModel.from_backend(backend))


def test_aers_errors_in_a_circuit():
    circuit = QuantumCircuit(3)
    circuit.u(1, 2, 3, range(3))
    circuit.append(noise.depolarizing_error(0.1, 1).tensor(noise.phase_damping_error(0.3)), [2, 0])
    circuit.append(noise.PauliLindbladError(PauliList(["XZ", "YI"]), [0.1, 0.2]), [0, 1])
    circuit.append(noise.PauliError(PauliList(["I", "Y"]), [0.9, 0.1]), [1])
    expected = by_aer(circuit, None).expectation_value(OBSERVABLE).real
    assert expectation_value(circuit, OBSERVABLE) == pytest.approx(expected, abs=1e-10)
    result = WMCEstimator().run([(circuit, OBSERVABLE)]).result()
    assert result[0].data.evs == pytest.approx(expected, abs=1e-10)


def test_errors_of_measurements_and_in_branches_match_aers_counts():
    model = varied_model()
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.3), "measure")
    model.add_all_qubit_readout_error([[0.9, 0.1], [0.25, 0.75]])
    model.add_readout_error([[0.6, 0.4], [0, 1]], [1], warnings=False)
    circuit = QuantumCircuit(2, 3)
    circuit.sx(0)
    circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.x([0, 1])
        circuit.measure(1, 2)
    circuit.cx(1, 0)
    circuit.measure(0, 1)
    exact = [probability(circuit, x, clbits=range(3), noise_model=model) for x in range(8)]
    simulator = aer.AerSimulator(noise_model=model, seed_simulator=1, max_parallel_threads=1)
    memory = simulator.run(circuit, shots=10_000, memory=True).result().get_memory()
    assert fits([int(each, 2) for each in memory], exact)
    ours = WMCSampler(seed=1, noise_model=model).run([circuit], shots=10_000).result()
    assert fits(ours[0].data.c.array[:, 0], exact)


def test_readout_errors_reach_bits_and_not_qubits():
    model, circuit = noise.NoiseModel(), QuantumCircuit(1, 1)
    model.add_all_qubit_readout_error([[0.9, 0.1], [0.25, 0.75]])
    circuit.x(0)
    circuit.measure(0, 0)
    assert probability(circuit, 1, clbits=[0], noise_model=model) == pytest.approx(0.75)
    assert expectation_value(circuit, "Z", noise_model=model) == pytest.approx(-1)
    circuit.append(noise.ReadoutError([[0.5, 0.5], [0.2, 0.8]]), [], [0])
    assert probability(circuit, 1, clbits=[0]) == pytest.approx(0.8)


def test_a_gate_that_aer_lacks_has_the_errors_of_its_definition():
    inner, model = QuantumCircuit(3), varied_model()
    inner.sx(range(3))
    inner.cx([1, 2], [0, 1])
    circuit = QuantumCircuit(3)
    circuit.append(inner.to_gate(), range(3))
    values = [expectation_value(each, OBSERVABLE, noise_model=model) for each in (circuit, inner)]
    assert values[0] == pytest.approx(values[1])


def test_errors_outside_the_light_cone_are_never_built(monkeypatch):
    built, convert = [], noise_module.kraus_of_superoperator
    monkeypatch.setattr(
        noise_module, "kraus_of_superoperator", lambda s: built.append(s) or convert(s)
    )
    model, circuit = noise.NoiseModel(), QuantumCircuit(100)
    for qubit in range(100):
        model.add_quantum_error(noise.depolarizing_error(qubit / 200, 1), "x", [qubit])
    circuit.x(range(100))
    value = expectation_value(circuit, "I" * 49 + "Z" + "I" * 50, noise_model=model)
    assert (value, len(built)) == (pytest.approx(-0.75), 1)


def test_depolarising_noise_does_not_widen_the_cone_of_commuting_gates():
    # Every gate is in the causal past of qubit 0, but only its own 11 do not cancel.
    model, circuit = noise.NoiseModel(), QuantumCircuit(60)
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.01, 2), "rzz")
    circuit.ry(0.4, range(60))
    for gap in range(11, 0, -1):
        circuit.rzz(0.3, range(60 - gap), range(gap, 60))
    value = expectation_value(circuit, "I" * 59 + "Z", noise_model=model)
    assert value == pytest.approx(np.cos(0.4) * 0.99**11, abs=1e-12)


def test_what_cannot_be_honoured_is_refused():
    circuit = QuantumCircuit(2)
    circuit.append(library.XGate(label="mine"), [0])
    with pytest.raises(InvalidInputError, match="on 2 qubits, and the instruction is on 1"):
        expectation_value(circuit, "ZZ", noise_model=varied_model())
    with pytest.raises(InvalidInputError, match=r"NoiseModel\.from_backend"):
        WMCSampler(noise_model=GenericBackendV2(2))
    joint, passes = noise.NoiseModel(), noise.NoiseModel()
    joint.add_readout_error(np.full((4, 4), 0.25), [0, 1])
    passes._custom_noise_passes.append(noise.RelaxationNoisePass([1, 1], [1, 1], 1e-9))
    for model, part in ((joint, "joint readout error"), (passes, "RelaxationNoisePass")):
        with pytest.raises(UnsupportedInstructionError, match=part):
            WMCEstimator(noise_model=model)


@pytest.mark.parametrize("name", ["mcustom", "pauli_twirl", "set_up", "unitary", "reset_all", "t"])
def test_a_custom_gate_has_errors_whatever_its_name(name):
    inner, circuit, model = QuantumCircuit(1, name=name), QuantumCircuit(1), noise.NoiseModel()
    inner.z(0)
    circuit.append(inner.to_gate(), [0])
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.25, 1), "z")
    assert expectation_value(circuit, "Z", noise_model=model) == pytest.approx(0.75)


def test_open_controls_have_the_errors_of_closed_ones_and_of_x():
    model, circuit = noise.NoiseModel(), QuantumCircuit(4)
    model.add_all_qubit_quantum_error(noise.pauli_error([("X", 0.2), ("I", 0.8)]), "x")
    model.add_all_qubit_quantum_error(noise.pauli_error([("XIII", 0.3), ("IIII", 0.7)]), "mcx")
    circuit.mcx([0, 1, 2], 3, ctrl_state=0)
    flipped = 0.8**3 * 0.7 + (1 - 0.8**3) * 0.3
    assert probability(circuit, 1, qubits=[3], noise_model=model) == pytest.approx(flipped)


def test_a_pauli_lindblad_error_of_any_width():
    error = noise.PauliLindbladError(["XZI", "IYY", "ZIX", "III"], [0.1, 0.2, 0.3, 0.4])
    circuit = QuantumCircuit(3)
    circuit.u(1, 2, 3, range(3))
    expected = DensityMatrix(circuit).evolve(SuperOp(error), [2, 0, 1])
    circuit.append(error, [2, 0, 1])
    assert expectation_value(circuit, OBSERVABLE) == pytest.approx(
        expected.expectation_value(OBSERVABLE).real, abs=1e-12
    )
    wide, pairs = QuantumCircuit(40), ["I" * n + "XY" + "I" * (38 - n) for n in range(39)]
    wide.append(noise.PauliLindbladError(pairs, [0.1] * 39), range(40))
    assert expectation_value(wide, "IZ" + "I" * 38) == pytest.approx(np.exp(-0.4))


@pytest.mark.parametrize(
    ("kind", "labels", "weights", "refusal"),
    [
        ("PauliError", ["I" * 12, "X" * 12], [0.9, 0.1], TooExpensiveError),
        ("PauliError", ["I" * 5, "X" * 5], [0.9, 0.1], TooExpensiveError),
        ("PauliLindbladError", ["X" * 20], [0.1], TooExpensiveError),
        ("PauliLindbladError", ["X"], [-0.1], InvalidInputError),
        ("PauliLindbladError", ["XII"], [-0.1], InvalidInputError),
        ("PauliError", ["I", "X"], [1.1, -0.1], InvalidInputError),
        ("PauliError", ["I", "X"], [0.5, 0.1], InvalidInputError),
    ],
)
def test_errors_that_are_too_wide_or_no_channels_are_refused(kind, labels, weights, refusal):
    circuit = QuantumCircuit(width := len(labels[0]))
    circuit.append(getattr(noise, kind)(labels, weights), range(width))
    with pytest.raises(refusal):
        expectation_value(circuit, "Z" * width)


def test_a_delay_does_not_keep_a_measurement_from_being_final():
    model, circuit = noise.NoiseModel(), QuantumCircuit(1, 2)
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.36), "delay")
    circuit.h(0)
    circuit.delay(10, 0)
    circuit.measure(0, 0)
    circuit.delay(10, 0)
    assert expectation_value(circuit, "X", noise_model=model) == pytest.approx(0.8)
    circuit.measure(0, 1)
    ones = [probability(circuit, 1, clbits=[bit], noise_model=model) for bit in (0, 1)]
    assert ones == pytest.approx([0.32, 0.32 * 0.64])


def test_a_depolarising_error_on_four_qubits():
    circuit = QuantumCircuit(4)
    circuit.h(range(4))
    circuit.append(noise.depolarizing_error(0.1, 4), range(4))
    assert expectation_value(circuit, "XXXX") == pytest.approx(0.9, abs=1e-12)


@pytest.mark.skipif(not hasattr(library, "PauliProductMeasurement"), reason="needs a newer Qiskit")
def test_a_pauli_measurement_has_its_own_error_and_no_other():
    model, circuit = noise.NoiseModel(), QuantumCircuit(2, 1)
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.3, 1), ["h", "measure"])
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.3, 2), "cx")
    circuit.ry(np.pi / 2, [0, 1])
    circuit.append(library.PauliProductMeasurement(Pauli("XX")), [0, 1], [0])
    with pytest.raises(UnsupportedInstructionError, match="Transpile"):
        probability(circuit, 0, clbits=[0], noise_model=model)
    flip = noise.pauli_error([("ZI", 0.2), ("II", 0.8)])
    model.add_all_qubit_quantum_error(flip, "pauli_product_measurement")
    assert probability(circuit, 0, clbits=[0], noise_model=model) == pytest.approx(0.8)


def test_a_dense_gate_on_five_qubits():
    circuit = QuantumCircuit(5)
    circuit.u(1, 2, 3, range(5))
    circuit.unitary(random_unitary(32, seed=1), [3, 0, 4, 1, 2])
    circuit.append(noise.amplitude_damping_error(0.2), [2])
    expected = by_aer(circuit, None).expectation_value(Pauli("XYZIY")).real
    assert expectation_value(circuit, "XYZIY") == pytest.approx(expected, abs=1e-12)
    with pytest.raises(TooExpensiveError, match=r"Tabulating the gates .* decompose"):
        expectation_value(circuit, "XYZIY", counter=TensorCounter(memory_limit=16 << 20))


def test_an_inverse_state_preparation_follows_its_data_under_noise_too():
    gaussian = np.exp(-(np.linspace(-1, 1, 64) ** 2) / 0.005)
    gate = library.StatePreparation(gaussian / np.linalg.norm(gaussian))
    model = noise.NoiseModel([gate.name, gate.inverse().name])
    circuit = QuantumCircuit(6)
    model.add_all_qubit_quantum_error(noise.pauli_error([("X", 0.1), ("I", 0.9)]), "id")
    circuit.append(gate, range(6))
    circuit.append(gate.inverse(), range(6))
    circuit.id(0)
    circuit.measure_all()
    [result] = WMCSampler(seed=1, noise_model=model).run([circuit]).result()
    assert set(result.data.meas.get_counts()) == {"000000", "000001"}
