"""⟨Z⟩ in the middle of a heavy-hex device after Trotter steps, against Pauli propagation.

Each case has a true error to meet. Every contender runs at the loosest power of ten, of its
tolerance or its threshold, from which on it meets that. The truth is from exact contraction where
that is quick, and else from our own value at a tolerance ten or more times below that error.
"""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path
from typing import NamedTuple

import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap

import qiskit_wmc as wmc
from benchmarks.cases import Case, Group
from benchmarks.contenders import Call

# `pauli-prop` allocates its terms beforehand.
_MOST_TERMS = 10**7


class Dynamics(NamedTuple):
    """Steps of rx on all of 115 qubits, and rzz on all edges."""

    steps: int
    coupling: float
    kick: float

    def question(self) -> tuple[QuantumCircuit, SparsePauliOp]:
        graph = CouplingMap.from_heavy_hex(7).graph.to_undirected(multigraph=False)
        circuit = QuantumCircuit(len(graph))
        for _ in range(self.steps):
            circuit.rx(self.kick, circuit.qubits)
            for edge in graph.edge_list():
                circuit.rzz(self.coupling, *edge)
        middle = int(rx.distance_matrix(graph).sum(axis=1).argmin())
        return circuit, SparsePauliOp.from_sparse_list([("Z", [middle], 1)], len(graph))


def ours(dynamics: Dynamics, atol: float) -> Call:
    return partial(wmc.expectation_value, *dynamics.question(), atol=atol)


def monoprop(dynamics: Dynamics, threshold: float) -> Call:
    from monoprop import PauliPropagator
    from monoprop.qiskit_conversion import from_qiskit_circuit, from_qiskit_operator

    circuit, observable = dynamics.question()
    gates, operator = from_qiskit_circuit(circuit, []), from_qiskit_operator(observable)

    def call() -> float:
        propagator = PauliPropagator(operator, [], cutoff=circuit.num_qubits, lower_atol=threshold)
        propagator.propagate(gates)
        return propagator.expectation_value()

    return call


def pauli_prop(dynamics: Dynamics, threshold: float) -> Call:
    from pauli_prop import propagate_through_circuit

    circuit, observable = dynamics.question()

    def call() -> float:
        evolved, _ = propagate_through_circuit(observable, circuit, _MOST_TERMS, threshold, "h")
        return evolved.coeffs[~evolved.paulis.x.any(axis=1)].sum().real

    return call


def _case(name: str, dynamics: Dynamics, error: float, *settings: float, truth: float) -> Case:
    atol, first, second = settings
    return Case(
        f"{dynamics.steps} {name}, to {error:.0e}",
        partial(ours, dynamics, atol),
        {
            "monoprop": partial(monoprop, dynamics, first),
            "pauli-prop": partial(pauli_prop, dynamics, second),
        },
        tolerance=2 * error,
        truth=lambda: ours(dynamics, truth)(),
    )


def groups(folder: Path | None) -> dict[str, Group]:
    """Where digits count; and where a rough value will do, or the gates are nearly Clifford."""
    weak, clifford = Dynamics(10, 0.2, 0.3), Dynamics(7, -math.pi / 2, 15 * math.pi / 32)
    kicked = Dynamics(20, -math.pi / 2, 0.3)
    fine = [
        _case("weak steps", weak, 1e-5, 1e-1, 1e-7, 1e-7, truth=1e-7),
        _case("weak steps", weak, 1e-7, 1e-2, 1e-9, 1e-9, truth=1e-9),
        _case("kicks of 0.3", kicked, 1e-3, 1e-1, 1e-6, 1e-6, truth=1e-4),
    ]
    rough = [
        _case("weak steps", weak, 1e-3, 1e-1, 1e-5, 1e-4, truth=1e-5),
        _case("kicks of 0.3", kicked, 1e-2, 1e-1, 1e-4, 1e-4, truth=1e-4),
        _case("kicks of 15π/32", clifford, 1e-4, 1e-2, 1e-3, 1e-3, truth=0),
    ]
    title, peer = "Trotter steps on heavy-hex", "`monoprop` or `pauli-prop`"
    return {
        "dynamics": Group(f"{title}, at equal true error", peer, fine, target=5),
        "dynamics-rough": Group(f"{title}, roughly or near Clifford gates", peer, rough),
    }
