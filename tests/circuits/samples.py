"""Circuits that several test files use."""

import numpy as np
import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp


def cubic_edges(size, seed=0):
    """The edges of a random 3-regular graph: a ring and a matching."""
    rng = np.random.default_rng(seed)
    ring = [(site, (site + 1) % size) for site in range(size)]
    while True:
        matching = [tuple(pair) for pair in rng.permutation(size).reshape(-1, 2).tolist()]
        if all((a - b) % size not in (1, size - 1) for a, b in matching):
            edges = ring + matching
            return [edges[place] for place in rng.permutation(len(edges))]


def qaoa(size, edges, gammas, betas):
    circuit = QuantumCircuit(size)
    circuit.h(range(size))
    for gamma, beta in zip(gammas, betas):
        for edge in edges:
            circuit.rzz(2 * gamma, *edge)
        circuit.rx(2 * beta, range(size))
    return circuit


def cut_operator(size, edges):
    return SparsePauliOp.from_sparse_list([("ZZ", edge, 1) for edge in edges], size)


def qaoa_closed_form(size, edges, gamma, beta):
    """Σ⟨ZZ⟩ at depth 1 on a 3-regular graph."""
    graph = rx.PyGraph()
    graph.add_nodes_from(range(size))
    graph.add_edges_from_no_data(edges)
    shared = np.array([len(set(graph.neighbors(a)) & set(graph.neighbors(b))) for a, b in edges])
    cosine = np.cos(2 * gamma)
    triangles = cosine ** (4 - 2 * shared) * (1 - np.cos(4 * gamma) ** shared)
    plain = np.sin(4 * beta) * np.sin(2 * gamma) * cosine**2
    return (plain + np.sin(2 * beta) ** 2 * triangles / 2).sum()


def brickwork(size, depth, seed=0):
    """Random rotations and CZ gates on a line."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(size)
    for layer in range(depth):
        for qubit in range(size):
            circuit.u(*rng.uniform(0, 6, 3), qubit)
        for qubit in range(layer % 2, size - 1, 2):
            circuit.cz(qubit, qubit + 1)
    return circuit


def commuting_circuit(rng):
    """Gates that often commute, and the runs of CX gates that are rewritten."""
    circuit = QuantumCircuit(5)
    for _ in range(14):
        a, b, c, d = rng.permutation(5)[:4].tolist()
        angle = rng.uniform(0, 6)
        match rng.integers(8):
            case 0 | 1:
                getattr(circuit, rng.choice(["rx", "ry", "rz"]))(angle, a)
            case 2 | 3:
                getattr(circuit, rng.choice(["rxx", "ryy", "rzz", "rzx", "crx"]))(angle, a, b)
            case 4:
                circuit.mcx([a, b, c], d)
            case 5:
                circuit.swap(a, b)
            case _:
                circuit.cx(a, b)
                if rng.integers(2):
                    circuit.cx(b, a)
                for _ in range(rng.integers(3)):
                    getattr(circuit, rng.choice(["p", "ry"]))(angle, [a, b][rng.integers(2)])
                circuit.cx(a, b)
    return circuit


class OutsideCounter:
    """A counter that is not the built-in one. It forwards the formulas that it is given."""

    def __init__(self):
        self.calls = 0

    def count(self, wcnf):
        from tn_backend import count

        self.calls += 1
        return count(wcnf)


def only(operation):
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    return circuit
