"""Putting two circuits on the same qubits, whatever their layouts."""

from __future__ import annotations

import cmath
from dataclasses import dataclass
from typing import NamedTuple

from qiskit.transpiler import TranspileLayout

from qiskit_wmc.adapters.gates import Op
from qiskit_wmc.adapters.program import Program
from qiskit_wmc.circuits.equivalence.fusion import fuse
from qiskit_wmc.errors import InvalidInputError


class Placed(NamedTuple):
    """A program, and the wires on which each virtual qubit enters and leaves. Ancillas are last."""

    program: Program
    inputs: int
    starts: list[int]
    ends: list[int]


class Side(NamedTuple):
    """Gates on *tracks*, which follow the qubits through swaps, and the last track of each."""

    ops: list[Op]
    ends: list[int]


@dataclass(frozen=True)
class Pair:
    """Two circuits on the same virtual qubits.

    Attributes:
        a: The first circuit.
        b: The second circuit.
        phase: The global phase of the second, less that of the first.
        zero: The qubits that start in |0⟩. The others start in any state.
        measured: The qubits that both circuits measure in the end.
        conflict: How the circuits differ in what they measure, if they do.
        strays: Whether the measurements contradict a layout. They are followed, and it is not.
    """

    a: Side
    b: Side
    phase: float
    zero: frozenset[int]
    measured: frozenset[int]
    conflict: str | None
    strays: bool


def place(program: Program, layout: TranspileLayout | None) -> Placed:
    """Read a layout. Without one, each qubit stays on its own wire."""
    wires = list(range(program.num_qubits))
    if layout is None:
        return Placed(program, len(wires), wires, wires)
    starts, ends = layout.initial_index_layout(), layout.final_index_layout(filter_ancillas=False)
    if not sorted(starts) == sorted(ends) == wires[: len(starts)]:
        raise InvalidInputError(
            f"The layout does not fit its circuit of {len(wires)} qubits. Transpile it again, or "
            "compose it onto an empty circuit, which has no layout."
        )
    added = wires[len(starts) :]
    return Placed(program, len(layout.final_index_layout()), starts + added, ends + added)


def reset_qubits(circuit: Placed) -> set[int]:
    """Return the input qubits that the circuit resets before it uses them."""
    resets = circuit.program.resets
    return {qubit for qubit in range(circuit.inputs) if circuit.starts[qubit] in resets}


def align(a: Placed, b: Placed) -> Pair:
    """Pair up two circuits that have the same number of inputs."""
    width = max(len(a.starts), len(b.starts))
    first, second = _readout(a), _readout(b)
    conflict, order = None, list(range(width))
    if not (first and second):
        first = {}
    elif first.keys() != second.keys():
        conflict = f"only one circuit measures into bit {min(first.keys() ^ second.keys())}"
    else:
        matches = {(qubit, second[bit]) for bit, qubit in first.items()}
        if len(matches) == len(set(first.values())) == len(set(second.values())):
            for qubit, other in matches:
                order[order.index(other)], order[qubit] = order[qubit], other
    side = _side(b, width)
    laid_out = any(
        each.starts != each.ends or each.starts != sorted(each.starts) for each in (a, b)
    )
    if not conflict and any(order[qubit] != second[bit] for bit, qubit in first.items()):
        conflict = "one circuit measures a qubit twice where the other measures two qubits"
    return Pair(
        a=_side(a, width),
        b=side._replace(ends=[side.ends[qubit] for qubit in order]),
        phase=_phase(b.program) - _phase(a.program),
        zero=frozenset(range(a.inputs, width)) | reset_qubits(a) | reset_qubits(b),
        measured=frozenset(first.values()),
        conflict=conflict,
        strays=laid_out and order != sorted(order),
    )


def _phase(program: Program) -> float:
    return program.phase + sum([cmath.phase(g.matrix[0, 0]) for g, on in program.ops if not on])


def _readout(circuit: Placed) -> dict[int, int]:
    virtual = {wire: qubit for qubit, wire in enumerate(circuit.ends)}
    return {bit: virtual[wire] for bit, wire in circuit.program.readout.items()}


def _side(circuit: Placed, width: int) -> Side:
    own = len(circuit.starts)
    ops, tracks = fuse(circuit.program.ops, sorted(range(own), key=circuit.starts.__getitem__))
    return Side(ops, [*map(tracks.__getitem__, circuit.ends), *range(own, width)])
