"""Random cases for the graph state, with exact answers. As a program, this sweeps over many.

    python -m tests.circuits.routes.graph.families tuned 0 700

The rule for the error was chosen on the `tuned` families. A `held-out` case has a graph or a
circuit that those lack. The sweep prints the ratios of the true errors to the reported ones.
"""

import itertools
import sys

import numpy as np
import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import random_hermitian, random_unitary
from scipy.linalg import expm

import qiskit_wmc as wmc
from qiskit_wmc.circuits.methods import METHODS
from qiskit_wmc.circuits.program import read_program
from qiskit_wmc.circuits.routes.graph.method import GraphAverages
from qiskit_wmc.circuits.routes.jobs import AverageJob
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import solve
from tn_backend.runtime import Budget


def grid(rows, columns):
    return list(rx.generators.grid_graph(rows, columns).edge_list())


def ring(size, start=0):
    return [(start + n, start + (n + 1) % size) for n in range(size)]


def triangles(rows, columns):
    corners = [r * columns + c for r in range(rows - 1) for c in range(columns - 1)]
    return grid(rows, columns) + [(n, n + columns + 1) for n in corners]


def fused_hexagons():
    """Two of the 12-qubit loops of a heavy-hex device."""
    path = [0, *range(12, 21), 2]
    return ring(12) + list(itertools.pairwise(path))


def hub(rng):
    """A ring with spokes from one qubit, which also has leaves."""
    spokes = rng.choice(10, rng.integers(2, 5), replace=False).tolist()
    return ring(10) + [(10, n) for n in (*spokes, 11, 12)]


def cubic(rng, size=14):
    while True:
        chords = rng.permutation(size).reshape(-1, 2).tolist()
        if all((a - b) % size not in (1, size - 1) for a, b in chords):
            return ring(size) + list(map(tuple, chords))


def kagome():
    tips = [(6 + n, (n + step) % 6) for n in range(6) for step in (0, 1)]
    return ring(6) + tips


def ising(circuit, edges, rng):
    coupling, field = rng.uniform(0.03, 0.3), rng.uniform(0.1, 0.6)
    for _ in range(rng.integers(3, 14)):
        circuit.rx(field, circuit.qubits)
        for edge in edges:
            circuit.rzz(coupling, *edge)


def kicked(circuit, edges, rng):
    kick = rng.uniform(0.05, 0.6)
    for _ in range(rng.integers(3, 21)):
        circuit.rx(kick, circuit.qubits)
        for edge in edges:
            circuit.rzz(-np.pi / 2, *edge)


def heisenberg(circuit, edges, rng):
    circuit.x(circuit.qubits[::2])
    angle = rng.uniform(0.02, 0.12)
    for edge in edges * rng.integers(2, 9):
        for gate in circuit.rxx, circuit.ryy, circuit.rzz:
            gate(angle, *edge)


def weak(circuit, edges, rng):
    size = 10 ** rng.uniform(-2, -0.7)
    gates = [UnitaryGate(expm(1j * size * random_hermitian(4, seed=rng).data)) for _ in range(5)]
    for _ in range(rng.integers(2, 7)):
        for qubit in circuit.qubits:
            circuit.u(*rng.uniform(0, 6, 3), qubit)
        for edge in edges:
            circuit.append(gates[rng.integers(5)], edge)


def scrambling(circuit, edges, rng):
    for number in rng.integers(len(edges), size=int(len(edges) * rng.uniform(0.5, 2.5))):
        circuit.append(UnitaryGate(random_unitary(4, seed=rng)), edges[number])


def near_clifford(circuit, edges, rng):
    tilt = 10 ** rng.uniform(-3, -0.7)
    count = min(rng.integers(1, 6), circuit.num_qubits)
    circuit.h(rng.choice(circuit.num_qubits, count, replace=False).tolist())
    for _ in range(rng.integers(1, 4)):
        for number in rng.permutation(len(edges))[: int(len(edges) * rng.uniform(0.5, 1))]:
            circuit.cx(*edges[number][:: rng.choice([1, -1])])
        circuit.ry(tilt, circuit.qubits)


def qaoa(circuit, edges, rng):
    circuit.h(circuit.qubits)
    signs = rng.choice([-1, 1], len(edges))
    for _ in range(rng.integers(1, 5)):
        angle = rng.uniform(0.1, 0.8)
        for sign, edge in zip(signs, edges):
            circuit.rzz(sign * angle, *edge)
        circuit.rx(rng.uniform(0.2, 1), circuit.qubits)


