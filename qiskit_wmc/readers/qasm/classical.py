"""Values that are known only when the circuit runs, as Qiskit's classical expressions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types

from qiskit_wmc.readers.qasm.refusals import StatementError

MACHINE_WIDTH = 64
"""The width of an integer whose declaration gives none."""

_ON_BITS = {
    "==": expr.equal,
    "!=": expr.not_equal,
    "&": expr.bit_and,
    "|": expr.bit_or,
    "^": expr.bit_xor,
}
_COMPARISONS = {"<": expr.less, "<=": expr.less_equal, ">": expr.greater, ">=": expr.greater_equal}
_ARITHMETIC = {"+": expr.add, "-": expr.sub, "*": expr.mul, "/": expr.div}
_SHIFTS = {"<<": expr.shift_left, ">>": expr.shift_right}


@dataclass(frozen=True)
class SignedBits:
    """Bits cast to an `int` of their own width. Qiskit has no signs, so only equality is read."""

    pattern: expr.Expr

    def encode(self, value: int) -> int:
        """Return the bits of a negative value in two's complement, and any other value as it is."""
        size = 2 ** width_of(self.pattern)
        return value + size if -size // 2 <= value < 0 else value


def is_runtime(value: Any) -> bool:
    """Whether the value is made of classical bits or of Qiskit's variables."""
    first = value[0] if type(value) is tuple and value else value
    return isinstance(first, (Clbit, ClassicalRegister, expr.Expr, SignedBits))


def lifted(value: Any) -> Any:
    """Return a value as an expression. The first of a tuple of bits is the least significant."""
    if type(value) is tuple and is_runtime(value):
        kind = types.Uint(len(value))
        places = (expr.shift_left(expr.cast(bit, kind), at) for at, bit in enumerate(value))
        return reduce(expr.bit_or, places)
    if isinstance(value, (Clbit, ClassicalRegister, expr.Expr, bool)):
        return expr.lift(value)
    if isinstance(value, int) and value >= 0:
        return expr.lift(int(value))
    raise StatementError(
        "only bits, Booleans and integers that cannot be negative may meet a measured value"
    )


def width_of(value: Any) -> int:
    """Return the number of bits of a value."""
    return getattr(lifted(value).type, "width", 1)


def as_bool(value: Any) -> Any:
    """Return the expression for whether a value is not zero."""
    node = lifted(value.pattern if isinstance(value, SignedBits) else value)
    return node if node.type == types.Bool() else expr.not_equal(node, 0)


def as_uint(value: Any, width: int) -> Any:
    """Return the expression for the lowest `width` bits of a value."""
    if not width:
        raise StatementError("an empty register cannot hold a value")
    kind = types.Uint(width)
    if isinstance(value, int) and value >= 0:
        return expr.lift(value % 2**width, kind)
    return node if (node := lifted(value)).type == kind else expr.cast(node, kind)


def runtime_binary(symbol: str, left: Any, right: Any) -> Any:
    """Return the expression for an operator. Arithmetic wraps at the wider operand's width."""
    if symbol in ("&&", "||"):
        return (expr.logic_and if symbol == "&&" else expr.logic_or)(as_bool(left), as_bool(right))
    if symbol in ("==", "!="):
        left, right = (right, left) if isinstance(left, int) else (left, right)
        if isinstance(left, SignedBits) and isinstance(right, int):
            left, right = left.pattern, left.encode(right)
    if symbol in _SHIFTS:
        width = width_of(left) if is_runtime(left) else getattr(left, "width", MACHINE_WIDTH)
        return _SHIFTS[symbol](as_uint(left, width), as_uint(right, width_of(right)))
    width = max(width_of(left), width_of(right))
    bits = any(is_runtime(each) and lifted(each).type == types.Bool() for each in (left, right))
    if bits and width == 1 and symbol in _ON_BITS:
        sides = (as_bool(each) if is_runtime(each) else bool(each) for each in (left, right))
        return _ON_BITS[symbol](*sides)
    if bits and symbol in _ARITHMETIC:
        width = max(width, MACHINE_WIDTH)
    if symbol == "%" and isinstance(right, int) and right.bit_count() == 1:
        symbol, right = "&", right - 1
    if (build := {**_ON_BITS, **_COMPARISONS, **_ARITHMETIC}.get(symbol)) is None:
        raise StatementError(f"Qiskit has no {symbol!r} for a value that depends on a measurement")
    return build(as_uint(left, width), as_uint(right, width))


def as_condition(value: Any) -> Any:
    """Return a condition for `if_test`: the pair (bit or register, value) wherever that says it."""
    node = as_bool(value)
    wanted: int | None = True
    if isinstance(node, expr.Unary) and node.op.name in ("LOGIC_NOT", "BIT_NOT"):
        tested, wanted = node.operand, False
    elif isinstance(node, expr.Binary) and node.op.name == "EQUAL" and node.right.const:
        tested, wanted = node.left, getattr(node.right, "value", None)
    else:
        tested = node
    plain = isinstance(tested, expr.Var) and not tested.standalone and wanted is not None
    return (tested.var, wanted) if plain else node
