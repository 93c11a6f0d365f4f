"""Conversion to a declared type, of a value that is known, measured or an input."""

from __future__ import annotations

from typing import Any

from qiskit.circuit import ParameterExpression

from qiskit_wmc.readers.qasm import classical
from qiskit_wmc.readers.qasm.classical import MACHINE_WIDTH, is_runtime
from qiskit_wmc.readers.qasm.refusals import StatementError
from qiskit_wmc.readers.qasm3.state import ReaderState
from qiskit_wmc.readers.qasm3.syntax import ast
from qiskit_wmc.readers.qasm3.values import DeclaredType, converted


def cast(state: ReaderState, value: Any, to: DeclaredType, explicit: bool = False) -> Any:
    """Return a value as a type holds it. Only an `explicit` cast drops a fraction."""
    if to.kind == "angle" and isinstance(value, ParameterExpression):
        source = state.inputs.get(value)
        if source is None or source.kind != "angle" or to.size not in (None, source.size):
            raise StatementError(
                "an expression of inputs cannot be wrapped into an angle. Declare it as a float"
            )
    if not is_runtime(value):
        return converted(value, to, explicit)
    if to.kind == "bool" or to == DeclaredType("bit"):
        return classical.as_bool(value)
    if to.kind not in ("bit", "uint", "int"):
        raise StatementError(f"a value of type {to.kind} cannot depend on a measurement")
    if to.kind != "int" and to.size is not None:
        return classical.as_uint(value, to.size)
    low, high = classical.bounds(value)
    if to.kind == "uint" and low < 0:
        return classical.as_integer(
            classical.as_uint(value, MACHINE_WIDTH), 0, 2**MACHINE_WIDTH - 1
        )
    if to.size is not None and max(high, ~low).bit_length() >= to.size:
        return classical.twos_complement(classical.as_uint(value, to.size))
    return classical.as_integer(value, low, high)


def held(state: ReaderState, value: Any, kind: DeclaredType) -> Any:
    """Return a value as an argument of a type holds it. Bits of the right number stay bits."""
    if kind.kind == "bit" and is_runtime(value):
        single = kind.size is None and classical.is_boolean(value)
        if single or classical.declared_width(value) == (kind.size or -1):
            return value
    return cast(state, value, kind)


def check_sign(node: Any, value: Any, sought: Any) -> None:
    """Refuse to look in measured bits, cast to `int[n]`, for a number that only a `uint[n]` holds.

    The specification's own examples write `int[2](c) == 3`, which by its rules is never true.
    """
    if isinstance(node, ast.Cast) and is_runtime(value) and isinstance(sought, int):
        low, high = classical.bounds(value)
        if low == ~high and high < sought <= high - low:
            width = (high - low).bit_length()
            raise StatementError(
                f"an int[{width}] is never {sought}: with those bits it is {sought + 2 * low}. "
                f"Cast to uint[{width}]"
            )
