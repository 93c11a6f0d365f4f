"""Overflow that Qiskit and the language read differently.

Qiskit's `expr.add(c, 1)` wraps at the width of `c`. It is exported as `c + 1`, which in the
language does not wrap. In a file that may be such an export, a result that could differ is refused.
"""

from __future__ import annotations

from typing import Any

from qiskit_wmc.readers.qasm.classical import BoundedInteger, bounds, declared_width
from qiskit_wmc.readers.qasm.refusals import StatementError
from qiskit_wmc.readers.qasm3.state import ReaderState
from qiskit_wmc.readers.qasm3.syntax import ast, walk


def may_be_exported(program: Any) -> bool:
    """Whether Qiskit may have written the program. It gives no declaration a value."""
    nodes = walk(program, skip=(ast.QuantumGate,))
    return not any(getattr(node, "init_expression", None) for node in nodes)


def qiskit_width(state: ReaderState, node: Any) -> int | None:
    """Return the width of an expression in Qiskit, if Qiskit may have written it."""
    match node:
        case ast.Identifier(name) if name in state.scope and state.exported():
            return declared_width(state.scope[name].value)
        case ast.Cast(ast.UintType(ast.IntegerLiteral(width))) if state.exported():
            return width
        case ast.UnaryExpression(op, operand) if op.name == "~":
            return qiskit_width(state, operand)
        case ast.BinaryExpression(op, lhs, _) if op.name in ("<<", ">>"):
            return qiskit_width(state, lhs)
        case ast.BinaryExpression(op, lhs, rhs) if op.name in ("+", "-", "*", "/", "&", "|", "^"):
            return _common_width(state, lhs, rhs)
    return None


def _common_width(state: ReaderState, lhs: Any, rhs: Any) -> int | None:
    """Qiskit's operands have one width, which a literal must fit."""
    if isinstance(lhs, ast.IntegerLiteral):
        lhs, rhs = rhs, lhs
    if (width := qiskit_width(state, lhs)) is None:
        return None
    if isinstance(rhs, ast.IntegerLiteral):
        return None if rhs.value >> width else width
    return width if qiskit_width(state, rhs) == width else None


def check_operand(state: ReaderState, node: Any, value: Any, symbol: str, other: Any) -> None:
    """Refuse the value of a node if its high bits decide an operator with the node `other`."""
    if symbol in ("+", "-", "*", "&", "|", "^", "%", "**"):
        return
    if symbol in ("&&", "||", "<<", ">>"):
        check_overflow(state, node, value)
    elif isinstance(node, ast.BinaryExpression) and _common_width(state, node, other):
        equality = symbol in ("==", "!=") and isinstance(other, ast.IntegerLiteral)
        check_overflow(state, node, value, [other.value] if equality else None)


def check_overflow(
    state: ReaderState, node: Any, value: Any, sought: list[int] | None = None
) -> None:
    """Refuse the value of a node if Qiskit would wrap it; or only if onto one of `sought`."""
    if not isinstance(node, ast.BinaryExpression) or not isinstance(value, (int, BoundedInteger)):
        return
    if (width := qiskit_width(state, node)) is None:
        return
    (low, high), size = bounds(value), 2**width
    if sought is None:
        differs = low < 0 or high >= size
    else:
        # Some number between the bounds, other than k itself, equals k modulo the size.
        differs = any(
            (high - k) // size - (low - 1 - k) // size > (low <= k <= high) for k in sought
        )
    if differs:
        raise StatementError(
            f"this arithmetic can overflow {width} bits, where Qiskit wraps it and OpenQASM 3 does "
            f"not. Write uint[{width}](a + b) to wrap it, or int(a) + b to keep the whole result"
        )
