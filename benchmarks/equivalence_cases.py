"""A routed QAOA circuit, and the two equivalence checkers that are timed on it."""

from __future__ import annotations

import networkx as nx
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import CouplingMap

from qiskit_wmc import check_equivalence


def routed_qaoa(num_qubits: int, seed: int) -> tuple[QuantumCircuit, QuantumCircuit]:
    """Return depth-1 QAOA on a random 3-regular graph, and that routed onto a heavy-hex device."""
    circuit = QuantumCircuit(num_qubits)
    circuit.h(range(num_qubits))
    for edge in nx.random_regular_graph(3, num_qubits, seed=seed).edges:
        circuit.rzz(0.8, *edge)
    circuit.rx(0.6, range(num_qubits))
    distance = 3
    while (device := CouplingMap.from_heavy_hex(distance)).size() < num_qubits:
        distance += 2
    basis = ["cz", "rz", "sx", "x"]
    return circuit, transpile(circuit, coupling_map=device, basis_gates=basis, seed_transpiler=seed)


def ours(a: QuantumCircuit, b: QuantumCircuit) -> bool | None:
    """Return the verdict of `check_equivalence`."""
    return check_equivalence(a, b).equivalent


def qcec(a: QuantumCircuit, b: QuantumCircuit) -> bool | None:
    """Return the verdict of MQT QCEC's portfolio, with the same time limit."""
    from mqt.qcec import verify

    # QCEC learns the output permutation from the final measurements.
    a, b = a.measure_all(inplace=False), b.copy()
    b.add_register(*a.cregs)
    b.measure(b.layout.final_index_layout(), a.cregs[0])
    verdict = verify(a, b, timeout=120).equivalence.name
    if verdict in ("equivalent", "equivalent_up_to_global_phase", "equivalent_up_to_phase"):
        return True
    return False if verdict == "not_equivalent" else None
