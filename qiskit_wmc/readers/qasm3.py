"""OpenQASM 3, by Qiskit's importer, after a pass over the syntax tree that makes it safe."""

from __future__ import annotations

import io
import operator
import re
from collections.abc import Iterator
from contextlib import redirect_stderr
from typing import Any

from qiskit import QuantumCircuit

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers.limits import check
from qiskit_wmc.readers.unrolling import Tally

try:
    import openqasm3
    from openqasm3 import ast
    from qiskit_qasm3_import import convert
except ImportError as missing:
    raise InvalidInputError(
        "Reading OpenQASM 3 needs Qiskit's importer. Get it with `pip install "
        "qiskit-qasm3-import`, or with the extra qiskit-wmc[qasm3]."
    ) from missing

# How the parser, its lexer and the importer each begin a message.
_PLACE = re.compile(r"(?:line (\d+):\d+|L(\d+):C\d+:|(\d+),\d+:) ")
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.floordiv}


def parse_qasm3(text: str, name: str) -> QuantumCircuit:
    """Return the circuit."""
    check(len(text), "MAX_QASM3_LENGTH", "characters", name)
    complaints = io.StringIO()
    try:
        with redirect_stderr(complaints):  # the parser prints its reason, and raises without it
            program = openqasm3.parse(text)
        _check(program, name)
        _order_parameters(program)
        return convert(program)
    except InvalidInputError:
        raise
    except RecursionError:
        raise InvalidInputError(f"{name}: expressions or blocks are nested too deeply.") from None
    except Exception as error:  # the importer lets errors of many kinds through
        message = complaints.getvalue() or getattr(error, "message", None) or str(error)
        if found := _PLACE.match(message):
            name, message = f"{name}, line {found[found.lastindex or 0]}", message[found.end() :]
        reason = message.partition("\n")[0][:300].rstrip(".") or "not valid OpenQASM 3"
        raise InvalidInputError(f"{name}: {reason}.") from error


def _walk(node: Any) -> Iterator[Any]:
    """Yield the nodes of a tree in the order of the text."""
    stack = [node]
    while stack:
        node = stack.pop()
        if isinstance(node, (list, tuple)):
            stack.extend(reversed(node))
        elif isinstance(node, ast.QASMNode):
            yield node
            stack.extend(reversed(vars(node).values()))


def _integer(node: Any) -> int | None:
    """Return the value of an expression of integer literals; otherwise `None`."""
    if isinstance(node, ast.IntegerLiteral):
        return node.value
    if isinstance(node, ast.UnaryExpression) and node.op.name == "-":
        value = _integer(node.expression)
        return None if value is None else -value
    if isinstance(node, ast.BinaryExpression) and node.op.name in _ARITHMETIC:
        left, right = _integer(node.lhs), _integer(node.rhs)
        if left is not None and right is not None:
            return _ARITHMETIC[node.op.name](left, right)
    return None


def _check(program: Any, name: str) -> None:
    tally = Tally("MAX_QASM3_GATES", name)
    for node in _walk(program):
        if isinstance(node, ast.Statement) and node.span:
            tally.place = f"{name}, line {node.span.start_line}"
        if isinstance(node, ast.QubitDeclaration):
            tally.declare(node.qubit.name, _integer(node.size) or 1, "qubits")
        elif isinstance(getattr(node, "type", None), ast.BitType) and hasattr(node, "identifier"):
            tally.declare(node.identifier.name, _integer(node.type.size) or 1, "classical bits")
        elif isinstance(node, ast.AliasStatement):
            parts = (tally.registers.get(part, 0) for part in _names(node.value))
            tally.registers[node.target.name] = size = sum(parts)
            check(size, "MAX_QUBITS", "qubits in an alias", tally.place)
        elif isinstance(node, ast.Identifier) and node.name.startswith("$"):
            check(int(node.name[1:]) + 1, "MAX_QUBITS", "qubits", tally.place)
        elif isinstance(node, ast.QuantumGateDefinition):
            calls = (part for part in _walk(node.body) if isinstance(part, ast.QuantumGate))
            tally.define(node.name.name, (call.name.name for call in calls))
        elif isinstance(node, (ast.QuantumGate, ast.QuantumPhase)):
            _check_modifiers(node, tally.place)
            gate = node.name.name if isinstance(node, ast.QuantumGate) else "gphase"
            tally.apply(gate, _registers(node.qubits))
        elif isinstance(node, (ast.QuantumMeasurement, ast.QuantumReset, ast.QuantumBarrier)):
            tally.apply("", _registers(list(vars(node).values())) or tally.registers)
        elif isinstance(node, ast.IndexedIdentifier):
            _check_index(node, tally)
        elif isinstance(node, ast.BinaryExpression) and node.op.name == "/":
            _check_division(node, tally.place)


