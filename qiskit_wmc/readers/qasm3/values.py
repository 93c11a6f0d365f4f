"""The classical values that are known while reading, with the language's types and arithmetic."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression

from qiskit_wmc.readers.qasm.arithmetic import result_width
from qiskit_wmc.readers.qasm.refusals import StatementError
from qiskit_wmc.readers.qasm3.durations import Duration, of_durations

_MOST_BITS = 2**16
_COMPARISONS = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt,
    "<=": operator.le, ">": operator.gt, ">=": operator.ge,
}  # fmt: skip
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_ON_INTEGERS = {
    **_ARITHMETIC, "/": operator.floordiv, "%": operator.mod, "**": operator.pow,
    "&": operator.and_, "|": operator.or_, "^": operator.xor,
    "<<": operator.lshift, ">>": operator.rshift,
}  # fmt: skip


@dataclass(frozen=True)
class DeclaredType:
    """A scalar type: its keyword, such as "uint", and the size in brackets if there is one."""

    kind: str
    size: int | None = None


class SizedInteger(int):
    """A `uint[width]` or a `bit[width]`, which wraps around."""

    width: int

    def __new__(cls, value: int, width: int) -> SizedInteger:
        self = super().__new__(cls, value % 2**width)
        self.width = width
        return self


class WrappedAngle(float):
    """An `angle[width]`: in [0, 2π), and a multiple of 2π / 2**width if there is a width."""

    width: int | None

    def __new__(cls, value: float, width: int | None) -> WrappedAngle:
        if width is not None and width < 53:
            value = round(value / math.tau * 2**width) % 2**width * math.tau / 2**width
        self = super().__new__(cls, value % math.tau % math.tau)  # -1e-20 % 2π rounds to 2π
        self.width = width
        return self


def converted(value: Any, to: DeclaredType, explicit: bool = False) -> Any:
    """Return a value as a variable of a type holds it. Only an `explicit` cast drops a fraction."""
    kind, size = to.kind, to.size
    if kind in ("duration", "stretch") and isinstance(value, Duration):
        return value
    if kind in ("float", "angle") and isinstance(value, ParameterExpression):
        return value
    if not isinstance(value, (int, float)) or kind in ("duration", "stretch"):
        raise StatementError(f"this value cannot be converted to {kind}")
    if kind == "float":
        return float(np.array(value, f"float{size}") if size in (16, 32) else value)
    if kind == "angle" and isinstance(value, SizedInteger) and value.width == size:
        return WrappedAngle(math.tau * (value / 2**value.width), size)  # the bits are copied
    if kind == "angle":
        return WrappedAngle(value, size)
    if kind == "bool" or (kind == "bit" and size is None):
        return bool(value)
    if value != int(value) and not explicit:
        raise StatementError(f"{value} is not an integer. Round it with int(...)")
    if kind == "bit" and isinstance(value, WrappedAngle):
        return SizedInteger(round(value / math.tau * 2 ** (size or 0)), size or 0)
    if kind != "int" and size is not None:
        return SizedInteger(int(value), size)
    if isinstance(value, SizedInteger) and value.width == size:
        return value - (value >> (value.width - 1) << value.width)
    half = math.inf if size is None else 2 ** (size - 1)
    if not (-half if kind == "int" else 0) <= value < half:
        raise StatementError(f"{value} does not fit its type, {kind}{f'[{size}]' * bool(size)}")
    return int(value)


def unary(symbol: str, value: Any) -> Any:
    """Return the result of `!` or `~`."""
    if symbol == "~" and isinstance(value, SizedInteger):
        return SizedInteger(~value, value.width)
    if isinstance(value, bool) or (symbol == "!" and isinstance(value, (int, float))):
        return not value
    raise StatementError(f"{symbol!r} needs a bit, a Boolean or a uint with a size")


def binary(symbol: str, left: Any, right: Any, exact: bool = False) -> Any:
    """Return the result of an operator. With `exact`, dividing integers must leave no remainder."""
    if isinstance(left, Duration) or isinstance(right, Duration):
        return of_durations(symbol, left, right)
    numbers = isinstance(left, (int, float)) and isinstance(right, (int, float))
    if numbers and symbol in ("&&", "||"):
        return bool(left and right if symbol == "&&" else left or right)
    if numbers and symbol in _COMPARISONS:
        return _COMPARISONS[symbol](left, right)
    if isinstance(left, int) and isinstance(right, int):
        return _of_integers(symbol, left, right, exact)
    angles = [each for each in (left, right) if isinstance(each, WrappedAngle)]
    if numbers and angles and (result := _of_angles(symbol, left, right, angles)) is not None:
        return result
    if all(isinstance(each, (int, float, ParameterExpression)) for each in (left, right)):
        left, right = (float(x) if isinstance(x, (int, float)) else x for x in (left, right))
        if symbol in _ARITHMETIC:
            return _ARITHMETIC[symbol](left, right)
        if symbol == "**":
            return math.pow(left, right) if numbers else left**right
        if symbol == "%" and numbers and left >= 0 < right:
            return left % right
    hint = ". A power is written **" * (symbol == "^")
    raise StatementError(f"{symbol!r} cannot be applied to these values{hint}")


def _of_integers(symbol: str, left: int, right: int, exact: bool) -> Any:
    if symbol in ("/", "%") and left % right:
        if exact and symbol == "/":
            raise StatementError(
                f"OpenQASM 3 rounds {left}/{right} to an integer, which is seldom meant. "
                f"Write {left}.0/{right}, cast a variable with float(...), or use int(...)"
            )
        if left < 0 or right < 0:
            raise StatementError(
                f"tools round {left} {symbol} {right} in different ways. Keep both sides positive"
            )
    if symbol == "**" and right < 0:
        return math.pow(left, right)
    growth = {"**": left.bit_length() * right * (abs(left) > 1), "<<": right}.get(symbol, 0)
    if max(growth, left.bit_length(), right.bit_length()) > _MOST_BITS:
        raise StatementError(f"an integer has more than {_MOST_BITS:,} bits")
    result = _ON_INTEGERS[symbol](left, right)
    width = result_width(symbol, left, right)
    if width is not None:
        return SizedInteger(result, width)
    return result if isinstance(result, bool) else int(result)


def _of_angles(symbol: str, left: Any, right: Any, angles: list[WrappedAngle]) -> Any:
    """Return the result where it wraps around; `None` where a float makes it a float."""
    widths = [angle.width or 53 for angle in angles]
    scaled = isinstance(left, int) or isinstance(right, int)
    if symbol in (("*",) if scaled else ("+", "-") if len(angles) == 2 else ()):
        return WrappedAngle(_ARITHMETIC[symbol](float(left), float(right)), max(widths))
    if symbol == "/" and isinstance(left, WrappedAngle) and (scaled or len(angles) == 2):
        step = math.tau / 2 ** min(max(widths), 53)
        if scaled:
            return WrappedAngle(round(left / step) // right * step, left.width)
        return round(left / step) // round(right / step)
    return None
