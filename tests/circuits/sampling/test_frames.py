"""Noise that is applied to the shots of the ideal circuit fits the exact distribution."""

import random

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import library
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Kraus, Pauli, Statevector, random_clifford, random_unitary
from qiskit_aer import noise

from benchmarks.groups.sampling import surface_code
from benchmarks.inputs import grid_circuit
from qiskit_wmc import TensorCounter, TooExpensiveError, WMCBackend, WMCSampler, probability
from qiskit_wmc.circuits.dynamic.noise import read_noise
from qiskit_wmc.circuits.dynamic.reading import read_experiment
from qiskit_wmc.circuits.sampling import frames, gate_by_gate, routes
from tests.circuits.experiments import SEEDS, distribution, fits, random_experiment
from tests.solver.forcing import allow_only
from tn_backend.runtime import Budget

SHOTS = 20_000
DAMPING = Kraus([np.diag([1, 0.8]), np.diag([0.6], 1)])


def pauli_channel(chance, width):
    """Return random Pauli errors, in Kraus operators that are mixtures of them."""
    labels = ["I" * width, *("".join(chance.choices("IXYZ", k=width)) for _ in range(3))]
    weights = np.array([chance.choice([0, 6]), *(chance.random() for _ in range(3))])
    terms = [w**0.5 * Pauli(each).to_matrix() for w, each in zip(weights / sum(weights), labels)]
    return Kraus([*np.tensordot(random_unitary(4, chance.randrange(99)).data, terms, 1)])


def noisy_clifford(seed):
    """Return a circuit with resets, noisy Pauli feedback, and other gates before any noise."""
    chance, circuit = random.Random(seed), QuantumCircuit(3, 4)
    bits = circuit.cregs[0]
    circuit.ry(0.3, 0)
    gates = [
        library.HGate(), library.RZGate(np.pi / 2), library.SXGate(), library.ECRGate(),
        library.CXGate(), library.CZGate(), library.iSwapGate(), library.YGate(),
        library.UnitaryGate(random_clifford(2, seed).to_matrix()),
    ]  # fmt: skip
    for kind in chance.sample("g" * 6 + "nnnmmrii", 14):
        a, b = on = chance.sample(range(3), 2)
        if kind == "g":
            circuit.append(gate := chance.choice(gates), on[: gate.num_qubits])
        elif kind == "n":
            circuit.append(pauli_channel(chance, width := chance.randint(1, 2)), on[:width])
        elif kind == "m":
            circuit.measure(a, chance.randrange(4))
        elif kind == "r":
            circuit.reset(a)
        else:
            tests = [(bits[a], b % 2), (bits, a), expr.bit_xor(bits[a], bits[b])]
            with circuit.if_test(chance.choice(tests)):
                chance.choice([circuit.x, circuit.y, circuit.z])(a)
                circuit.append(pauli_channel(chance, 1), [b])
    circuit.append(DAMPING, [0])
    circuit.measure([0, 1], [0, 1])
    return circuit


def has_frames(circuit, model=None):
    experiment = read_experiment(circuit, read_noise(model), Budget(), measured=True)
    wires = [signal // 2 - 1 for signal in experiment.clbits if signal > 1]
    return frames.pauli_frames(experiment, wires, Budget()) is not None


def sample(circuit, model=None, shots=SHOTS):
    result = WMCSampler(seed=1, noise_model=model).run([circuit], shots=shots).result()[0]
    return result.join_data().to_bool_array("little").astype(int), result.metadata["route"]


def outcomes(circuit, model=None):
    return sample(circuit, model)[0] @ (1 << np.arange(circuit.num_clbits))


def depolarising(chance, singles, pairs):
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(chance, 1), singles)
    model.add_all_qubit_quantum_error(noise.depolarizing_error(chance, 2), pairs)
    return model


@pytest.mark.parametrize("seed", range(4 * SEEDS))
def test_a_noisy_dynamic_clifford_circuit_fits(seed):
    circuit = noisy_clifford(seed)
    assert has_frames(circuit)
    assert fits(outcomes(circuit), distribution(circuit))


