"""The speeds of the routes for circuits."""

from __future__ import annotations

from qiskit import QuantumCircuit
from qiskit.circuit.library import quantum_volume

from benchmarks.calibration import best_time
from qiskit_wmc import amplitude, amplitudes


def network_seconds() -> float:
    circuit = quantum_volume(4, 3, seed=0)
    return best_time(lambda: amplitude(circuit, 0))


def state_seconds() -> float:
    circuit = QuantumCircuit(18)
    for layer in range(40):
        circuit.rx(0.1 + layer, circuit.qubits)
        circuit.cz(range(17), range(1, 18))
    return best_time(lambda: amplitudes(circuit, [0, 2**18 - 1]), 2) / (len(circuit) << 18)
