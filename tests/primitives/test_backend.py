"""`WMCBackend` against Qiskit's own backend, and under Qiskit's primitives and transpiler."""

import pickle
import threading

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Clbit, library
from qiskit.circuit.random import random_circuit
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2
from qiskit.providers import JobStatus, JobTimeoutError
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.quantum_info import Kraus, SparsePauliOp, Statevector

from qiskit_wmc import InvalidInputError, UnsupportedInstructionError, WMCBackend, WMCError
from qiskit_wmc.primitives import backend as backend_module
from tests.circuits.experiments import fits
from tests.qiskit_versions import since


def measured(circuit):
    return circuit.measure_all(inplace=False)


def outcomes(backend, circuit, **options):
    result = backend.run(circuit, memory=True, **options).result()
    return [int(each, 2) for each in result.get_memory()]


def test_results_read_as_those_of_qiskits_backend():
    registers = [ClassicalRegister(size, name) for size, name in ((3, "keys"), (9, "b"))]
    first = QuantumCircuit(QuantumRegister(3), *registers, name="first", metadata={"tag": 7})
    first.x([0, 2])
    first.measure([0, 1, 2], [1, 2, 10])
    circuits = [first, measured(QuantumCircuit(2, name="second"))]
    ours, theirs = (
        each.run(circuits, shots=5, memory=True).result()
        for each in (WMCBackend(), BasicSimulator())
    )
    assert ours.get_counts() == theirs.get_counts() == [{"010000000 010": 5}, {"00": 5}]
    assert ours.get_memory("first") == theirs.get_memory("first")
    assert ours.results[0].header["metadata"] == {"tag": 7}


def test_bits_outside_registers_and_past_64_are_kept():
    circuit = QuantumCircuit(QuantumRegister(1), [Clbit()], ClassicalRegister(99))
    circuit.x(0)
    circuit.measure([0, 0], [0, 98])
    assert WMCBackend().run(circuit, shots=2).result().get_counts() == {f"01{'0' * 97}1": 2}


def test_a_circuit_that_measures_nothing_has_no_counts():
    assert WMCBackend().run(QuantumCircuit(1, 1)).result().data() == {}


def test_shots_follow_the_state_and_a_seed_repeats_them():
    circuit, backend = random_circuit(3, 4, seed=1), WMCBackend()
    first = outcomes(backend, measured(circuit), shots=4000, seed_simulator=1)
    assert fits(first, Statevector(circuit).probabilities())
    backend.set_options(shots=4000, seed_simulator=1)
    copy = pickle.loads(pickle.dumps(backend))
    assert outcomes(copy, measured(circuit), seed_simulator=None) == first
    assert outcomes(backend, measured(circuit), seed_simulator=2) != first
    twice = backend.run([measured(circuit)] * 2, memory=True).result()
    assert twice.get_memory(0) != twice.get_memory(1)


def test_qiskits_primitives_run_on_it():
    circuit, angles = library.real_amplitudes(3, reps=1), np.linspace(0.2, 2, 6)
    state, options = Statevector(circuit.assign_parameters(angles)), {"seed_simulator": 1}
    sampler = BackendSamplerV2(backend=WMCBackend(), options=options)
    [shots] = sampler.run([(measured(circuit), angles)], shots=4000).result()
    assert fits(shots.data.meas.array[:, 0], state.probabilities())
    observable = SparsePauliOp(["XZI", "YYI", "ZIZ"], [1, 0.5, 2])
    estimator = BackendEstimatorV2(backend=WMCBackend(), options=options)
    [value] = estimator.run([(circuit, observable, angles)]).result()
    assert abs(value.data.evs - state.expectation_value(observable)) < 4 * value.data.stds < 0.3


@pytest.mark.parametrize("size", [None, 80])
@pytest.mark.parametrize("level", [0, 3])
def test_transpiling_for_it_keeps_wide_gates_channels_and_branches(size, level):
    if size is None:
        since("2.1", "a target of no size takes all of this circuit")
    circuit, backend = QuantumCircuit(70, 2), WMCBackend(size)
    circuit.x(range(1, 69))
    circuit.append(Kraus([np.diag([1], -1), np.diag([0, 1])]), [0])
    circuit.mcx(list(range(69)), 69)
    circuit.measure(69, 0)
    with circuit.if_test((0, 1)):
        circuit.append(library.PermutationGate([1, 0]), [0, 1])
        circuit.measure(1, 1)
    native = transpile(circuit, backend, optimization_level=level)
    assert (native.num_qubits, native.count_ops()["mcx"], backend.num_qubits) == (70, 1, size)
    assert backend.run(native, shots=3).result().get_counts() == {"11": 3}


def test_under_noise_it_is_transpiled_for_the_models_gates():
    noise = pytest.importorskip("qiskit_aer.noise")
    model, circuit, backend = noise.NoiseModel(), QuantumCircuit(2), WMCBackend()
    model.add_all_qubit_quantum_error(noise.pauli_error([("XI", 0.3), ("II", 0.7)]), "cx")
    circuit.ch(0, 1)
    assert "ch" in backend.target
    backend.set_options(noise_model=model)
    with pytest.raises(UnsupportedInstructionError, match="Transpile"):
        backend.run(measured(circuit)).result()
    native = transpile(measured(circuit), backend)
    assert fits(outcomes(backend, native, seed_simulator=1), [0.85, 0, 0.15, 0])
    assert set(outcomes(backend, native, noise_model=None)) == {0}


def test_a_job_can_time_out_or_be_cancelled_and_keeps_its_circuit(monkeypatch):
    go, read = threading.Event(), backend_module.read_experiment
    monkeypatch.setattr(
        backend_module, "read_experiment", lambda *a, **k: go.wait() and read(*a, **k)
    )
    circuit, backend = measured(QuantumCircuit(1)), WMCBackend()
    kept, cancelled = backend.run(circuit, shots=1), backend.run(circuit)
    circuit.x(0)
    circuit.measure(0, 0)
    try:
        with pytest.raises(JobTimeoutError):
            kept.result(timeout=0)
        assert cancelled.cancel()
    finally:
        go.set()
    assert (kept.result().get_counts(), kept.result().job_id) == ({"0": 1}, kept.job_id())
    assert (kept.status(), cancelled.status()) == (JobStatus.DONE, JobStatus.CANCELLED)
    with pytest.raises(WMCError, match="cancelled"):
        cancelled.result()
    assert (kept.error_message(), "cancelled" in cancelled.error_message()) == (None, True)


@pytest.mark.parametrize(
    ("circuit", "options", "message"),
    [
        (QuantumCircuit(3), {}, "has 3 qubits, and the backend has 2"),
        ([(QuantumCircuit(1), [])], {}, "not a tuple"),
        ("bell.qasm", {}, "not a str"),
        (QuantumCircuit(1), {"shots": 0}, "shots must be a positive integer"),
        (QuantumCircuit(1), {"shots": 1e3}, "shots must be a positive integer"),
        (QuantumCircuit(1), {"seed": 1}, "no option 'seed'. It has .*seed_simulator"),
        (QuantumCircuit(1), {"seed_simulator": -1}, "seed must be"),
        (QuantumCircuit(1), {"meas_level": 1}, "meas_level=2"),
    ],
)
def test_bad_input_is_refused_before_a_job_starts(circuit, options, message):
    with pytest.raises(InvalidInputError, match=message):
        WMCBackend(2).run(circuit, **options)
