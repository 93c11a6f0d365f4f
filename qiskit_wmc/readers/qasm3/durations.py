"""Lengths of time: their arithmetic, and how Qiskit holds them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from qiskit import circuit as qk
from qiskit.circuit.classical import expr

from qiskit_wmc.readers.qasm.delays import unknown_length
from qiskit_wmc.readers.qasm.refusals import StatementError

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


@dataclass(frozen=True)
class Duration:
    """`samples` of the device's dt, plus `time` in `unit`. NaN is what only a scheduler knows."""

    samples: float = 0.0
    time: float = 0.0
    unit: str = "s"

    def time_in(self, unit: str) -> float:
        """Return the part that is not in dt."""
        return self.time * (_SECONDS[self.unit] / _SECONDS[unit])


UNKNOWN = Duration(math.nan)


def of_durations(symbol: str, left: Any, right: Any) -> Any:
    """Return the result of an operator with a duration on either side."""
    match symbol, left, right:
        case "*", int() | float(), Duration():
            return of_durations(symbol, right, left)
        case "*", Duration(samples, time, unit), int() | float():
            return Duration(samples * right, time * right, unit)
        case "/", Duration(samples, time, unit), int() | float():
            return Duration(samples / right, time / right, unit)
        case "+" | "-", Duration(), Duration():
            sign, unit = (1 if symbol == "+" else -1), (left if left.time else right).unit
            samples = _sum(left.samples, sign * right.samples)
            return Duration(samples, _sum(left.time, sign * right.time_in(unit)), unit)
        case "/", Duration(), Duration():
            if not (left.samples or right.samples):
                return left.time / right.time_in(left.unit)
            if not (left.time or right.time or math.isnan(left.samples + right.samples)):
                return left.samples / right.samples
            raise StatementError("this ratio of durations depends on the device. Use one unit")
    raise StatementError(f"{symbol!r} cannot be applied to these durations")


def _sum(a: float, b: float) -> float:
    """Return a + b, without the rounding that would leave 0.3us − 300ns below zero."""
    return 0.0 if math.isclose(a, -b, rel_tol=1e-14) else a + b


def qiskit_timing(length: Duration, circuit: qk.QuantumCircuit) -> dict[str, Any]:
    """Return the `duration` and `unit` arguments for a delay or a box of the circuit."""
    samples, time = length.samples, length.time
    if math.isinf(samples) or math.isinf(time) or (samples <= 0 and time <= 0 and samples + time):
        raise StatementError("a duration must be finite, and cannot be negative")
    if math.isnan(samples + time):
        return {"duration": unknown_length(circuit)}
    if not samples:
        return {"duration": time, "unit": length.unit}
    if not time and math.isclose(samples, round(samples), rel_tol=1e-14):
        return {"duration": round(samples), "unit": "dt"}
    # Qiskit's own dt are whole numbers.
    in_dt = expr.mul(qk.Duration.dt(1), float(samples))
    return {"duration": expr.add(qk.Duration.s(length.time_in("s")), in_dt) if time else in_dt}
