"""The length of a `Delay`."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from qiskit.circuit import Duration
from qiskit.circuit.classical import expr
from qiskit.utils import apply_prefix

from qiskit_wmc.circuits.program.standard import real_parameter
from qiskit_wmc.errors import InvalidInputError, UnsupportedInstructionError

_ARITHMETIC: dict[str, Callable[..., float]] = {
    "ADD": operator.add, "SUB": operator.sub, "MUL": operator.mul, "DIV": operator.truediv,
    "NEGATE": operator.neg,
}  # fmt: skip


def length_of(delay: Any, dt: float | None) -> tuple[float, str]:
    """Return a number and a unit. `dt` is the device's time step in seconds, if that is known."""
    if not isinstance(delay.duration, expr.Expr):
        return float(real_parameter(delay.duration)), delay.unit
    try:
        seconds = _value(delay.duration, dt)
    except ZeroDivisionError:
        raise InvalidInputError("its length has a division by zero.") from None
    if not 0 <= seconds < math.inf:
        raise InvalidInputError(f"its length, {seconds:g} s, must be finite and not negative.")
    return seconds, "s"


def _value(node: Any, dt: float | None) -> float:
    """Return the value of a constant expression, with durations in seconds."""
    if isinstance(node, expr.Value) and isinstance(node.value, Duration):
        size, unit = node.value.value(), node.value.unit()
        if unit != "dt":
            return float(apply_prefix(size, unit))
        if dt is None:
            raise UnsupportedInstructionError(
                "its length is in dt, and the noise model has no dt. Give the length in seconds."
            )
        return float(size * dt)
    if isinstance(node, expr.Value):
        return float(node.value)
    if isinstance(node, (expr.Unary, expr.Binary)) and node.op.name in _ARITHMETIC:
        operands = [node.operand] if isinstance(node, expr.Unary) else [node.left, node.right]
        if _is_exact(node):
            return float(_ARITHMETIC[node.op.name](*(_value(each, dt) for each in operands)))
    if isinstance(node, expr.Cast) and _is_exact(node):
        return _value(node.operand, dt)
    raise UnsupportedInstructionError(
        "the noise depends on its length, which is not known: it is a stretch, a durationof, a "
        "number with no unit, or needs integer arithmetic. Give it as a number with a unit, as "
        "scheduling the circuit does."
    )


def _is_exact(node: Any) -> bool:
    """Whether floats compute this node. Integers would be rounded, and wrap around."""
    return node.type.kind.__name__ in ("Duration", "Float")
