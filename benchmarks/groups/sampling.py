"""Shots and noisy averages, against Aer."""

from __future__ import annotations

import runpy
from functools import partial
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import SparsePauliOp

from benchmarks import inputs
from benchmarks.cases import Case, Group, cases
from benchmarks.contenders import Call
from qiskit_wmc import WMCSampler, expectation_value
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
    return {
        "shots": Group(
            "4,096 shots of OpenQASM files", "the best of Aer's methods", files, 1, "geometric mean"
        ),
        "wide-shots": Group("4,096 shots of QAOA on 80 qubits", "none", cases(qaoa, (_ours,), {})),
        "noise": Group("A noisy mean Z on 127 qubits", "none", [noisy]),
    }


def _measured(circuit: QuantumCircuit) -> QuantumCircuit:
    return circuit if "measure" in circuit.count_ops() else circuit.measure_all(inplace=False)


def _ours(circuit: QuantumCircuit) -> Call:
    circuit, sampler = _measured(circuit), WMCSampler(seed=0)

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

    def call() -> float:
        counts = simulator.run(circuit, shots=_SHOTS, seed_simulator=0).result().get_counts()
        ones = sum(outcome.count("1") * times for outcome, times in counts.items())
        return 1 + ones / _SHOTS / circuit.num_clbits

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
