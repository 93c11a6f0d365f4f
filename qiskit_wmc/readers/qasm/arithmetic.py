"""Binary operators on measured values, with the results that they have on constants."""

from __future__ import annotations

import operator
from typing import Any

from qiskit.circuit.classical import expr

from qiskit_wmc.readers.qasm.classical import (
    MACHINE_WIDTH,
    BoundedInteger,
    as_bool,
    as_integer,
    as_uint,
    bounds,
    declared_width,
    is_boolean,
)
from qiskit_wmc.readers.qasm.refusals import StatementError, check_limit

_C_INT_WIDTH = 32
_LONGEST_SHIFT = 1024
_LOGIC = {"&&": expr.logic_and, "||": expr.logic_or}
_BITWISE = {"&": expr.bit_and, "|": expr.bit_or, "^": expr.bit_xor}
_EQUALITIES = {"==": expr.equal, "!=": expr.not_equal}
_ORDERS = {"<": expr.less, "<=": expr.less_equal, ">": expr.greater, ">=": expr.greater_equal}
_RING = {
    "+": (expr.add, operator.add),
    "-": (expr.sub, operator.sub),
    "*": (expr.mul, operator.mul),
}


def result_width(symbol: str, left: Any, right: Any) -> int | None:
    """Return the width at which an operator on integers, known or measured, wraps around.

    It is `None` where the result is exact, as C makes it by promoting narrow operands to `int`.
    """
    if symbol in ("<<", ">>"):
        return declared_width(left)
    narrow, wide = sorted(declared_width(each) or 0 for each in (left, right))
    if symbol in _BITWISE and narrow:
        return wide
    return wide if wide >= (_C_INT_WIDTH if narrow else MACHINE_WIDTH) else None


def runtime_binary(symbol: str, left: Any, right: Any) -> Any:
    """Return the result of an operator, of which a measurement decides an operand."""
    if symbol in _LOGIC:
        return _LOGIC[symbol](as_bool(left), as_bool(right))
    if symbol in _EQUALITIES or symbol in _ORDERS:
        return _compared(symbol, left, right)
    if symbol in _BITWISE and is_boolean(left) and is_boolean(right):
        return _BITWISE[symbol](as_bool(left), as_bool(right))
    exact = _exact(symbol, left, right)
    return exact if (width := result_width(symbol, left, right)) is None else as_uint(exact, width)


def _compared(symbol: str, left: Any, right: Any) -> Any:
    low, *_, high = sorted((*bounds(left), *bounds(right)))
    if symbol in _ORDERS and low < 0:
        left, right = _exact("-", left, low), _exact("-", right, low)
    elif symbol in _EQUALITIES:
        left, right = (right, left) if isinstance(left, int) else (left, right)
        if is_boolean(left) and (low, high) == (0, 1):
            return _EQUALITIES[symbol](as_bool(left), as_bool(right))
    width = max(1, (high - min(low, 0)).bit_length())
    return (_EQUALITIES | _ORDERS)[symbol](as_uint(left, width), as_uint(right, width))


def _exact(symbol: str, left: Any, right: Any) -> BoundedInteger:
    """Return the result of an operator on integers of unlimited width."""
    if symbol in ("/", "%"):
        return _divided(symbol, left, right)
    if symbol in ("<<", ">>"):
        return _shifted(symbol, left, right)
    if symbol in _RING:
        build, apply = _RING[symbol]
        low, *_, high = sorted(apply(a, b) for a in bounds(left) for b in bounds(right))
    elif symbol in _BITWISE:
        build, ends = _BITWISE[symbol], (*bounds(left), *bounds(right))
        size = 2 ** max(max(end, ~end).bit_length() for end in ends)
        low, high = -size * (min(ends) < 0), size - 1
        masks = [top for bottom, top in map(bounds, (left, right)) if bottom >= 0]
        if symbol == "&" and masks:
            low, high = 0, min(masks)
    else:
        raise StatementError(f"Qiskit has no {symbol!r} for a value that depends on a measurement")
    return BoundedInteger(lambda n: build(as_uint(left, n), as_uint(right, n)), low, high)


def _shifted(symbol: str, value: Any, count: Any) -> BoundedInteger:
    (low, high), (least, most) = bounds(value), bounds(count)
    if most < 0:
        raise StatementError("the count of a shift cannot be negative")
    least, distance = max(least, 0), as_uint(count)
    if symbol == ">>":
        if low < 0:  # the complement of a negative number is not negative
            sign = _sign_mask(value)
            plain = as_integer(_exact("^", value, sign), 0, max(high, ~low))
            return as_integer(_exact("^", _shifted(symbol, plain, count), sign), low, max(high, 0))
        return as_integer(expr.shift_right(as_uint(value), distance), 0, high >> least)

    def modulo(width: int) -> Any:
        if most > _LONGEST_SHIFT and width > _LONGEST_SHIFT:
            raise StatementError(
                f"this may shift by over {_LONGEST_SHIFT} bits. Cast the count to a narrow uint"
            )
        return expr.shift_left(as_uint(value, width), distance)

    # A longer shift has bounds that are too wide for any use but that of its lowest bits.
    scale = 2 ** min(most, _LONGEST_SHIFT + 1)
    return BoundedInteger(modulo, min(low, low * scale), max(high, high * scale))


def _divided(symbol: str, left: Any, right: Any) -> BoundedInteger:
    """Return a quotient or a remainder. The quotient is rounded towards zero, as in C."""
    (low, high), (least, most) = bounds(left), bounds(right)
    if not most:
        raise ZeroDivisionError
    if least < 0:
        raise StatementError("where a measurement decides a division, the divisor must be unsigned")
    if low < 0:
        sign = _sign_mask(left)
        magnitude = as_integer(_negated_if(sign, left), 0, max(high, -low))
        result = _divided(symbol, magnitude, right)
        return as_integer(_negated_if(sign, result), -result.high, result.high)
    if least == most and most.bit_count() == 1:
        mask = most - 1
        return _exact("&", left, mask) if symbol == "%" else _exact(">>", left, mask.bit_length())
    width = max(high, most).bit_length()
    node = expr.div(as_uint(left, width), as_uint(right, width))
    quotient = as_integer(node, 0, high // max(least, 1))
    if symbol == "/":
        return quotient
    _check_size(left)
    return as_integer(_exact("-", left, _exact("*", quotient, right)), 0, most - 1)


def _sign_mask(value: Any) -> BoundedInteger:
    """Return −1 if the value is negative, and 0 if not."""
    _check_size(value)
    return _exact("-", 0, _compared("<", value, 0))


def _check_size(value: Any) -> None:
    """Refuse a large value that is about to be written several times. Nested, that has no end."""
    terms = sum(1 for _ in expr.iter_vars(as_uint(value)))
    check_limit(terms, "MAX_OPERATORS", "terms under a division or a shift")


def _negated_if(sign: BoundedInteger, value: Any) -> BoundedInteger:
    return _exact("-", _exact("^", value, sign), sign)
