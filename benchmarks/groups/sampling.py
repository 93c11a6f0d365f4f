"""Shots and noisy averages, against Aer."""

from __future__ import annotations

import runpy
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import SparsePauliOp

from benchmarks import inputs
from benchmarks.cases import Case, Group, cases
from benchmarks.contenders import Call
from qiskit_wmc import WMCBackend, WMCSampler, expectation_value
from qiskit_wmc.readers import read_circuit

_SHOTS = 4096
# An answer is 1 plus the share of ones among the bits, whose standard deviation is under 0.008.
_TOLERANCE = 0.06
_EXAMPLE = Path(__file__).parents[2] / "examples" / "noisy_kicked_ising.py"


def groups(folder: Path | None) -> dict[str, Group]:
    methods = ("statevector", "matrix_product_state", "stabilizer")
    files = [
        Case(
            path.name,
            lambda path=path: _ours(read_circuit(path)),
            {f"Aer {method}": partial(_aer, path, method) for method in methods},
            tolerance=_TOLERANCE,
            peer_seconds=10,
        )
        for path in (sorted(folder.glob("*.qasm")) if folder else ())
    ]
    qaoa = {"QAOA 80, depth 1": partial(inputs.qaoa, 80, 1)}
    noisy = Case("kicked Ising, 127 qubits, 3 steps", _noisy_mean_z, {})
    circuits = {
        **qaoa,
        "grid 4×5, depth 16": partial(inputs.grid_circuit, 4, 5, 16),
        "Clifford 100, depth 20": partial(inputs.all_to_all, 100, 20),
    }
    readout = cases(circuits, (_with_readout_errors,), {"ideal": (_ours,)}, same=False)
    codes = [
        Case(
            f"distance {distance}, {rounds} rounds",
            partial(_code_shots, WMCBackend, distance, rounds),
            {"Aer stabilizer": partial(_code_shots, _stabilizer, distance, rounds)},
            tolerance=_TOLERANCE,
        )
        for distance, rounds in ((5, 3), (9, 9))
    ]
    return {
        "shots": Group(
            "4,096 shots of OpenQASM files", "the best of Aer's methods", files, 1, "geometric mean"
        ),
        "wide-shots": Group("4,096 shots of QAOA on 80 qubits", "none", cases(qaoa, (_ours,), {})),
        "readout": Group("4,096 shots with readout errors", "ours with none", readout, 1 / 1.2),
        "surface-code": Group("1,024 shots of a noisy surface code", "Aer", codes, 2),
        "noise": Group("A noisy mean Z on 127 qubits", "none", [noisy]),
    }


def surface_code(distance: int, rounds: int) -> QuantumCircuit:
    """Return a memory experiment on the rotated surface code. The data qubits come first."""
    data = {site: n for n, site in enumerate(product(range(distance), repeat=2))}
    checks = []
    for row, column in product(range(-1, distance), repeat=2):
        of_x = (row + column) % 2 == 1
        if 0 <= (column if of_x else row) < distance - 1:
            steps = [(0, 0), (0, 1), (1, 0), (1, 1)] if of_x else [(0, 0), (1, 0), (0, 1), (1, 1)]
            checks.append((of_x, [data.get((row + a, column + b)) for a, b in steps]))
    ancillas = range(len(data), len(data) + len(checks))
    turned = [ancilla for ancilla, (of_x, _) in zip(ancillas, checks) if of_x]
    circuit = QuantumCircuit(ancillas.stop, len(data) + rounds * len(checks))
    for turn in range(rounds):
        circuit.h(turned)
        for step, (ancilla, (of_x, qubits)) in product(range(4), zip(ancillas, checks)):
            if (qubit := qubits[step]) is not None:
                circuit.cx(*((ancilla, qubit) if of_x else (qubit, ancilla)))
        circuit.h(turned)
        circuit.measure(ancillas, [ancilla + turn * len(checks) for ancilla in ancillas])
        circuit.reset(ancillas)
    circuit.measure(range(len(data)), range(len(data)))
    return circuit


def _code_shots(backend_of: Callable[..., Any], distance: int, rounds: int) -> Call:
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    circuit, model = surface_code(distance, rounds), NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.005, 1), ["h", "measure", "reset"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.005, 2), "cx")
    return _counted(backend_of(noise_model=model), circuit, 1024)


def _stabilizer(**options: Any) -> Any:
    from qiskit_aer import AerSimulator

    return AerSimulator(method="stabilizer", **options)


def _with_readout_errors(circuit: QuantumCircuit) -> Call:
    from qiskit_aer.noise import NoiseModel

    model, errors = NoiseModel(), np.linspace(0.005, 0.03, circuit.num_qubits)
    for qubit, error in enumerate(errors):
        model.add_readout_error([[1 - error, error], [2 * error, 1 - 2 * error]], [qubit])
    return _ours(circuit, model)


def _measured(circuit: QuantumCircuit) -> QuantumCircuit:
    return circuit if "measure" in circuit.count_ops() else circuit.measure_all(inplace=False)


def _ours(circuit: QuantumCircuit, noise_model: Any = None) -> Call:
    circuit, sampler = _measured(circuit), WMCSampler(seed=0, noise_model=noise_model)

    def call() -> float:
        data = sampler.run([circuit], shots=_SHOTS).result()[0].data
        ones = sum(int(np.bitwise_count(each.array).sum()) for each in data.values())
        return 1 + ones / _SHOTS / circuit.num_clbits

    return call


def _aer(path: Path, method: str) -> Call:
    """Aer's counts, which take it less time than the single shots that its sampler gives."""
    from qiskit_aer import AerSimulator

    circuit, simulator = _measured(read_circuit(path)), AerSimulator(method=method)
    if method == "statevector" and circuit.num_qubits > simulator.num_qubits:
        raise MemoryError
    native = {*simulator.configuration().basis_gates, "measure", "reset", "barrier", "if_else"}
    if not circuit.count_ops().keys() <= native:
        basis = [name for name in native if name in get_standard_gate_name_mapping()]
        circuit = transpile(circuit, basis_gates=[*basis, "if_else"], optimization_level=0)
    return _counted(simulator, circuit, _SHOTS)


def _counted(backend: Any, circuit: QuantumCircuit, shots: int) -> Call:
    def call() -> float:
        counts = backend.run(circuit, shots=shots, seed_simulator=0).result().get_counts()
        ones = sum(outcome.count("1") * times for outcome, times in counts.items())
        return 1 + ones / shots / circuit.num_clbits

    return call


def _noisy_mean_z() -> Call:
    from qiskit.providers.fake_provider import GenericBackendV2
    from qiskit_aer.noise import NoiseModel

    example = runpy.run_path(str(_EXAMPLE))
    edges = example["heavy_hex"](7)
    backend = GenericBackendV2(127, ["ecr", "rz", "sx", "x"], coupling_map=edges, seed=1)
    circuit = transpile(
        example["kicked_ising"](edges, 0.6, 3),
        backend,
        initial_layout=range(127),
        optimization_level=0,
    )
    mean_z = SparsePauliOp.from_sparse_list([("Z", [q], 1 / 127) for q in range(127)], 127)
    return partial(expectation_value, circuit, mean_z, noise_model=NoiseModel.from_backend(backend))
