"""OpenQASM 2, read one statement at a time straight into a circuit.

Gates are looked up by name in the program's own table, apart from its registers. Qiskit's loader
numbers them instead, and cannot be told which names a file may leave undefined or define anew.
"""

from __future__ import annotations

import re
from typing import Any

from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    Measure,
    QuantumCircuit,
    QuantumRegister,
    Qubit,
    Reset,
)

from qiskit_wmc.readers.qasm.arithmetic import runtime_binary
from qiskit_wmc.readers.qasm.classical import as_condition
from qiskit_wmc.readers.qasm.gates import GateTable, broadcast, flattened, measured_pairs
from qiskit_wmc.readers.qasm.library import COMMON, INCLUDES
from qiskit_wmc.readers.qasm.refusals import StatementError, located
from qiskit_wmc.readers.qasm.sources import read_include
from qiskit_wmc.readers.qasm.unrolling import Tally
from qiskit_wmc.readers.qasm2.assignments import assignment
from qiskit_wmc.readers.qasm2.definitions import (
    GateDefinition,
    build,
    compile_call,
    split_call,
    split_list,
)
from qiskit_wmc.readers.qasm2.expressions import evaluate

_STATEMENT = re.compile(r"\s*([^;{}]*)([;{}]|\Z)")
_KEYWORD = re.compile(r"(OPENQASM|include|[qc]reg|gate|opaque|if)\b\s*(.*)", re.DOTALL)
_OPERAND = re.compile(r"([^\W\d]\w*)\s*(?:\[\s*([0-9]+)\s*\])?")
# The language has only `register == value`. PennyLane, Cirq and pytket write the rest.
_CONDITION = re.compile(r"\(([^=!<>]*)([=!<>]=|[<>])\s*([0-9]+)\s*\)\s*(.*)", re.DOTALL)
_ASSIGNMENT = re.compile(r"\w+\s*(?:\[[^\]]*\]\s*)?=")
_MOST_REMEMBERED = 100_000


def parse_qasm2(code: str, name: str) -> QuantumCircuit:
    """Return the circuit of a program whose comments are removed."""
    reader = _Qasm2Reader()
    reader.read(code, name, 0)
    return reader.circuit


