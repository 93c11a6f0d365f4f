"""The value of an expression or an operand: a number, qubits, or one of Qiskit's expressions."""

from __future__ import annotations

import math
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit, ParameterExpression, Qubit
from qiskit.circuit.classical import expr

from qiskit_wmc.readers.qasm import classical
from qiskit_wmc.readers.qasm.arithmetic import runtime_binary
from qiskit_wmc.readers.qasm.classical import is_runtime
from qiskit_wmc.readers.qasm.gates import as_tuple
from qiskit_wmc.readers.qasm.refusals import StatementError, check_limit
from qiskit_wmc.readers.qasm3 import values
from qiskit_wmc.readers.qasm3.casts import cast, check_sign
from qiskit_wmc.readers.qasm3.durations import UNKNOWN, Duration
from qiskit_wmc.readers.qasm3.functions import CONSTANTS, call_builtin
from qiskit_wmc.readers.qasm3.overflow import check_operand, check_overflow, qiskit_width
from qiskit_wmc.readers.qasm3.state import ReaderState
from qiskit_wmc.readers.qasm3.syntax import ast
from qiskit_wmc.readers.qasm3.values import DeclaredType, SizedInteger


def evaluate(state: ReaderState, node: Any, exact: bool = False) -> Any:
    """Return the value of a node. With `exact`, dividing integers must leave no remainder."""
    match node:
        case ast.IntegerLiteral(value) | ast.FloatLiteral(value) | ast.BooleanLiteral(value):
            return value
        case ast.Identifier(name):
            return _look_up(state, name)
        case ast.IndexedIdentifier(identifier, indices):
            whole = _look_up(state, identifier.name)
            for index in indices:
                whole = _indexed(state, whole, index, identifier.name)
            return whole
        case ast.IndexExpression(collection, index):
            name = getattr(collection, "name", "the value")
            return _indexed(state, evaluate(state, collection), index, str(name))
        case ast.BinaryExpression(op, lhs, rhs):
            return _binary(state, op.name, lhs, rhs, exact)
        case ast.UnaryExpression(op, operand):
            return _unary(state, op.name, operand, exact)
        case ast.BitstringLiteral(value, width):
            return SizedInteger(value, width)
        case ast.DurationLiteral(value, unit):
            return Duration(value) if unit.name == "dt" else Duration(0, value, unit.name)
        case ast.DurationOf():
            return UNKNOWN
        case ast.Cast(kind, argument):
            to = declared_type(state, kind)
            return cast(state, evaluate_for(state, argument, to), to, explicit=True)
        case ast.FunctionCall(identifier, arguments) if identifier.name in state.subroutines:
            before = state.operations
            result = state.call(state, identifier.name, arguments)
            if state.operations != before:
                raise StatementError(f"{identifier.name!r} acts on qubits: assign its result first")
            return result
        case ast.FunctionCall(identifier, arguments):
            return call_builtin(identifier.name, [evaluate(state, x, True) for x in arguments])
        case ast.Concatenation(lhs, rhs):
            return _joined(evaluate(state, lhs), evaluate(state, rhs))
        case ast.SizeOf(target, None) if isinstance(array := evaluate(state, target), list):
            return len(array)
    raise StatementError(f"this expression ({type(node).__name__}) is not supported")


def evaluate_for(state: ReaderState, node: Any, to: DeclaredType) -> Any:
    """Return the value of a node that is about to be converted to a type."""
    value = evaluate(state, node, exact=to.kind in ("float", "angle"))
    if to.kind == "bool":
        check_overflow(state, node, value, [0])
    elif to.kind == "uint" and (to.size or 0) > (qiskit_width(state, node) or math.inf):
        check_overflow(state, node, value)
    return value


