"""Which wires a circuit's qubits enter and leave on, and the ways to read two layouts together."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from qiskit.circuit import QuantumCircuit, Qubit
from qiskit.transpiler import TranspileLayout

from qiskit_wmc.circuits.program import Program, read_program
from qiskit_wmc.errors import InvalidInputError
from tn_backend.runtime import Budget


class PlacedProgram(NamedTuple):
    """A program, and the wires on which each virtual qubit enters and leaves. Ancillas are last."""

    program: Program
    inputs: int
    starts: list[int]
    ends: list[int]

    @property
    def permuted(self) -> bool:
        """Whether any qubit enters or leaves on a wire other than its own."""
        return not self.starts == self.ends == sorted(self.starts)

    @property
    def resets(self) -> frozenset[int]:
        """The input qubits that the circuit resets before it uses them."""
        starts = enumerate(self.starts[: self.inputs])
        return frozenset(qubit for qubit, wire in starts if wire in self.program.resets)


class LayoutReading(NamedTuple):
    """Two circuits with equally many inputs, and a sentence on how their layouts were read."""

    a: PlacedProgram
    b: PlacedProgram
    note: str = ""


def on_own_wires(program: Program) -> PlacedProgram:
    """Return a program with every wire as an input that stays where it is."""
    wires = list(range(program.num_qubits))
    return PlacedProgram(program, len(wires), wires, wires)


def place(program: Program, layout: TranspileLayout | None, qubits: list[Qubit]) -> PlacedProgram:
    """Read the layout of a circuit, given its program and its qubits."""
    if layout is None:
        return on_own_wires(program)
    wires = list(range(program.num_qubits))
    try:
        inputs, starts, ends = _indices(layout, qubits)
        fits = sorted(starts) == sorted(ends) == wires[: len(starts)]
    except (LookupError, TypeError):
        fits = False
    if not fits:
        raise InvalidInputError(
            f"The layout does not fit its circuit of {len(wires)} qubits. Transpile it again, or "
            "compose it onto an empty circuit, which has no layout."
        )
    added = wires[len(starts) :]
    return PlacedProgram(program, inputs, starts + added, ends + added)


def readings(a: QuantumCircuit, b: QuantumCircuit, budget: Budget) -> list[LayoutReading]:
    """Return the ways to match the qubits of two circuits, the one that undoes both layouts first.

    A transpiled circuit stands for its source, but also for itself, wire for wire, as when it is
    decomposed or transpiled again. With a spare wire, the number of inputs of the other circuit
    tells which is meant. On a full device nothing does, so both are returned.

    Raises:
        InvalidInputError: No reading gives the circuits equally many inputs.
    """
    first, second = _placed(a, b, budget), _placed(b, a, budget)
    found = [LayoutReading(first, second)] if first.inputs == second.inputs else []
    wired = "That takes the {} circuit wire for wire, without its layout."
    if _may_mean_wires(a, first, b, second):
        found.append(LayoutReading(on_own_wires(first.program), second, wired.format("first")))
    if _may_mean_wires(b, second, a, first):
        found.append(LayoutReading(first, on_own_wires(second.program), wired.format("second")))
    if not found:
        raise InvalidInputError(
            f"The circuits have {first.inputs} and {second.inputs} input qubits. Give them the "
            "same number, or keep the layout of a transpiled circuit, which QPY does and QASM not."
        )
    return found


def names_physical_qubits(circuit: QuantumCircuit) -> bool:
    """Whether the circuit was written on qubits such as OpenQASM's `$0`, with no register."""
    return circuit.layout is not None and not circuit.qregs


def _indices(layout: TranspileLayout, qubits: list[Qubit]) -> tuple[int, list[int], list[int]]:
    """Return the number of inputs, and the first and the last wire of each qubit."""
    starts = layout.initial_index_layout()
    try:
        # Qiskit 2.0 cannot filter the ancillas out of an initial layout that has been through QPY.
        inputs = len(layout.final_index_layout(filter_ancillas=True))
        return inputs, starts, layout.final_index_layout(filter_ancillas=False)
    except (AttributeError, TypeError):
        # A layout that the transpiler did not make knows neither its ancillas nor its circuit.
        final = layout.final_layout
        return len(starts), starts, starts if final is None else [final[qubits[n]] for n in starts]


def _placed(circuit: QuantumCircuit, other: QuantumCircuit, budget: Budget) -> PlacedProgram:
    """Read a circuit. One on physical qubits gets back the idle wires that its file left out."""
    program = read_program(circuit, budget)
    placed = place(program, circuit.layout, circuit.qubits)
    on_device = getattr(other, "layout", None) is not None
    if names_physical_qubits(circuit) and on_device and not placed.permuted:
        return on_own_wires(replace(program, num_qubits=max(circuit.num_qubits, other.num_qubits)))
    return placed


def _may_mean_wires(
    circuit: QuantumCircuit, placed: PlacedProgram, other: QuantumCircuit, partner: PlacedProgram
) -> bool:
    """Whether `other` may be written on the wires of `circuit`, and not on those of its source."""
    width = placed.program.num_qubits
    if circuit.layout is None:
        return False
    if _inputs(other, partner) == _inputs(circuit, placed) != circuit.qubits:
        return False  # it has the very registers of the source
    return partner.inputs == width and (placed.permuted or placed.inputs < width)


def _inputs(circuit: QuantumCircuit, placed: PlacedProgram) -> list[Qubit]:
    """Return the qubits of the circuit's source, or its own if it has no layout."""
    if circuit.layout is None:
        return list(circuit.qubits)
    places = circuit.layout.input_qubit_mapping
    return sorted(places, key=places.__getitem__)[: placed.inputs]