@pytest.mark.parametrize("seed", range(SEEDS))
def test_any_dynamic_circuit_may_come_before_the_noise(seed):
    circuit = random_experiment(seed, dynamic=True, length=8)
    circuit.append(DAMPING, [0])
    circuit.append(pauli_channel(random.Random(seed), 1), [3])
    circuit.measure([3, 0], [0, 2])
    truth = distribution(circuit)
    assert has_frames(circuit)
    assert fits(outcomes(circuit), truth)
    assert probability(circuit, 1, clbits=range(3)) == pytest.approx(truth[1], abs=1e-10)


def test_shots_are_independent_and_a_planted_bias_does_not_fit(monkeypatch):
    circuit, deviations = noisy_clifford(0), frames.deviations
    drawn, truth = outcomes(circuit), distribution(circuit)
    assert fits(16 * drawn[::2] + drawn[1::2], np.outer(truth, truth).ravel())

    def biased(errors, *rest):
        return deviations([error._replace(rate=0.8 * error.rate) for error in errors], *rest)

    monkeypatch.setattr(frames, "deviations", biased)
    assert not fits(outcomes(circuit), truth)


@pytest.mark.parametrize(
    ("error", "is_pauli"),
    [
        (noise.depolarizing_error(0.3, 2), True),
        (noise.pauli_error([("XZ", 0.7), ("IY", 0.2), ("II", 0.1)]), True),
        (noise.PauliError(["II", "YX"], [0.8, 0.2]), True),
        (noise.PauliLindbladError(["XI", "ZY"], [0.2, 0.1]), True),
        (noise.phase_damping_error(0.5).tensor(noise.phase_damping_error(0.2)), True),
        (noise.amplitude_damping_error(1e-9).tensor(noise.depolarizing_error(0.3, 1)), False),
        (noise.coherent_unitary_error(library.RXXGate(0.4).to_matrix()), False),
        (noise.reset_error(0.2).tensor(noise.reset_error(0.1)), False),
    ],
)
def test_pauli_channels_are_recognised_however_they_are_spelt(error, is_pauli):
    def around(channel):
        circuit = QuantumCircuit(2, 2)
        circuit.h(0)
        circuit.append(channel, [0, 1])
        circuit.h([0, 1])
        circuit.sx(1)
        circuit.h(1)
        circuit.measure([0, 1], [0, 1])
        return circuit

    assert has_frames(around(error)) == is_pauli
    assert fits(outcomes(around(error)), distribution(around(Kraus(error.to_quantumchannel()))))


@pytest.mark.parametrize(("letter", "passes"), [("Z", True), ("X", False)])
def test_an_error_passes_only_the_other_gates_that_it_commutes_with(letter, passes):
    circuit = QuantumCircuit(2, 2)
    circuit.ry(1.0, [0, 1])
    circuit.append(Kraus([0.8 * np.eye(2), 0.6 * Pauli(letter).to_matrix()]), [0])
    circuit.rzz(0.9, 0, 1)
    circuit.sx([0, 1])
    circuit.measure([0, 1], [0, 1])
    assert has_frames(circuit) == passes
    assert fits(outcomes(circuit), distribution(circuit))


def test_odd_angles_cancel_across_depolarising_errors_and_no_others():
    def with_errors(error):
        circuit = QuantumCircuit(2, 2)
        circuit.h(0)
        circuit.append(error, [0])
        circuit.rz(0.7, 0)
        circuit.append(error, [0])
        circuit.cx(0, 1)
        circuit.rz(-0.7, 0)
        circuit.cx(0, 1)
        circuit.h(0)
        circuit.measure([0, 1], [0, 1])
        return circuit

    for error, passes in (
        (noise.depolarizing_error(0.3, 1), True),
        (noise.pauli_error([("I", 0.7), ("X", 0.3)]), False),
    ):
        circuit = with_errors(Kraus(error.to_quantumchannel()))
        assert has_frames(circuit) == passes
        assert fits(outcomes(circuit), distribution(circuit))


def readout_errors(width):
    """Return a model with errors of `measure` and of readout, and the matrix of them all."""
    model, matrix = noise.NoiseModel(), np.eye(1)
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.2), "measure")
    for qubit in range(width):
        table = np.array([[0.95 - qubit / 20, 0.05 + qubit / 20], [0.3, 0.7]])
        model.add_readout_error(table, [qubit])
        matrix = np.kron(np.array([[1, 0], [0.2, 0.8]]) @ table, matrix)
    return model, matrix