def echo(circuit, edges, rng):
    """There and back, with a flip between: what is cut on the way there is missed at the end."""
    there = QuantumCircuit(circuit.num_qubits)
    (ising, weak, kicked)[rng.integers(3)](there, edges, rng)
    del there.data[len(there.data) // 2 :]
    circuit.compose(there, inplace=True)
    circuit.rx(rng.uniform(0, np.pi), rng.integers(circuit.num_qubits))
    circuit.compose(there.inverse(), inplace=True)


def disordered(circuit, edges, rng):
    """Hopping, with couplings that differ by orders of magnitude."""
    circuit.x(np.flatnonzero(rng.random(circuit.num_qubits) < 0.4).tolist() or [0])
    angles, fields = 10 ** rng.uniform(-2.5, 0, len(edges)), rng.normal(size=circuit.num_qubits)
    for _ in range(rng.integers(2, 10)):
        for angle, edge in zip(angles, edges):
            circuit.rxx(angle, *edge)
            circuit.ryy(angle, *edge)
        for qubit, field in enumerate(fields):
            circuit.rz(field, qubit)


GRAPHS = {
    "tuned": {
        "squares": lambda rng: grid(rng.integers(3, 5), 4),
        "ladder": lambda rng: grid(2, 8),
        "triangles": lambda rng: triangles(*[(2, 7), (3, 4)][rng.integers(2)]),
        "fused hexagons": lambda rng: fused_hexagons(),
        "hub": hub,
        "ring": lambda rng: ring(int(rng.integers(3, 15))),
    },
    "held-out": {
        "honeycomb": lambda rng: list(rx.generators.hexagonal_lattice_graph(2, 2).edge_list()),
        "kagome": lambda rng: kagome(),
        "cubic": cubic,
    },
}
CIRCUITS = {
    "tuned": [ising, kicked, heisenberg, weak, scrambling, near_clifford],
    "held-out": [qaoa, echo, disordered],
}


def random_words(edges, size, rng):
    """One qubit, all of them, pairs near and far, or a long string."""

    def word(qubits, alphabet):
        return "".join(rng.choice(list(alphabet), len(qubits))), tuple(map(int, qubits))

    kind = rng.integers(7)
    if kind < 3:
        return [word([rng.integers(size)], "ZZZXY")]
    if kind == 3:
        return [("Z", (qubit,)) for qubit in range(size)]
    if kind == 4:
        return [word(edges[n], "ZZX") for n in rng.choice(len(edges), 2, replace=False)]
    weight = 2 if kind == 5 else rng.integers(3, size + 1)
    return [word(rng.permutation(size)[:weight], ("Z", "01", "XYZ")[rng.integers(3)])]


def case(part, seed):
    """Return the name of a family, and a job."""
    rng = np.random.default_rng([seed, part == "tuned"])
    graphs, circuits = dict(GRAPHS["tuned"]), list(CIRCUITS["tuned"])
    if part != "tuned":
        new = rng.integers(3)
        graphs, circuits = GRAPHS[part] if new else graphs, circuits if new == 1 else CIRCUITS[part]
    name, fill = list(graphs)[rng.integers(len(graphs))], circuits[rng.integers(len(circuits))]
    edges = graphs[name](rng)
    circuit = QuantumCircuit(1 + max(map(max, edges)))
    fill(circuit, edges, rng)
    words = random_words(edges, circuit.num_qubits, rng)
    atol = float(rng.choice([3e-2, 1e-2, 1e-2, 1e-3, 1e-3, 1e-4, 1e-5, 1e-7, 1e-10]))
    return f"{fill.__name__} on {name}", AverageJob(
        read_program(circuit, Budget()), words, atol=atol
    )


def forced(job, time_limit=None):
    counter = wmc.TensorCounter(time_limit=time_limit, threads=1)
    return solve(job, [GraphAverages], Evaluator.start(counter), named=True)


def true_error(job, found):
    """Compare with a state vector, or for many qubits with exact contraction."""
    exact = solve(job, [kind for kind in METHODS if kind.exact], Evaluator.start(None))
    return float(np.abs(exact.value.to_array().real - found.value.values).max())


def sweep(part, seeds, time_limit):
    ratios = []
    for seed in seeds:
        name, job = case(part, seed)
        try:
            found = forced(job, time_limit)
        except wmc.TooExpensiveError:
            continue
        error = true_error(job, found)
        ratios.append((error / found.error, error / job.atol))
        if error > found.error:
            print(f"{seed}, {name}: off by {error:.1e}, not {found.error:.1e}")
    print(f"{len(ratios)} of {len(seeds)} answered")
    for what, column in zip(("reported error", "tolerance"), np.transpose(ratios)):
        print(f"true error / {what}: worst {column.max():.2g}, median {np.median(column):.2g}")


if __name__ == "__main__":
    sweep(sys.argv[1], range(int(sys.argv[2]), int(sys.argv[3])), time_limit=1)
