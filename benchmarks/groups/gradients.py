"""Energies and their gradients, against Lightning's and Qulacs's adjoint methods, and against Aer.

PennyLane cannot share an environment with quimb. So those two peers run under the interpreter that
the variable `ADJOINT_PYTHON` names, and are absent without it.
"""

from __future__ import annotations

import json
import os
import subprocess
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import PauliEvolutionGate, efficient_su2
from qiskit.quantum_info import SparsePauliOp

import qiskit_wmc as wmc
from benchmarks.cases import Case, Group, cases
from benchmarks.contenders import Call
from benchmarks.groups.deep_circuits import excitations

Problem = tuple[QuantumCircuit, SparsePauliOp]
_PEER = Path(__file__).parents[1] / "peers" / "adjoint.py"
_STEP = 1e-6


def ising_ring(qubits: int) -> Problem:
    terms = [("ZZ", [n, (n + 1) % qubits], 1) for n in range(qubits)]
    terms += [("X", [n], 0.7) for n in range(qubits)]
    circuit = efficient_su2(qubits, reps=10, entanglement="circular")
    return circuit, SparsePauliOp.from_sparse_list(terms, qubits)


def molecule(path: Path) -> Problem:
    """UCCSD with a Pauli evolution for each excitation."""
    hamiltonian = SparsePauliOp.from_list(json.loads(path.read_text()))
    circuit = QuantumCircuit(qubits := hamiltonian.num_qubits)
    circuit.x(range(4))
    generators = list(excitations(qubits, 4))
    for angle, terms in zip(ParameterVector("t", len(generators)), generators):
        generator = SparsePauliOp.from_sparse_list(terms, qubits) / 2
        circuit.append(PauliEvolutionGate(generator, angle), circuit.qubits)
    return circuit, hamiltonian


def heisenberg_chain(qubits: int) -> Problem:
    terms = [(2 * axis, [n, n + 1], 1) for n in range(qubits - 1) for axis in "XYZ"]
    return efficient_su2(qubits, reps=2), SparsePauliOp.from_sparse_list(terms, qubits)


