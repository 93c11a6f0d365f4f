"""The `gate` and `opaque` statements of OpenQASM 2."""

from __future__ import annotations

import functools
import re
from typing import Any

from qiskit.circuit import Barrier, CircuitInstruction, Gate, QuantumCircuit, Qubit

from qiskit_wmc.readers.qasm.gates import GateTable, broadcast
from qiskit_wmc.readers.qasm.library import COMMON, DELAY, GateType, defined_gate
from qiskit_wmc.readers.qasm.refusals import StatementError
from qiskit_wmc.readers.qasm2.expressions import compile_angles, evaluate

_CALL = re.compile(r"([^\W\d]\w*)\s*(?:\((.*)\))?([^()]*)", re.DOTALL)
# Qiskit's exporter adds a number to the name of each further instruction of a kind.
_DELAY = re.compile(r"delay(_\d+)?")
_SAVE = re.compile(
    r"save_(state(vector(_dict)?)?|density_matrix|unitary|superop|stabilizer|clifford"
    r"|matrix_product_state|probabilities(_dict)?|amplitudes(_sq)?|expval(_var)?)(_\d+)?"
)


def split_call(statement: str) -> tuple[str, str, str]:
    """Return the name, the text in brackets, and the text of the operands."""
    if (match := _CALL.fullmatch(statement)) is None:
        raise StatementError(f"cannot read {statement[:100]!r}. Is a semicolon missing?")
    return match[1], match[2] or "", match[3]


def split_list(text: str) -> list[str]:
    """Return the items of a comma-separated list, which may end with a comma."""
    items = [item.strip() for item in text.split(",")]
    return items if items[-1] else items[:-1]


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
        self._body: list[tuple[Any, list, tuple]] = []
        self.calls: list[str] = []

    def add(self, statement: str, gates: GateTable) -> None:
        """Read a statement of the body."""
        name, angles, operands = split_call(statement)
        if name in ("measure", "reset", "if"):
            raise StatementError(f"a gate cannot hold {name!r}")
        count, steps = compile_angles(angles, self._parameters)
        try:
            qubits = tuple(self._qubits[operand] for operand in split_list(operands))
        except KeyError as missing:
            raise StatementError(f"{missing} is not a qubit of gate {self.name!r}") from None
        if name == "barrier" and not count:
            qubits = tuple(dict.fromkeys(qubits or self._qubits.values()))
            self._body.append((functools.partial(Barrier, len(qubits)), [], qubits))
        else:
            gate = gates.find(name, count)
            self._body.append((gate.build, steps, broadcast(name, gate.num_qubits, qubits)[0]))
        self.calls.append(name)

    def finished(self) -> GateType:
        """Return the gate that the body defines."""
        return GateType(len(self._parameters), len(self._qubits), functools.cache(self._build))

    def opaque(self) -> GateType:
        """Return the gate with no body: a delay, one of Aer's markers, a common gate or unknown."""
        name, shape = self.name, (len(self._parameters), len(self._qubits))
        if _SAVE.fullmatch(name):
            return GateType(*shape, lambda *_: Barrier(shape[1]))
        known = DELAY if _DELAY.fullmatch(name) else COMMON.get(name)
        if known and shape == (known.num_params, known.num_qubits):
            return known
        return GateType(*shape, lambda *angles: Gate(name, shape[1], list(angles)))

    def _build(self, *angles: float) -> Gate:
        circuit = QuantumCircuit(list(self._qubits.values()))
        for build, steps, qubits in self._body:
            circuit._append(CircuitInstruction(build(*evaluate(steps, angles)), qubits))
        return defined_gate(self.name, angles, circuit)
