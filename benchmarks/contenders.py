"""What is timed. Each function does the untimed set-up, and returns the call to time.

Imports are inside the calls, so that a cold time includes them.
"""

from __future__ import annotations

import math
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import SparsePauliOp

import qiskit_wmc as wmc

Call = Callable[[], Any]
Question = tuple[QuantumCircuit, str]
PEER_SECONDS = 20


def log_z(hamiltonian: Any, method: str = "auto") -> Call:
    """log Z at β = 1."""
    return lambda: wmc.estimate_partition_function(hamiltonian, 1.0, method=method).log_z


def eigvalsh(hamiltonian: Any) -> Call:
    """log Z from NumPy's eigenvalues of the real matrix, which is built beforehand."""
    operator = getattr(hamiltonian, "to_sparse_pauli_op", lambda: hamiltonian)()
    matrix = operator.to_matrix(sparse=True).real.toarray()
    return lambda: float(np.logaddexp.reduce(-np.linalg.eigvalsh(matrix)))


def formula(model: Any) -> wmc.WCNF:
    """The weighted formula of Z at β = 1."""
    return wmc.to_wcnf(wmc.dirac.trace(wmc.boltzmann_operator(model, 1.0)))


def count_formula(model: Any, counter: str | None = None) -> Call:
    """Count a formula, or that of a model."""
    from qiskit_wmc.counters import D4Counter, GanakCounter

    exported = model if isinstance(model, wmc.WCNF) else formula(model)
    kinds = {"ganak": GanakCounter, "d4": D4Counter}
    chosen = kinds[counter](time_limit=PEER_SECONDS) if counter else None
    return lambda: wmc.count(exported, counter=chosen).log_abs


def count_file(problem: Any, program: str, seed: int = 0) -> Call:
    """Count a formula, or that of a model, in a new process.

    A model's weights are scaled so that the count fits a float.
    """
    if program == "tensororder" and not shutil.which(program):
        raise ImportError(program)
    exported = problem if isinstance(problem, wmc.WCNF) else formula(problem)
    shift = 0 if exported is problem else wmc.count(exported).log_abs / exported.num_vars
    literals = [sign * v for v in range(1, exported.num_vars + 1) for sign in (1, -1)]
    weights = {at: exported.weights.get(at, 1) * math.exp(-shift) for at in literals}
    folder = tempfile.TemporaryDirectory()
    scaled = wmc.WCNF(exported.num_vars, exported.clauses, weights)
    scaled.write(path := Path(folder.name, "model.cnf"), "mcc2020")
    ours = [sys.executable, "-m", "qiskit_wmc", "count", str(path)]
    command, pattern = {
        "ours": (ours, r"c s exact \w+ \S+ (\S+)"),
        "tensororder": (
            [program, "--planner=factor-Flow", "--weights=mcc", f"--seed={seed}"],
            r"Count: (\S+)",
        ),
    }[program]

    def call(_keep: Any = folder) -> float:
        with path.open() as file:
            done = subprocess.run(command, stdin=file, capture_output=True, text=True)
        if program == "ours" and done.returncode == 3:
            raise wmc.TooExpensiveError(done.stderr)
        if not (found := re.findall(pattern, done.stdout)):
            raise RuntimeError(f"{program} printed no count: {done.stderr}")
        count = float(found[-1])
        return math.log(count) + shift * exported.num_vars if count else -math.inf

    return call


def same_tree(expression: Any, executor: str) -> Call:
    """Contract one tree, which is the same in every process, with one executor."""
    from qiskit_wmc.evaluation import Evaluator

    evaluator = Evaluator.start(wmc.TensorCounter(executor=executor, time_limit=None))
    prepared = evaluator.prepare(expression, repeats=0)  # no search, so no clock
    return lambda: prepared.evaluate(evaluator.budget).value.entry().log_abs


def amplitude(question: Question) -> Call:
    """One amplitude."""
    return lambda: wmc.amplitude(*question)