class _Qasm2Reader:
    """One reading of a program, with the files that it includes."""

    def __init__(self) -> None:
        self.circuit = QuantumCircuit()
        self.gates = GateTable(COMMON)
        self.tally = Tally("MAX_GATES")
        self.registers: dict[str, Any] = {}
        self.included: set[str] = set()
        self.definition: GateDefinition | None = None
        # Large files repeat their operands and often whole statements.
        self.operands: dict[tuple[str, type], Any] = {}
        self.repeated: dict[str, tuple[str, list[CircuitInstruction]]] = {}

    def read(self, code: str, name: str, depth: int) -> None:
        start = 0

        def place() -> str:
            line = code.count("\n", 0, start) + 1
            return f"{name}, line {line}"

        with located(place):
            for match in _STATEMENT.finditer(code):
                text, end = match.groups()
                start = match.start(1) if text or end else start
                if end == ";" and self.definition is None and text in self.repeated:
                    self.append(*self.repeated[text])
                elif not end and (text or self.definition):
                    raise StatementError("unexpected end of the file. Is it cut off?")
                elif (wanted := self.statement(text, end)) is not None:
                    self.read(
                        *read_include(wanted, name, place(), self.included, depth + 1), depth + 1
                    )

    def statement(self, text: str, end: str) -> str | None:
        """Read one statement. If it includes a file that is not built in, return its name."""
        keyword = _KEYWORD.match(text)
        word, rest = (keyword[1], keyword[2].rstrip()) if keyword else ("", "")
        if self.definition and end == "}" and not text:
            self.gates.define(self.definition.name, self.definition.finished())
            self.tally.define(self.definition.name, self.definition.calls)
            self.definition = None
        elif word == "gate" and end == "{" and not self.definition:
            self.definition = GateDefinition(rest)
        elif end in ("{", "}"):
            raise StatementError(f"unexpected {end!r}. Is a semicolon missing?")
        elif not text:
            pass
        elif self.definition:
            self.definition.add(text, self.gates)
        elif not word:
            self.operation(text, remember=len(self.repeated) < _MOST_REMEMBERED)
        elif word == "if":
            self.conditional(rest)
        elif word in ("qreg", "creg"):
            self.declare(rest, word == "qreg")
        elif word == "opaque":
            declared = GateDefinition(rest)
            self.gates.define(declared.name, declared.opaque())
        elif word == "include" and re.fullmatch(r""""[^"\n]*"|'[^'\n]*'""", rest):
            if rest[1:-1] not in INCLUDES:
                return rest[1:-1]
            self.gates.include(rest[1:-1])
        elif word != "OPENQASM" or not re.fullmatch(r"2(\.0+)?", rest):
            raise StatementError(f"cannot read {text[:100]!r} as OpenQASM 2")
        return None

    def declare(self, text: str, quantum: bool) -> None:
        name, size = _split_operand(text)
        if size is None:
            raise StatementError(f"register {name!r} needs a size, as in {name}[2]")
        if name in self.registers:
            raise StatementError(f"register {name!r} is already defined")
        self.tally.declare(size, "qubits" if quantum else "classical bits")
        self.registers[name] = (QuantumRegister if quantum else ClassicalRegister)(size, name)
        self.circuit.add_register(self.registers[name])

    def operand(self, text: str, kind: type = Qubit) -> Any:
        """Return a bit of the class `kind`, or the tuple of a whole register's bits."""
        if (found := self.operands.get((text, kind))) is None:
            name, index = _split_operand(text)
            if (register := self.registers.get(name)) is None:
                raise StatementError(f"{name!r} is not defined")
            if isinstance(register, QuantumRegister) != (kind is Qubit):
                raise StatementError(
                    f"{name!r} is not a register of {'qubits' if kind is Qubit else 'bits'}"
                )
            if index is not None and index >= len(register):
                raise StatementError(
                    f"index {index} is outside {name}, whose size is {len(register)}"
                )
            found = tuple(register) if index is None else register[index]
            self.operands[text, kind] = found
        return found

    def classical(self, text: str) -> Any:
        """Return a classical bit or register."""
        bits = self.operand(text, Clbit)
        return self.registers[text] if type(bits) is tuple else bits

    def conditional(self, text: str) -> None:
        if (match := _CONDITION.fullmatch(text)) is None:
            raise StatementError("a condition must compare a register or a bit with an integer")
        tested = self.classical(match[1].strip())
        with self.circuit.if_test(as_condition(runtime_binary(match[2], tested, int(match[3])))):
            self.operation(match[4], conditional=True)

    def operation(self, text: str, remember: bool = False, conditional: bool = False) -> None:
        if _ASSIGNMENT.match(text):
            self.tally.apply("", 1)
            self.circuit.append(assignment(text, self.classical))
            return
        name, angles, rest = split_call(text)
        count, steps = compile_call(self.gates, name, angles) if angles else (0, [])
        if name == "measure" and not count and "->" in rest:
            source, _, target = (part.strip() for part in rest.partition("->"))
            pairs = measured_pairs(self.operand(source), self.operand(target, Clbit))
            made = [CircuitInstruction(Measure(), (qubit,), (bit,)) for qubit, bit in pairs]
        else:
            operands = [self.operand(operand) for operand in split_list(rest)]
            if name == "barrier" and not count:
                qubits = flattened(operands) if operands else self.circuit.qubits
                made, remember = [CircuitInstruction(Barrier(len(qubits)), qubits)], False
            elif name == "reset" and not count:
                made = [CircuitInstruction(Reset(), on) for on in broadcast(name, 1, operands)]
            elif name == "gphase" and count == 1 and name not in self.tally.gates:
                # Only PennyLane writes it, for its GlobalPhase(φ), which is e^(−iφ).
                self.circuit.global_phase -= evaluate(steps)[0]
                return
            else:
                gate = self.gates.find(name, count)
                uses = broadcast(name, gate.num_qubits, operands)
                self.tally.foresee(name)
                built = build(gate, evaluate(steps), self.circuit)
                made = [CircuitInstruction(built, qubits) for qubits in uses]
        if remember:
            self.repeated[text] = name, made
        self.append(name, made, conditional)

    def append(self, name: str, made: list[CircuitInstruction], conditional: bool = False) -> None:
        self.tally.apply(name, len(made))
        add = self.circuit.append if conditional else self.circuit._append
        for instruction in made:
            add(instruction)


def _split_operand(text: str) -> tuple[str, int | None]:
    if (match := _OPERAND.fullmatch(text)) is None:
        raise StatementError(f"cannot read {text[:100]!r}. Is a comma or a semicolon missing?")
    if match[2] and len(match[2]) > 18:
        raise StatementError("an integer has more than 18 digits")
    return match[1], int(match[2]) if match[2] else None
