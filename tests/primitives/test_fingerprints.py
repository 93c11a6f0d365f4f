import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import InvalidInputError, WMCEstimator
from qiskit_wmc.primitives import requests
from qiskit_wmc.primitives.fingerprints import circuit_fingerprint
from tn_backend.runtime import Budget

A = Parameter("a")


def rotation(angle):
    circuit = QuantumCircuit(1)
    circuit.ry(angle, 0)
    return circuit


def test_a_loop_reads_its_circuit_once(monkeypatch):
    reads, read = [], requests.read_program
    monkeypatch.setattr(requests, "read_program", lambda *a, **k: reads.append(1) or read(*a, **k))
    circuit, estimator = QuantumCircuit(1), WMCEstimator()
    circuit.append(rotation(A).to_gate(), [0])
    circuit.append(PauliEvolutionGate(SparsePauliOp("Y"), A), [0])
    for angle in (0.1, 0.2, 0.3):
        [result] = estimator.run([(circuit, SparsePauliOp("X"), [angle])]).result()
        assert result.data.evs == pytest.approx(np.sin(3 * angle))
    assert len(reads) == 1


def test_standard_gates_are_compared_exactly():
    def fingerprint(angle):
        return circuit_fingerprint(rotation(angle), Budget())

    for first, second in [
        (0.1, np.nextafter(0.1, 1)),
        (4e-15 * A, 4.1e-15 * A),
        (A, Parameter("a")),
    ]:
        assert fingerprint(first) == fingerprint(first) != fingerprint(second)


def test_a_loop_may_change_its_values_in_place_and_their_shape():
    circuit, observable, estimator = rotation(A), SparsePauliOp("X"), WMCEstimator()
    circuit.ry(Parameter("b"), 0)
    for shape in [(2,)] * 4 + [(3, 1, 2), (2,)]:
        values = np.random.default_rng(len(shape)).normal(size=shape)
        job, expected = estimator.run([(circuit, observable, values)]), np.sin(values.sum(axis=-1))
        values[:] = 0
        np.testing.assert_allclose(job.result()[0].data.evs, expected, strict=True)
    with pytest.raises(InvalidInputError, match="pub 0"):
        estimator.run([(circuit, observable, np.zeros(3))])


def test_changes_in_place_are_seen_however_small():
    estimator, observable = WMCEstimator(), SparsePauliOp("X")
    inner, evolution = rotation(1e-17 * A).to_gate(), PauliEvolutionGate(SparsePauliOp("Y"), 1e-17)
    circuit = QuantumCircuit(1)
    circuit.append(inner, [0], copy=False)
    circuit.append(evolution, [0], copy=False)

    def angle():
        return estimator.run([(circuit, observable, [1.0])]).result()[0].data.evs * 1e17

    assert angle() == pytest.approx(3)
    circuit.data[0].operation.definition = rotation(2e-17 * A)
    assert angle() == pytest.approx(4)
    circuit.data[1].operation.operator.coeffs[0] = 2
    assert angle() == pytest.approx(6)
    circuit.ry(1e-17, 0)
    assert angle() == pytest.approx(7)
    observable.coeffs[0] = 2
    assert angle() == pytest.approx(14)
