import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import WMCEstimator
from qiskit_wmc.primitives import estimator as estimator_module

A = Parameter("a")


def rotation(angle):
    circuit = QuantumCircuit(1)
    circuit.ry(angle, 0)
    return circuit


def test_a_loop_reads_its_circuit_once(monkeypatch):
    reads, read = [], estimator_module.read_program
    monkeypatch.setattr(
        estimator_module, "read_program", lambda *a, **k: reads.append(1) or read(*a, **k)
    )
    circuit, estimator = QuantumCircuit(1), WMCEstimator()
    circuit.append(rotation(A).to_gate(), [0])
    circuit.append(PauliEvolutionGate(SparsePauliOp("Y"), A), [0])
    for angle in (0.1, 0.2, 0.3):
        [result] = estimator.run([(circuit, SparsePauliOp("X"), [angle])]).result()
        assert result.data.evs == pytest.approx(np.sin(3 * angle))
    assert len(reads) == 1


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
