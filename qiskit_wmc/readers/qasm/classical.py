"""Values that are known only when the circuit runs, as Qiskit's classical expressions.

Qiskit's integers are unsigned and wrap at their width, while the language's are signed and are
promoted as in C. So an integer with no declared width is held with bounds on its value, and is
written out only when its use says how many bits are needed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types

from qiskit_wmc.readers.qasm.refusals import StatementError

MACHINE_WIDTH = 64
"""The width of an integer whose declaration gives none."""


@dataclass(frozen=True)
class BoundedInteger:
    """An integer that a measurement decides.

    Attributes:
        modulo: Given n, returns the `Uint(n)` expression for the value modulo 2**n.
        low: The least value that it may have.
        high: The greatest.
        variable: Qiskit's variable, if it is all of one and can be assigned to.
    """

    modulo: Callable[[int], expr.Expr]
    low: int
    high: int
    variable: Any = None


def is_runtime(value: Any) -> bool:
    """Whether the value is made of classical bits or of Qiskit's variables."""
    first = value[0] if type(value) is tuple and value else value
    return isinstance(first, (Clbit, ClassicalRegister, expr.Expr, BoundedInteger))


def is_boolean(value: Any) -> bool:
    """Whether the value is a single bit or a Boolean."""
    return isinstance(value, (bool, Clbit)) or getattr(value, "type", None) == types.Bool()


def lifted(value: Any) -> Any:
    """Return bits as an expression. The first of a tuple of them is the least significant."""
    if type(value) is tuple and is_runtime(value):
        kind = types.Uint(len(value))
        places = (expr.shift_left(expr.cast(bit, kind), at) for at, bit in enumerate(value))
        return reduce(expr.bit_or, places)
    if isinstance(value, (Clbit, ClassicalRegister, expr.Expr)):
        return expr.lift(value)
    raise StatementError("only bits, Booleans and integers may meet a measured value")


def declared_width(value: Any) -> int | None:
    """Return n for a `bit[n]` or a `uint[n]`, known or measured, and `None` for anything else."""
    if isinstance(value, (tuple, ClassicalRegister)):
        return len(value)
    return getattr(value.type if isinstance(value, expr.Expr) else value, "width", None)


def bounds(value: Any) -> tuple[int, int]:
    """Return the least and the greatest that an integer may be."""
    if isinstance(value, BoundedInteger):
        return value.low, value.high
    if isinstance(value, int):
        return int(value), int(value)
    return 0, 2 ** getattr(lifted(value).type, "width", 1) - 1


def as_uint(value: Any, width: int | None = None) -> Any:
    """Return the expression for a value modulo 2**width; by default, with all of its bits."""
    if width is None:
        low, high = bounds(value)
        width = max(1, (max(high, 0) - min(low, 0)).bit_length())
    if not width:
        raise StatementError("an empty register cannot hold a value")
    if isinstance(value, BoundedInteger):
        return value.modulo(width)
    kind = types.Uint(width)
    if isinstance(value, int):
        return expr.lift(int(value) % 2**width, kind)
    return node if (node := lifted(value)).type == kind else expr.cast(node, kind)


def as_integer(value: Any, low: int, high: int) -> BoundedInteger:
    """Return a value that is known to lie between two bounds, with no declared width."""
    return BoundedInteger(lambda width: as_uint(value, width), low, high)


def twos_complement(node: Any) -> BoundedInteger:
    """Return the signed integer that the bits of a `Uint` expression stand for."""
    half = 2 ** (node.type.width - 1)

    def modulo(width: int) -> Any:
        if width <= node.type.width:
            return as_uint(node, width)
        return expr.sub(as_uint(expr.bit_xor(node, half), width), half)

    return BoundedInteger(modulo, -half, half - 1)


def as_bool(value: Any) -> Any:
    """Return the expression for whether a value is not zero."""
    if isinstance(value, int):
        return expr.lift(bool(value))
    return lifted(value) if is_boolean(value) else expr.not_equal(as_uint(value), 0)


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
