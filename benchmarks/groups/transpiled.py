"""Circuits as they go to a device, against their sources."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap

from benchmarks import inputs
from benchmarks.cases import Case, Group
from benchmarks.contenders import Call
from qiskit_wmc import WMCEstimator, WMCSampler, expectation_value

_SHOTS = 1024
# An answer is 1 plus the share of ones among the bits.
_SHOTS_TOLERANCE = 0.02
BASES = ("cz", "ecr", "cx", "iswap", "rzz")
DEVICES: dict[str, Callable[[], CouplingMap]] = {
    "heavy-hex": partial(CouplingMap.from_heavy_hex, 9),
    "grid": partial(CouplingMap.from_grid, 12, 13),
}
# A circuit with parameters, and an observable.
Problem = tuple[QuantumCircuit, SparsePauliOp]


def _ising(edges: list[tuple[int, int]], qubits: int, field: float = 0) -> SparsePauliOp:
    terms = [("ZZ", edge, 1 / len(edges)) for edge in edges]
    terms += [("X", [qubit], field / qubits) for qubit in range(qubits) if field]
    return SparsePauliOp.from_sparse_list(terms, qubits)


def _qaoa(qubits: int, depth: int) -> Problem:
    edges, circuit = inputs.random_edges(qubits, 3, qubits, regular=True), QuantumCircuit(qubits)
    circuit.h(range(qubits))
    for gamma, beta in zip(ParameterVector("γ", depth), ParameterVector("β", depth)):
        for edge in edges:
            circuit.rzz(2 * gamma, *edge)
        circuit.rx(2 * beta, range(qubits))
    return circuit, _ising(edges, qubits)


def _ising_steps(side: int, steps: int) -> Problem:
    """Trotter steps of the transverse-field Ising model on a square lattice."""
    edges = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).edges)
    circuit, (field, coupling) = QuantumCircuit(side**2), ParameterVector("t", 2)
    for _ in range(steps):
        circuit.rx(field, circuit.qubits)
        for edge in edges:
            circuit.rzz(coupling, *edge)
    return circuit, _ising(edges, side**2)


def _heisenberg_steps(qubits: int, steps: int) -> Problem:
    """Trotter steps of an XXZ chain, from the Néel state."""
    edges = [(n, n + 1) for start in (0, 1) for n in range(start, qubits - 1, 2)]
    circuit, (across, along) = QuantumCircuit(qubits), ParameterVector("t", 2)
    circuit.x(range(0, qubits, 2))
    for edge in edges * steps:
        circuit.rxx(across, *edge)
        circuit.ryy(across, *edge)
        circuit.rzz(along, *edge)
    return circuit, _ising(edges, qubits)


def _ansatz(qubits: int, reps: int) -> Problem:
    chain = list(itertools.pairwise(range(qubits)))
    return efficient_su2(qubits, reps=reps, entanglement="pairwise"), _ising(chain, qubits, 0.5)


SOURCES: dict[str, Callable[[], Problem]] = {
    "QAOA 100, depth 1": partial(_qaoa, 100, 1),
    "QAOA 50, depth 2": partial(_qaoa, 50, 2),
    "Ising 8×8, 2 steps": partial(_ising_steps, 8, 2),
    "XXZ 60, 3 steps": partial(_heisenberg_steps, 60, 3),
    "efficient_su2 156, 2 layers": partial(_ansatz, 156, 2),
}


class Setting(NamedTuple):
    """A source, and how it is transpiled."""

    source: str
    device: str
    basis: str
    level: int
    bound: bool

    def __str__(self) -> str:
        angles = "bound" if self.bound else "unbound"
        return f"{self.source}; {self.device}, {self.basis}, level {self.level}, {angles}"

    def problem(self, transpiled: bool, measured: bool = False) -> Problem:
        """Return the source or its transpilation, with the observable on its qubits."""
        circuit, observable = SOURCES[self.source]()
        if self.bound:
            circuit.assign_parameters(_angles(circuit), inplace=True)
        if measured:
            circuit.measure_all()
        if not transpiled:
            return circuit, observable
        circuit = transpile(
            circuit,
            coupling_map=DEVICES[self.device](),
            basis_gates=[self.basis, "rz", "sx", "x"],
            optimization_level=self.level,
            seed_transpiler=1,
        )
        return circuit, observable.apply_layout(circuit.layout)


def settings() -> Iterator[Setting]:
    """Yield each source in each basis at each level. Devices and binding take turns.

    That is a quarter of all combinations.
    """
    for (s, source), (b, basis), level in itertools.product(
        enumerate(SOURCES), enumerate(BASES), range(4)
    ):
        device = list(DEVICES)[(s + b // 2 + level // 2) % 2]
        yield Setting(source, device, basis, level, (s + b + level) % 2 == 0)


def groups(folder: Path | None) -> dict[str, Group]:
    def case(setting: Setting, call: Callable[..., Call], tolerance: float, shots: bool) -> Case:
        ours, source = (partial(_set_up, call, setting, side, shots) for side in (True, False))
        return Case(str(setting), ours, {"its source": source}, tolerance=tolerance)

    averages = [case(setting, energy, 1e-8, False) for setting in settings()]
    drawn = [each for each in settings() if each.bound]
    shots = [case(setting, share_of_ones, _SHOTS_TOLERANCE, True) for setting in drawn]
    return {
        "transpiled": Group(
            "Energies of transpiled circuits", "their sources", averages, None, "median", True
        ),
        "transpiled-shots": Group(
            "1,024 shots of transpiled circuits", "their sources", shots, None, "median", True
        ),
    }


def energy(circuit: QuantumCircuit, observable: SparsePauliOp) -> Call:
    """An unbound circuit gets a new estimator each time, so that nothing is kept between calls."""
    if not circuit.num_parameters:
        return partial(expectation_value, circuit, observable)
    pub = circuit, observable, _angles(circuit)
    return lambda: float(WMCEstimator().run([pub]).result()[0].data.evs)


def share_of_ones(circuit: QuantumCircuit, _: SparsePauliOp) -> Call:
    def call() -> float:
        bits = WMCSampler(seed=0).run([circuit], shots=_SHOTS).result()[0].data.meas
        return 1 + int(np.bitwise_count(bits.array).sum()) / _SHOTS / bits.num_bits

    return call


def _set_up(call: Callable[..., Call], setting: Setting, transpiled: bool, measured: bool) -> Call:
    return call(*setting.problem(transpiled, measured))


def _angles(circuit: QuantumCircuit) -> np.ndarray:
    return np.random.default_rng(0).uniform(0.15, 0.6, circuit.num_parameters)