@pytest.mark.parametrize(
    "route", [routes.FromState, routes.FromChain, routes.ByBranches, routes.FromAmplitudes]
)
def test_readout_errors_apply_after_any_route(route, monkeypatch):
    allow_only(monkeypatch, route)
    circuit, (model, matrix) = grid_circuit(2, 2, 4), readout_errors(4)
    truth = Statevector(circuit).probabilities()
    circuit.measure_all()
    drawn = outcomes(circuit, model)
    assert fits(drawn, truth @ matrix)
    assert not fits(drawn, truth)


def test_a_probability_with_readout_errors_takes_the_routes_of_the_ideal_circuit(monkeypatch):
    circuit, (model, matrix) = grid_circuit(2, 2, 4), readout_errors(4)
    truth = Statevector(circuit).probabilities() @ matrix
    circuit.measure_all()
    monkeypatch.delattr("qiskit_wmc.circuits.mixed.NoisyAverageJob")
    whole = probability(circuit, 6, clbits=range(4), noise_model=model)
    part = probability(circuit, "10", clbits=[0, 3], noise_model=model)
    assert [whole, part] == pytest.approx([truth[6], truth[8::2].sum()], abs=1e-12)


def test_a_bit_that_is_read_twice_has_two_errors():
    circuit, model = QuantumCircuit(1, 2), noise.NoiseModel()
    circuit.ry(1.0, 0)
    circuit.measure([0, 0], [0, 1])
    model.add_all_qubit_readout_error(table := np.array([[0.9, 0.1], [0.3, 0.7]]))
    truth = np.einsum("t,ta,tb", np.cos([0.5, 0.5 - np.pi / 2]) ** 2, table, table).ravel()
    assert fits(outcomes(circuit, model), truth)
    found = [probability(circuit, n, clbits=[0, 1], noise_model=model) for n in range(4)]
    assert found == pytest.approx(truth, abs=1e-12)


def test_feedback_sees_the_bit_that_was_read():
    circuit, model = QuantumCircuit(2, 2), noise.NoiseModel()
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.h(1)
    circuit.h(1)
    circuit.measure(1, 1)
    model.add_readout_error([[0.9, 0.1], [0.3, 0.7]], [0])
    assert has_frames(circuit, model)
    assert fits(outcomes(circuit, model), [0.6, 0, 0, 0.4])
    assert probability(circuit, "11", clbits=[0, 1], noise_model=model) == pytest.approx(0.4)


@pytest.mark.parametrize("basis", [None, ["rz", "sx", "x", "ecr"]])
def test_a_noisy_surface_code_is_sampled_as_a_clifford_circuit(basis):
    circuit = surface_code(5, 3)
    model = depolarising(0.01, ["h", "sx", "measure", "reset"], ["cx", "ecr"])
    if basis:
        circuit = transpile(circuit, basis_gates=basis, seed_transpiler=1)
    bits, route = sample(circuit, model, 4096)
    assert route == "Clifford"
    # With no errors, a check repeats its result. The exact chance that it does not is in reach.
    first, second = 25 + 7, 25 + 24 + 7
    truth = [probability(circuit, n, clbits=[first, second], noise_model=model) for n in (1, 2)]
    assert 0.02 < sum(truth) < 0.3
    assert fits(bits[:, first] ^ bits[:, second], [1 - sum(truth), sum(truth)])
    backend = WMCBackend(noise_model=model)
    runs = [backend.run(circuit, seed_simulator=3, memory=True).result() for _ in range(2)]
    assert runs[0].get_memory() == runs[1].get_memory()


def test_a_surface_code_with_damping_is_refused_before_any_shot(monkeypatch, counted_clock):
    model, damping = noise.NoiseModel(), noise.amplitude_damping_error(0.01)
    model.add_all_qubit_quantum_error(damping.tensor(damping), "cx")
    monkeypatch.setattr(gate_by_gate.GateByGate, "sample", lambda *_: pytest.fail("It began."))
    sampler = WMCSampler(seed=1, noise_model=model, counter=TensorCounter(time_limit=15))
    with counted_clock(), pytest.raises(TooExpensiveError, match="gate by gate: Drawing at width"):
        sampler.run([surface_code(5, 3)]).result()
