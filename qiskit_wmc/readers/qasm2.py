"""OpenQASM 2, by Qiskit's parser, after a scan for what would crash it or exhaust memory."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterator

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.library import IGate
from qiskit.exceptions import QiskitError

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers import limits
from qiskit_wmc.readers.unrolling import Tally
from tn_backend.text import read_text

_LINE = re.compile(r"\S[^\n]*")
_STRING_OR_COMMENT = re.compile(r"""("[^"]*"|'[^']*')|//.*""")
_INCLUDE = re.compile(r"""\binclude\s*["']((?!qelib1\.inc["'])[^"']*)["']\s*;""")
_STATEMENT = re.compile(r"([^;{}\s][^;{}]*)?([;{}]|\Z)")
_NAME = re.compile(r"[A-Za-z_]\w*")
_WHOLE_REGISTER = re.compile(r"\b([a-z]\w*)\s*(?=,|->|\Z)")
_REGISTER = re.compile(r"[qc]reg\s+(\w+)\s*\[\s*(\d+)")
# The parser panics on an index or a version that does not fit 64 bits.
_LONG_INTEGER = re.compile(r"(?:\[|==|OPENQASM)\s*(?:\d+\.)?\d{19}")
_PLACE = re.compile(r"<input>:(\d+),\d+: ")
# Marks the line of a statement in a message, until it is traced back to its file.
_AT = "<input>:{},0"


def parse_qasm2(text: str, name: str) -> QuantumCircuit:
    """Return the circuit. A gate that the file defines is never replaced by Qiskit's own."""
    # Comments and blank lines go, since the parser recurses once for each in a row.
    code = "\n".join(line for _, _, line in _lines(text, name, set()))
    try:
        defined = _scan(code)
        known = [gate for gate in _legacy_gates() if gate.name not in defined]
        circuit = qasm2.loads(code, include_path=(), custom_instructions=known)
        _expand_definitions(circuit, defined, set())
    # Older Qiskit evaluates a definition's arguments in Python, and lets those errors through.
    except (QiskitError, InvalidInputError, ArithmeticError, ValueError) as error:
        message = error.message if isinstance(error, QiskitError) else str(error)
        if found := _PLACE.match(message):
            index = max(min(int(found[1]) - 1, code.count("\n")), 0)
            name, number, _ = next(itertools.islice(_lines(text, name, set()), index, None))
            name, message = f"{name}, line {number}", message[found.end() :]
        raise InvalidInputError(f"{name}: {message[:300].rstrip('.')}.") from error
    return circuit


def _lines(text: str, name: str, seen: set[str], depth: int = 0) -> Iterator[tuple[str, int, str]]:
    """Yield the file, number and code of each line that has any, with includes in their place."""
    number, position = 1, 0
    for match in _LINE.finditer(text):
        number += text.count("\n", position, match.start())
        line, position = match[0], match.end()
        if "//" in line:
            line = _STRING_OR_COMMENT.sub(r"\1", line)
        for index, part in enumerate(_INCLUDE.split(line) if "include" in line else [line]):
            if index % 2:
                place = f"{name}, line {number}"
                limits.check(depth + 1, "MAX_NESTING", "nested includes", place)
                path = _find_include(part, os.path.dirname(name), seen, place)
                yield from _lines(read_text(path), path, seen, depth + 1)
            elif part.strip():
                yield name, number, part


def _find_include(wanted: str, folder: str, seen: set[str], place: str) -> str:
    for path in (os.path.join(folder or ".", wanted), os.path.join(".", wanted)):
        if os.path.isfile(path):
            if os.path.realpath(path) in seen:
                raise InvalidInputError(f"{place}: {wanted!r} is included a second time.")
            seen.add(os.path.realpath(path))
            return path
    raise InvalidInputError(
        f"{place}: cannot find {wanted[:100]!r} beside the file or in the working directory."
    )


def _scan(code: str) -> set[str]:
    """Check the limits, and return the names of the gates defined. Syntax is the parser's job."""
    tally = Tally("MAX_GATES")
    line, position = 1, 0
    gate: str | None = None
    body: list[str] = []
    for match in _STATEMENT.finditer(code):
        line += code.count("\n", position, match.start())
        position, statement = match.start(), match[1] or ""
        tally.place = _AT.format(line)
        if len(statement) > limits.MAX_OPERATORS:
            operators = sum(map(statement.count, "(+-*/^"))
            limits.check(operators, "MAX_OPERATORS", "operators in a statement", tally.place)
        if _LONG_INTEGER.search(statement):
            raise InvalidInputError(f"{tally.place}: an integer has more than 18 digits.")
        if statement.startswith("if") and re.match(r"if\s*\(", statement):
            statement = statement.partition(")")[2]
        first = _NAME.search(statement)
        word = first[0] if first else ""
        if match[2] == "{":
            gate, body = "".join(_NAME.findall(statement)[1:2]), []
        elif gate is not None and match[2] == "}":
            tally.define(gate, body)
            gate = None
        elif gate is not None:
            body.append(word)
        elif register := _REGISTER.match(statement):
            kind = "qubits" if word == "qreg" else "classical bits"
            tally.declare(register[1], int(register[2]), kind)
        elif word:
            tally.apply(word, _WHOLE_REGISTER.findall(statement))
    return set(tally.gates)


def _legacy_gates() -> list[qasm2.CustomInstruction]:
    # Qiskit's u0(n) is defined as n identities, which a large n turns into a bomb.
    idle = qasm2.CustomInstruction("u0", 1, 1, lambda _: IGate(), builtin=True)
    return [idle if gate.name == "u0" else gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS]


def _expand_definitions(circuit: QuantumCircuit, defined: set[str], done: set[tuple]) -> None:
    """Build each distinct definition: Qiskit leaves a division by zero in one until it is used."""
    for instruction in circuit.data if defined else ():
        if instruction.name in defined and not instruction.is_standard_gate():
            key = (instruction.name, *instruction.params)
            if key not in done and (definition := instruction.operation.definition) is not None:
                done.add(key)
                _expand_definitions(definition, defined, done)