def _binary(state: ReaderState, symbol: str, lhs: Any, rhs: Any, exact: bool) -> Any:
    left = evaluate(state, lhs, exact)
    check_operand(state, lhs, left, symbol, rhs)
    if symbol in ("&&", "||") and isinstance(left, int) and bool(left) == (symbol == "||"):
        return bool(left)
    right = evaluate(state, rhs, exact)
    check_operand(state, rhs, right, symbol, lhs)
    if symbol in ("==", "!="):
        check_sign(lhs, left, right)
        check_sign(rhs, right, left)
    return operate(state, symbol, left, right, exact)


def operate(state: ReaderState, symbol: str, left: Any, right: Any, exact: bool) -> Any:
    """Return the result of a binary operator on two values."""
    if is_runtime(left) or is_runtime(right):
        return runtime_binary(symbol, left, right)
    if symbol == "/" and state.counters and _is_whole(state, left) and _is_whole(state, right):
        raise StatementError("this loop's variable cannot be divided by an integer. Use a float")
    return values.binary(symbol, left, right, exact)


def _is_whole(state: ReaderState, value: Any) -> bool:
    if isinstance(value, ParameterExpression) and value.parameters <= state.counters:
        return float(value.bind(dict.fromkeys(value.parameters, 1))).is_integer()
    return isinstance(value, int)


def _unary(state: ReaderState, symbol: str, operand: Any, exact: bool) -> Any:
    value = evaluate(state, operand, exact)
    if symbol == "!":
        check_overflow(state, operand, value, [0])
    elif symbol == "~" and (width := qiskit_width(state, operand)):
        value = cast(state, value, DeclaredType("uint", width))  # as in Qiskit's ~(c & 1)
    if symbol == "-":
        return operate(state, "*", value, -1, exact)
    if is_runtime(value) and symbol == "!":
        return expr.logic_not(classical.as_bool(value))
    if is_runtime(value) and not isinstance(value, classical.BoundedInteger):
        return expr.bit_not(classical.lifted(value))
    return values.unary(symbol, value)


def declared_type(state: ReaderState, node: Any) -> DeclaredType:
    """Return the scalar type that a node names."""
    kind = type(node).__name__.removesuffix("Type").lower()
    if kind not in ("bit", "bool", "int", "uint", "float", "angle", "duration", "stretch"):
        raise StatementError(f"the type {kind} is not supported here")
    size = getattr(node, "size", None)
    return DeclaredType(kind, size and size_of(state, size, may_be_empty=kind == "bit"))


def size_of(state: ReaderState, node: Any, may_be_empty: bool = False) -> int:
    """Return the size of a register or a type."""
    if (size := integer(state, node)) < (0 if may_be_empty else 1):
        raise StatementError(f"a size must be positive, not {size}")
    check_limit(size, "MAX_QUBITS", "bits")
    return size


def integer(state: ReaderState, node: Any) -> int:
    """Return the value of a node that must be an integer known while reading."""
    if not isinstance(value := evaluate(state, node), int):
        raise StatementError("an integer is needed here, and one that no measurement decides")
    return int(value)


def real(state: ReaderState, node: Any) -> Any:
    """Return the value of an angle or an exponent: a finite float, or an expression of inputs."""
    value = evaluate(state, node, exact=True)
    if isinstance(value, (int, float)) and math.isfinite(value):
        return float(value)
    if isinstance(value, ParameterExpression):
        return value
    raise StatementError("an angle must be a finite number, and one that no measurement decides")


def bits_of(state: ReaderState, node: Any, kind: type = Qubit) -> Any:
    """Return the bit, or the tuple of bits, of the class `kind` that an operand names."""
    value = evaluate(state, node)
    value = tuple(value) if isinstance(value, ClassicalRegister) else value
    if not all(isinstance(bit, kind) for bit in as_tuple(value)[:1]):
        raise StatementError(f"{'qubits' if kind is Qubit else 'bits'} are needed here")
    return value