def free_qaoa(depth: int, nodes: int = 100) -> Problem:
    """A parameter for each gate, on a random 3-regular graph."""
    edges = list(rustworkx.random_regular_graph(nodes, 3, seed=0).edge_list())
    circuit, angles = QuantumCircuit(nodes), iter(ParameterVector("t", depth * 5 * nodes // 2))
    circuit.h(range(nodes))
    for _ in range(depth):
        for edge in edges:
            circuit.rzz(next(angles), *edge)
        for node in range(nodes):
            circuit.rx(next(angles), node)
    return circuit, SparsePauliOp.from_sparse_list([("ZZ", edge, 1) for edge in edges], nodes)


def ours(problem: Problem, gradient: bool, threads: int) -> Call:
    """The energy, plus the sum of its derivatives if those are wanted."""
    counter, values = wmc.TensorCounter(threads=threads), _values(problem)
    if not gradient:
        estimator = wmc.WMCEstimator(counter=counter)
        return lambda: estimator.run([(*problem, values)]).result()[0].data.evs

    def call() -> float:
        energy, derivatives = wmc.expectation_and_gradient(*problem, values, counter=counter)
        return energy + derivatives.sum()

    return call


def adjoint(problem: Problem, name: str, sparse: bool, gradient: bool, threads: int) -> Call:
    """The same from a process that stays up. Its imports and its set-up are not timed."""
    if not (python := os.environ.get("ADJOINT_PYTHON")):
        raise ImportError(name)
    circuit, hamiltonian = problem
    terms = [(letters, on, size.real) for letters, on, size in hamiltonian.to_sparse_list()]
    given = {"width": circuit.num_qubits, "gates": _gates(circuit), "terms": terms}
    given |= {"values": _values(problem).tolist(), "gradient": gradient, "sparse": sparse}
    environment = os.environ | {"OMP_NUM_THREADS": str(threads), "PYTHONPATH": ""}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    process = subprocess.Popen([python, _PEER, name], env=environment, **pipes)

    def ask(line: str = "") -> str:
        print(line, file=process.stdin, flush=True)
        return process.stdout.readline()

    if not ask(json.dumps(given)):
        raise ImportError(name)
    return lambda: float(ask())


def aer_differences(problem: Problem, threads: int) -> Call:
    """Central differences on Aer's matrix product state, all in one job."""
    from qiskit_aer.primitives import EstimatorV2

    options = {"method": "matrix_product_state", "max_parallel_threads": threads}
    estimator, values = EstimatorV2(options={"backend_options": options}), _values(problem)
    steps = _STEP * np.eye(len(values))
    rows = values + np.r_[steps[:1] * 0, steps, -steps]

    def call() -> float:
        energy, *others = estimator.run([(*problem, rows)]).result()[0].data.evs
        return energy + np.subtract(*np.split(np.array(others), 2)).sum() / (2 * _STEP)

    return call


def _values(problem: Problem) -> np.ndarray:
    return np.random.default_rng(0).uniform(-1, 1, problem[0].num_parameters)


def _gates(circuit: QuantumCircuit) -> list[tuple[Any, ...]]:
    places, gates = {parameter: n for n, parameter in enumerate(circuit.parameters)}, []
    for each in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in each.qubits]
        if each.name == "PauliEvolution":
            terms = each.operation.operator.to_sparse_list()
            gates += [(word, on, places[each.params[0]], 2 * c.real) for word, on, c in terms]
        elif each.params:
            gates.append((each.name[1:].upper(), qubits, places[each.params[0]], 1))
        else:
            gates.append((each.name, qubits))
    return gates


def _against_adjoints(makers: dict[str, Any], gradient: bool, threads: int) -> list[Case]:
    """Qulacs is near Lightning only on the smallest. LiH is quicker as a sparse matrix."""
    found = []
    for name, make in makers.items():
        peers = {"Lightning": (adjoint, "lightning", name == "LiH", gradient, threads)}
        if not found:
            peers["Qulacs"] = adjoint, "qulacs", False, gradient, threads
        [case] = cases({name: make}, (ours, gradient, threads), peers)
        found.append(replace(case, peer_seconds=120))
    return found


def groups(folder: Path | None) -> dict[str, Group]:
    """The molecule is `lih.json` in the folder: `[label, coefficient]` pairs."""
    rings = {f"{n} qubits": partial(ising_ring, n) for n in (12, 16, 20, 24)}
    path = folder and folder / "lih.json"
    molecules = {"LiH": partial(molecule, path)} if path and path.exists() else {}
    chains = {"100 qubits": partial(heisenberg_chain, 100)}
    graphs = {f"depth {depth}": partial(free_qaoa, depth) for depth in (2, 3)}
    found, adjoints = {}, "the better of Lightning and Qulacs"
    for threads, label in ((1, "one thread"), (2, "two threads")):
        own = ours, True, threads
        found[f"gradient{threads}"] = Group(
            f"Energy and gradient of `efficient_su2`, 10 circular layers, {label}",
            adjoints,
            _against_adjoints(rings, True, threads),
            target=2,
        )
        found[f"energy{threads}"] = Group(
            f"Energy of `efficient_su2`, 10 circular layers, {label}",
            adjoints,
            _against_adjoints(rings, False, threads),
            target=2,
        )
        found[f"uccsd{threads}"] = Group(
            f"Energy and gradient of UCCSD, {label}",
            adjoints,
            _against_adjoints(molecules, True, threads),
            target=5,
        )
        aer = cases(chains, own, {"Aer MPS": (aer_differences, threads)})
        found[f"chain-gradient{threads}"] = Group(
            f"Energy and gradient of `efficient_su2`, 2 layers, on a Heisenberg chain, {label}",
            "differences on Aer's matrix product state",
            [replace(each, peer_seconds=120, tolerance=1e-4) for each in aer],
            target=500,
        )
        found[f"qaoa-gradient{threads}"] = Group(
            f"Gradient of QAOA on 100 nodes with a parameter for each gate, {label}",
            "our energy alone",
            cases(graphs, own, {"energy alone": (ours, False, threads)}, same=False),
            target=1 / 4,
            internal=True,
        )
    return found
