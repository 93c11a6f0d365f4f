"""A problem of the comparison, and the makers of its inputs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import qiskit_wmc as wmc

Edges = Sequence[tuple[int, int]]


@dataclass(frozen=True)
class Problem:
    """A call that takes a counter, and returns a thermal result or anything else."""

    name: str
    call: Callable[[wmc.TensorCounter], Any]
    thermal: bool = False


def edges_of(graph: nx.Graph) -> Edges:
    """The edges of a graph, with its nodes numbered."""
    return list(nx.convert_node_labels_to_integers(graph).edges)


def spins(edges: Edges, couplings: dict[str, Any], fields: dict[str, Any]) -> SparsePauliOp:
    """A Hamiltonian with these pairs on each edge and letters on each site: numbers, or arrays."""
    sites = 1 + max(map(max, edges))
    terms = [
        (letters, list(on), size)
        for places, kinds in ((edges, couplings), ([(n,) for n in range(sites)], fields))
        for letters, sizes in kinds.items()
        for on, size in zip(places, np.broadcast_to(sizes, len(places)))
    ]
    return SparsePauliOp.from_sparse_list(terms, sites)


def trotter(
    edges: Edges, steps: int, gates: dict[str, float], flipped: Iterable[int] = ()
) -> QuantumCircuit:
    """Steps of some rotations on each qubit or edge, by name and angle."""
    circuit = QuantumCircuit(1 + max(map(max, edges)))
    for qubit in flipped:
        circuit.x(qubit)
    colours = nx.greedy_color(nx.line_graph(nx.Graph(edges)))
    for _ in range(steps):
        for name, angle in gates.items():
            pairs = sorted(colours, key=colours.get)
            for on in pairs if len(name) == 3 else zip(range(circuit.num_qubits)):
                getattr(circuit, name)(angle, *on)
    return circuit


def bound(circuit: QuantumCircuit, scale: float = 3) -> QuantumCircuit:
    """A circuit with random angles."""
    return circuit.assign_parameters(
        scale * np.random.default_rng(0).random(circuit.num_parameters)
    )


def thermal(name: str, function: Callable[..., Any], *arguments: Any, **options: Any) -> Problem:
    """A call of a thermal function."""
    return Problem(name, lambda counter: function(*arguments, counter=counter, **options), True)


def circuit_call(
    name: str, function: Callable[..., Any], *arguments: Any, **options: Any
) -> Problem:
    """A call of a function of circuits."""
    return Problem(name, lambda counter: function(*arguments, counter=counter, **options))


def shots(name: str, circuit: QuantumCircuit, number: int, **options: Any) -> Problem:
    """Shots of all qubits."""
    measured = circuit.measure_all(inplace=False)

    def call(counter: wmc.TensorCounter) -> Any:
        return wmc.WMCSampler(counter=counter, **options).run([measured], shots=number).result()

    return Problem(name, call)
