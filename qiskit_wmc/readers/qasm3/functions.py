"""The built-in constants and functions of OpenQASM 3."""

from __future__ import annotations

import math
from typing import Any

from qiskit.circuit import ParameterExpression

from qiskit_wmc.readers.qasm.refusals import StatementError
from qiskit_wmc.readers.qasm3.values import SizedInteger, binary

CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau}
CONSTANTS |= {"euler": math.e, "ℇ": math.e}

# Each function on a number, and the method that does the same to one of Qiskit's parameters.
# Qiskit exports `abs`, `sign` and the short names of the inverses, which the language lacks.
_REAL = {
    **{name: (getattr(math, name), name) for name in ("sin", "cos", "tan", "exp", "log")},
    **{
        prefix + name: (getattr(math, f"a{name}"), f"arc{name}")
        for name in ("sin", "cos", "tan")
        for prefix in ("a", "arc")
    },
    "abs": (abs, "abs"),
    "sign": (lambda x: (x > 0) - (x < 0), "sign"),
    "floor": (math.floor, ""),
    "ceiling": (math.ceil, ""),
}


def call_builtin(name: str, arguments: list[Any]) -> Any:
    """Return the value of a built-in function."""
    match name, arguments:
        case _, [int() | float() as number] if name in _REAL:
            return float(_REAL[name][0](number))
        case _, [ParameterExpression() as symbolic] if name in _REAL and _REAL[name][1]:
            return getattr(symbolic, _REAL[name][1])()
        case "sqrt", [value]:
            return math.sqrt(value) if isinstance(value, (int, float)) else binary("**", value, 0.5)
        case "mod", [left, right]:
            return binary("%", left, right)
        case "popcount", [int() as number] if number >= 0:
            return number.bit_count()
        case "rotl" | "rotr", [SizedInteger() as bits, int() as distance]:
            left = (distance if name == "rotl" else -distance) % bits.width
            return SizedInteger(bits << left | bits >> (bits.width - left), bits.width)
    if name in (*_REAL, "sqrt", "mod", "popcount", "rotl", "rotr"):
        raise StatementError(f"function {name!r} cannot be applied to these arguments")
    raise StatementError(f"function {name!r} is not defined")