def inclusive_range(state: ReaderState, node: Any, size: int | None = None) -> range:
    """Return the integers of a range. Within a `size`, its ends may be negative or left out."""
    start, end = (None if x is None else integer(state, x) for x in (node.start, node.end))
    if (step := 1 if node.step is None else integer(state, node.step)) == 0:
        raise StatementError("the step of a range cannot be 0")
    if size is not None:
        first, last = (0, size - 1) if step > 0 else (size - 1, 0)
        start = first if start is None else start + size * (start < 0)
        end = last if end is None else end + size * (end < 0)
    if start is None or end is None:
        raise StatementError("the range of a loop needs a start and an end")
    return range(start, end + (1 if step > 0 else -1), step)


def positions(state: ReaderState, index: Any, size: int, name: str) -> int | list[int]:
    """Return the position, or the list of them, that an index picks from `size` items."""

    def position(at: int) -> int:
        if not -size <= at < size:
            raise StatementError(f"index {at} is outside {name}, whose size is {size}")
        return at % size

    if isinstance(index, ast.DiscreteSet):
        return [position(integer(state, each)) for each in index.values]
    if len(index) != 1:
        raise StatementError(f"{name} takes one index here, not {len(index)}")
    if not isinstance(index[0], ast.RangeDefinition):
        return position(integer(state, index[0]))
    if not (picked := inclusive_range(state, index[0], size)):
        raise StatementError(f"the range picks nothing from {name}. Write it as [start:step:end]")
    for at in (picked[0], picked[-1]):
        position(at - size * (at < 0))
    return list(picked)


def _indexed(state: ReaderState, whole: Any, index: Any, name: str) -> Any:
    if isinstance(whole, list) and isinstance(index, list) and len(index) > 1:
        if any(isinstance(each, ast.RangeDefinition) for each in index[:-1]):
            raise StatementError("only the last index of an array may be a range")
        return _indexed(state, _indexed(state, whole, index[:1], name), index[1:], name)
    if isinstance(whole, (tuple, list, ClassicalRegister)):
        if isinstance(at := positions(state, index, len(whole), name), int):
            return whole[at]
        return (list if isinstance(whole, list) else tuple)(whole[each] for each in at)
    if isinstance(whole, SizedInteger):
        if isinstance(at := positions(state, index, whole.width, name), int):
            return bool(whole >> at & 1)
        return SizedInteger(sum((whole >> x & 1) << to for to, x in enumerate(at)), len(at))
    width = classical.declared_width(whole) if isinstance(whole, expr.Expr) else None
    if width:
        if not isinstance(at := positions(state, index, width, name), int):
            raise StatementError(f"a measurement decides {name}, so take its bits one at a time")
        return expr.index(whole, at)
    raise StatementError(f"{name} cannot be indexed so: it is no register, array or sized uint")


def _joined(left: Any, right: Any) -> tuple:
    sides = (x if isinstance(x, (tuple, ClassicalRegister)) else [x] for x in (left, right))
    bits = tuple(bit for side in sides for bit in side)
    if not any(all(isinstance(bit, kind) for bit in bits) for kind in (Qubit, Clbit)):
        raise StatementError("'++' joins qubits to qubits, or bits to bits")
    if len(set(bits)) < len(bits):
        raise StatementError("'++' cannot join registers that overlap")
    return bits


def _look_up(state: ReaderState, name: str) -> Any:
    if (binding := state.scope.get(name)) is not None:
        if binding.value is None:
            raise StatementError(f"{name!r} is used before it is given a value")
        return binding.value
    if name in CONSTANTS:
        return CONSTANTS[name]
    if not name.startswith("$") or state.in_gate:
        hint = ". A gate or a subroutine sees only its arguments and constants"
        raise StatementError(f"{name!r} is not defined{hint * (state.in_gate or state.calls > 0)}")
    if state.circuit.num_qubits and not state.physical:
        raise StatementError("physical qubits cannot be mixed with declared ones")
    state.physical = True
    if (more := int(name[1:]) + 1 - state.circuit.num_qubits) > 0:
        state.tally.declare(more, "qubits")
        state.circuit.add_bits([Qubit() for _ in range(more)])
    return state.circuit.qubits[int(name[1:])]