def _names(node: Any) -> list[str]:
    return [part.name for part in _walk(node) if isinstance(part, ast.Identifier)]


def _registers(operands: list[Any]) -> list[str]:
    """Name the registers that operands may span, with "" for an operand that is one qubit."""
    names = []
    for operand in operands:
        if isinstance(operand, list):
            names += _registers(operand)
        elif isinstance(operand, ast.IndexedIdentifier):
            spans = (ast.RangeDefinition, ast.DiscreteSet)
            many = any(isinstance(part, spans) for part in _walk(operand.indices))
            names.append(operand.name.name if many else "")
        elif isinstance(operand, ast.Identifier):
            names.append(operand.name)
    return names


def _check_modifiers(node: Any, place: str) -> None:
    width = len(node.qubits)
    for modifier in node.modifiers:
        if modifier.modifier.name.endswith("ctrl"):
            width -= _integer(modifier.argument) or 1
            if width < 0:
                raise InvalidInputError(f"{place}: a gate has more controls than qubits.")
        elif modifier.modifier.name == "pow":
            check(width, "MAX_POWER_QUBITS", "qubits under pow", place)


def _check_index(node: Any, tally: Tally) -> None:
    """The importer's own message has no line."""
    size, first = tally.registers.get(node.name.name), node.indices[0]
    index = _integer(first[0]) if isinstance(first, list) else None
    if size is not None and index is not None and not -size <= index < size:
        raise InvalidInputError(
            f"{tally.place}: index {index} is outside {node.name.name}, whose size is {size}."
        )


def _check_division(node: Any, place: str) -> None:
    top, bottom = _integer(node.lhs), _integer(node.rhs)
    if bottom == 0:
        raise InvalidInputError(f"{place}: division by zero.")
    if top is not None and bottom is not None and top % bottom:
        raise InvalidInputError(
            f"{place}: OpenQASM 3 rounds {top}/{bottom} to an integer, which is seldom meant. "
            f"Write {top}.0/{bottom}, or the integer."
        )


def _order_parameters(program: Any) -> None:
    """Make the importer bind the arguments of each defined gate in the order of its definition.

    It binds them in the alphabetical order of the parameters that are used, so `gate g(theta,
    phi)` would have its angles exchanged. So number the names, and drop the unused ones.
    """
    used: dict[str, list[bool]] = {}
    for statement in program.statements:
        for node in _walk(statement):
            if isinstance(node, ast.QuantumGate):
                keep = used.get(node.name.name, [])
                if keep and len(keep) != len(node.arguments):
                    assert node.span is not None  # only nodes built by hand lack one
                    raise ValueError(
                        f"{node.span.start_line},0: gate {node.name.name!r} takes {len(keep)} "
                        f"parameters, not {len(node.arguments)}"
                    )
                if keep:
                    node.arguments = [value for value, kept in zip(node.arguments, keep) if kept]
        if isinstance(statement, ast.QuantumGateDefinition):
            used[statement.name.name] = _number_parameters(statement)


def _number_parameters(definition: Any) -> list[bool]:
    gates = {id(node.name) for node in _walk(definition.body) if isinstance(node, ast.QuantumGate)}
    uses = [
        n for n in _walk(definition.body) if isinstance(n, ast.Identifier) and id(n) not in gates
    ]
    mentioned = {node.name for node in uses}
    keep = [argument.name in mentioned for argument in definition.arguments]
    names = {old.name: f"{index:06}:{old.name}" for index, old in enumerate(definition.arguments)}
    definition.arguments = [name for name, kept in zip(definition.arguments, keep) if kept]
    for node in uses + definition.arguments:
        node.name = names.get(node.name, node.name)
    return keep