def quimb(question: Question, optimiser: str) -> Call:
    """One amplitude, with a fresh optimiser so that no path is remembered between calls."""
    circuit, bits = question
    names = {"u": "U3", "cp": "CU1"}
    gates = [
        (
            names.get(gate.name, gate.name.upper()),
            *gate.params,
            *map(circuit.qubits.index, gate.qubits),
        )
        for gate in circuit.data
    ]

    def call() -> complex:
        import cotengra
        from quimb.tensor import Circuit

        built = Circuit(circuit.num_qubits)
        built.apply_gates(gates)
        optimize = getattr(cotengra, optimiser)(cache=False)
        return complex(built.amplitude(bits[::-1], optimize=optimize))

    return call


def aer(question: Question, method: str, threads: int = 0) -> Call:
    """One amplitude. Aer's indices have 64 bits, so X gates move the wanted state to index 0."""
    from qiskit_aer import AerSimulator

    circuit, bits = question
    simulator = AerSimulator(method=method, max_parallel_threads=threads)
    if method == "statevector" and circuit.num_qubits > simulator.num_qubits:
        raise MemoryError
    turned = circuit.remove_final_measurements(inplace=False)
    for qubit, bit in enumerate(reversed(bits)):
        if bit == "1":
            turned.x(qubit)
    basis = [name for name in simulator.operation_names if name in get_standard_gate_name_mapping()]
    # Aer applies a many-control X natively, and Qiskit takes that name only from a backend.
    target = {"backend": simulator} if method == "statevector" else {"basis_gates": basis}
    turned = transpile(turned, optimization_level=0, **target)
    turned.save_amplitudes([0])
    return lambda: complex(simulator.run(turned, shots=1).result().data()["amplitudes"][0])


def log_amplitude(circuit: QuantumCircuit) -> Call:
    """The log of the modulus of the amplitude of all zeros."""
    return lambda: wmc.log_amplitude(circuit, 0).real


def refusal(question: Question) -> Call:
    """The width that a refusal reports."""

    def call() -> float:
        try:
            wmc.amplitude(*question)
        except wmc.TooExpensiveError as error:
            return float(re.findall(r"width ([\d.]+)", str(error))[0])
        raise AssertionError("The circuit was not refused.")

    return call


def equivalence(pair: tuple[QuantumCircuit, QuantumCircuit]) -> Call:
    """1 if the circuits are found to be equivalent."""
    return lambda: int(wmc.check_equivalence(*pair).equivalent is True)


def qcec(pair: tuple[QuantumCircuit, QuantumCircuit]) -> Call:
    """The same from QCEC's ZX checker. Its decision diagrams do not finish at this size."""
    only_zx = {"run_simulation_checker": False, "run_alternating_checker": False}

    def call() -> int:
        from mqt.qcec import verify

        verdict = verify(*pair, timeout=PEER_SECONDS, **only_zx).equivalence.name
        if verdict.startswith(("no_information", "probably")):
            raise TimeoutError
        return int(verdict.startswith("equivalent"))

    return call


def magnetisations(model: Any) -> Call:
    """The mean spin, from ⟨Z⟩ on every site."""
    size = model.num_sites
    spins = [SparsePauliOp.from_sparse_list([("Z", [site], 1)], size) for site in range(size)]
    return lambda: float(wmc.thermal_expectation(model, spins, 1.0).values.mean())


def temperatures(model: Any, together: bool) -> Call:
    """The sum of log Z over 50 temperatures. Together, the energy and heat capacity come too."""
    betas = np.linspace(0.1, 1, 50)
    if together:
        return lambda: float(wmc.thermodynamics(model, betas).log_z.sum())
    return lambda: sum(wmc.estimate_partition_function(model, beta).log_z for beta in betas)


def within(model: Any, memory: int) -> Call:
    """log Z under a limit on memory."""
    counter = wmc.TensorCounter(memory_limit=memory)
    return lambda: wmc.estimate_partition_function(model, 1.0, counter=counter).log_z
