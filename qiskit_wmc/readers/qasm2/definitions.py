"""The `gate` and `opaque` statements of OpenQASM 2."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import Any

from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    Delay,
    Gate,
    Instruction,
    QuantumCircuit,
    Qubit,
    Reset,
)

from qiskit_wmc.readers.qasm.delays import unknown_length
from qiskit_wmc.readers.qasm.gates import GateTable, broadcast
from qiskit_wmc.readers.qasm.library import COMMON, DELAY, GateType, defined_gate
from qiskit_wmc.readers.qasm.refusals import StatementError
from qiskit_wmc.readers.qasm.sources import without_labels
from qiskit_wmc.readers.qasm2.expressions import compile_angles, evaluate

_CALL = re.compile(r"([^\W\d]\w*)\s*(?:\((.*)\))?([^()]*)", re.DOTALL)
# Qiskit's exporter adds a number to the name of each further instruction of a kind.
_DELAY = re.compile(r"delay(_\d+)?")
_SAVE = re.compile(
    r"save_(state(vector(_dict)?)?|density_matrix|unitary|superop|stabilizer|clifford"
    r"|matrix_product_state|probabilities(_dict)?|amplitudes(_sq)?|expval(_var)?)(_\d+)?"
)
_RESET = GateType(0, 1, Reset)


def split_call(statement: str) -> tuple[str, str, str]:
    """Return the name, the text in brackets, and the text of the operands."""
    if (match := _CALL.fullmatch(statement)) is None:
        raise StatementError(f"cannot read {statement[:100]!r}. Is a semicolon missing?")
    return match[1], match[2] or "", match[3]


def split_list(text: str) -> list[str]:
    """Return the items of a comma-separated list, which may end with a comma."""
    items = [item.strip() for item in text.split(",")]
    return items if items[-1] else items[:-1]


def compile_call(
    gates: GateTable, name: str, angles: str, parameters: Sequence[str] = ()
) -> tuple[int, list[Any]]:
    """Return the number of arguments in a call, and their steps for `evaluate`."""
    if gates.ignores_params(name):
        angles = without_labels(angles)
    return compile_angles(angles, parameters)


def build(gate: GateType, angles: Sequence[float], circuit: QuantumCircuit) -> Any:
    """Return the operation of a call in a circuit."""
    if gate is DELAY and angles[0] > 0:
        return Delay(unknown_length(circuit))
    return gate.build(*angles)


class GateDefinition:
    """A gate of the file, read from its heading and then from one statement at a time.

    Attributes:
        name: The gate's name.
        calls: The name of each gate that its body calls.
    """

    def __init__(self, heading: str) -> None:
        self.name, parameters, qubits = split_call(heading.strip())
        self._parameters, names = split_list(parameters), split_list(qubits)
        every = self._parameters + names
        if len(set(every)) < len(every) or not all(map(str.isidentifier, every)):
            raise StatementError(f"the arguments of gate {self.name!r} must be distinct names")
        if not names:
            raise StatementError(f"gate {self.name!r} has no qubits")
        self._qubits = {name: Qubit() for name in names}
        self._body: list[tuple[GateType, list, tuple]] = []
        self.calls: list[str] = []

    def add(self, statement: str, gates: GateTable) -> None:
        """Read a statement of the body."""
        name, angles, operands = split_call(statement)
        if name in ("measure", "if"):
            raise StatementError(f"a gate cannot hold {name!r}")
        count, steps = compile_call(gates, name, angles, self._parameters)
        try:
            qubits = tuple(self._qubits[operand] for operand in split_list(operands))
        except KeyError as missing:
            raise StatementError(f"{missing} is not a qubit of gate {self.name!r}") from None
        if name == "barrier" and not count:
            qubits = tuple(dict.fromkeys(qubits or self._qubits.values()))
            gate = GateType(0, len(qubits), functools.partial(Barrier, len(qubits)))
        else:  # the language has no reset in a gate, but Qiskit exports `initialize` with them
            gate = _RESET if name == "reset" and not count else gates.find(name, count)
        self._body.append((gate, steps, broadcast(name, gate.num_qubits, qubits)[0]))
        self.calls.append(name)

    def finished(self) -> GateType:
        """Return the gate that the body defines."""
        uses = any(type(step) is int for _, steps, _ in self._body for step in steps)
        return GateType(
            len(self._parameters), len(self._qubits), functools.cache(self._build), uses
        )

    def opaque(self) -> GateType:
        """Return the gate with no body: a delay, one of Aer's markers, a common gate or unknown."""
        name, shape = self.name, (len(self._parameters), len(self._qubits))
        if _SAVE.fullmatch(name):
            return GateType(*shape, lambda *_: Barrier(shape[1]))
        known = DELAY if _DELAY.fullmatch(name) else COMMON.get(name)
        if known and shape == (known.num_params, known.num_qubits):
            return known
        return GateType(*shape, lambda *angles: Gate(name, shape[1], list(angles)))

    def _build(self, *angles: float) -> Instruction:
        circuit = QuantumCircuit(list(self._qubits.values()))
        unitary = True
        for gate, steps, qubits in self._body:
            operation = build(gate, evaluate(steps, angles), circuit)
            unitary &= gate is not _RESET and type(operation) is not Instruction
            circuit._append(CircuitInstruction(operation, qubits))
        if unitary:
            return defined_gate(self.name, angles, circuit)
        instruction = Instruction(self.name, circuit.num_qubits, 0, list(angles))
        instruction.definition = circuit
        return instruction
