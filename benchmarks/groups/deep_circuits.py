"""OpenQASM files, deep circuits and an optimiser's loop, against Aer and Qiskit's own estimator."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp

import qiskit_wmc as wmc
from benchmarks import contenders as run
from benchmarks import inputs
from benchmarks.cases import Case, Group, cases
from benchmarks.contenders import Call, Question

_DOUBLES = ("XXXY", "XXYX", "XYXX", "YXXX", "YYYX", "YYXY", "YXYY", "XYYY")
_SIGNS = {"XY": 1, "YX": -1} | dict(zip(_DOUBLES, (1, 1, -1, -1, -1, -1, 1, 1)))
# On the files that are wider, Aer's statevector is far slower than its matrix product state.
_WIDEST_STATE = 21


def excitations(qubits: int, electrons: int) -> Iterator[list[tuple[str, list[int], float]]]:
    """Yield the Pauli strings, qubits and factors of each excitation that keeps the spin."""
    for count in (1, 2):
        for holes in itertools.combinations(range(electrons), count):
            for particles in itertools.combinations(range(electrons, qubits), count):
                if sum(q % 2 for q in holes) == sum(q % 2 for q in particles):
                    ends = (*holes, *particles)
                    on = [q for a, b in zip(ends[::2], ends[1::2]) for q in range(a, b + 1)]
                    words = [word for word in _SIGNS if len(word) == len(ends)]
                    letters = [[dict(zip(ends, word)).get(q, "Z") for q in on] for word in words]
                    yield [
                        ("".join(own), on, _SIGNS[w] / len(ends)) for own, w in zip(letters, words)
                    ]


def uccsd(qubits: int, electrons: int = 4) -> QuantumCircuit:
    """Each Pauli rotation as a ladder of CX gates."""
    circuit, generators = QuantumCircuit(qubits), list(excitations(qubits, electrons))
    circuit.x(range(electrons))
    for angle, terms in zip(ParameterVector("t", len(generators)), generators):
        for letters, on, factor in terms:
            ladder = QuantumCircuit(qubits)
            for qubit, letter in zip(on, letters):
                if letter != "Z":
                    ladder.h(qubit) if letter == "X" else ladder.rx(np.pi / 2, qubit)
            ladder.cx(on[:-1], on[1:])
            circuit.compose(ladder, inplace=True)
            circuit.rz(angle * factor, on[-1])
            circuit.compose(ladder.inverse(), inplace=True)
    return circuit


def uccsd_overlap(qubits: int) -> Question:
    """UCCSD at random amplitudes, and the Hartree–Fock state."""
    circuit = uccsd(qubits)
    angles = np.random.default_rng(0).normal(size=circuit.num_parameters) / 10
    return circuit.assign_parameters(angles), "1111".zfill(qubits)


def grover(qubits: int) -> Question:
    """All the iterations of a search for one state, and that state."""
    circuit, marked = QuantumCircuit(qubits), ("10" * qubits)[:qubits]
    circuit.h(circuit.qubits)
    for _ in range(int(math.pi / 4 * 2 ** (qubits / 2))):
        for zeros in (range(0, qubits, 2), range(qubits)):
            circuit.x(zeros)
            circuit.h(0)
            circuit.mcx(list(range(1, qubits)), 0)
            circuit.h(0)
            circuit.x(zeros)
            circuit.h(circuit.qubits)
    return circuit, marked


def amplitude(question: Question, threads: int) -> Call:
    counter = wmc.TensorCounter(threads=threads)
    return lambda: wmc.amplitude(*question, counter=counter)


def energies(problem: tuple[QuantumCircuit, SparsePauliOp], name: str, threads: int) -> Call:
    """Five steps of an optimiser, each one job. The estimator lasts from call to call."""
    estimator: Any
    if name == "ours":
        estimator = wmc.WMCEstimator(counter=wmc.TensorCounter(threads=threads))
    elif name == "aer":
        from qiskit_aer.primitives import EstimatorV2

        options = {"method": "statevector", "max_parallel_threads": threads}
        estimator = EstimatorV2(options={"backend_options": options})
    else:
        from qiskit.primitives import StatevectorEstimator

        estimator = StatevectorEstimator()
    steps = np.random.default_rng(0).normal(size=(5, problem[0].num_parameters)) / 10
    return lambda: sum(estimator.run([(*problem, step)]).result()[0].data.evs for step in steps)


def _molecule(path: Path, ansatz: Any) -> tuple[QuantumCircuit, SparsePauliOp]:
    hamiltonian = SparsePauliOp.from_list(json.loads(path.read_text()))
    return ansatz(hamiltonian.num_qubits), hamiltonian


def _files(folder: Path | None, threads: int) -> list[Case]:
    listing = folder and folder / "bitstrings.json"
    found = []
    for name, bits in (
        json.loads(listing.read_text()).items() if listing and listing.exists() else ()
    ):
        aer = {"Aer MPS": (run.aer, "matrix_product_state", threads)}
        if len(bits) <= _WIDEST_STATE:
            aer["Aer statevector"] = run.aer, "statevector", threads
        made = {name: partial(inputs.circuit_file, folder / name, bits)}
        found += _stopped(cases(made, (amplitude, threads), aer), 2)
    return found


def _stopped(listed: list[Case], seconds: int) -> list[Case]:
    return [replace(case, peer_seconds=seconds) for case in listed]


def groups(folder: Path | None) -> dict[str, Group]:
    """The estimator's Hamiltonian is `lih.json` in the folder: `[label, coefficient]` pairs."""
    deep = {f"UCCSD {n}": partial(uccsd_overlap, n) for n in (12, 14, 16, 20)}
    deep |= {f"Grover {n}": partial(grover, n) for n in (12, 16)}
    loops = {}
    if folder and (path := folder / "lih.json").exists():
        ansatzes = {"efficient_su2": efficient_su2, "UCCSD": uccsd}
        loops = {name: partial(_molecule, path, ansatz) for name, ansatz in ansatzes.items()}
    found = {}
    for threads, label in ((1, "one thread"), (2, "two threads")):
        aer = {"Aer statevector": (run.aer, "statevector", threads)}
        peers = {
            "Aer": (energies, "aer", threads),
            "StatevectorEstimator": (energies, "qiskit", threads),
        }
        found[f"qasm{threads}"] = Group(
            f"Amplitudes of QASMBench files, {label}",
            "the better of Aer's statevector and MPS",
            _files(folder, threads),
            4,
            "geometric mean",
        )
        found[f"deep{threads}"] = Group(
            f"Amplitudes of deep, narrow circuits, {label}",
            "Aer's statevector",
            _stopped(cases(deep, (amplitude, threads), aer), 8),
            target=3,
        )
        found[f"estimator{threads}"] = Group(
            f"An optimiser's loop on LiH, 631 terms, {label}",
            "the better of Aer's estimator and `StatevectorEstimator`",
            cases(loops, (energies, "ours", threads), peers),
            target=5,
        )
    return found
