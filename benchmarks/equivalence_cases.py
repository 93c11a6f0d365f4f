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
    # Level 1, as QCEC's ZX checker cannot undo the two-qubit synthesis of the higher levels.
    return circuit, transpile(
        circuit,
        coupling_map=device,
        basis_gates=["cz", "rz", "sx", "x"],
        optimization_level=1,
        seed_transpiler=seed,
    )


def ours(a: QuantumCircuit, b: QuantumCircuit) -> bool | None:
    """Return the verdict of `check_equivalence`."""
    return check_equivalence(a, b).equivalent


def qcec(a: QuantumCircuit, b: QuantumCircuit) -> bool | None:
    """Return the verdict of MQT QCEC's ZX checker, which is the quickest of its checkers here.

    Those that use decision diagrams do not finish at these sizes, and overrun the timeout.
    """
    from mqt.qcec import verify

    result = verify(a, b, timeout=120, run_simulation_checker=False, run_alternating_checker=False)
    verdict = result.equivalence.name
    if verdict in ("equivalent", "equivalent_up_to_global_phase"):
        return True
    return False if verdict == "not_equivalent" else None
