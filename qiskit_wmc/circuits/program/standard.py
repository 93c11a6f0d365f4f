"""Qiskit's standard gates."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any, TypeAlias

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit.circuit.library import C3XGate, get_standard_gate_name_mapping

from qiskit_wmc.circuits.program.gate import Gate, constant_gate
from qiskit_wmc.circuits.program.slots import Slot
from qiskit_wmc.errors import InvalidInputError, UnsupportedInstructionError
from tn_backend.numbers import Array

Angle: TypeAlias = float | ParameterExpression

_GENERIC_ANGLES = (0.7, 1.1, 1.7, 2.9)
# What rounding leaves of a sine or cosine that is zero, for angles up to a few turns.
_NOISE = 4e-16
# Beside an angle this small, an entry of the size of the noise may be meant.
_SMALL_ANGLE = 1e-3


class UnboundParameterError(UnsupportedInstructionError, InvalidInputError):
    """A circuit has parameters without values."""


@contextmanager
def asking_qiskit(task: str) -> Iterator[None]:
    """Turn whatever Qiskit, or the code of a custom gate, raises into an error of ours."""
    try:
        yield
    except BaseException as error:
        # A panic in Qiskit's Rust is no `Exception`, and its class cannot be imported.
        failed = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if not failed or isinstance(error, MemoryError):
            raise
        raise UnsupportedInstructionError(
            f"Qiskit failed to {task} ({type(error).__name__}: {error}). Replace it by standard "
            "gates or a UnitaryGate."
        ) from error


def standard_gate(name: str, angles: Sequence[Angle] = (), values: Array | None = None) -> Gate:
    """Return the standard gate of this name. `values` is its matrix, if that is at hand.

    Only a gate with one angle can have a symbolic one.
    """
    if not angles:
        return _generic(name)
    if isinstance(angles[0], ParameterExpression):
        family = _generic(name)
        return Gate(family.matrix, family=family, slot=Slot(_generator(name), angles[0]))
    if values is None:
        return _recent(name, *angles)
    for angle in angles:
        if angle and abs(math.remainder(angle, math.pi / 2)) < 1e-14:
            if not any(0 < abs(other) < _SMALL_ANGLE for other in angles):
                parts = np.ascontiguousarray(values).view(float)
                values = np.where(np.abs(parts) < _NOISE, 0.0, parts).view(complex)
            break
    return Gate(values, (), 0, _generic(name))


def real_parameter(value: Any, symbolic: bool = False) -> Angle:
    """Return an angle or a time as a finite float, or with `symbolic` as the expression it is."""
    if type(value) is not float:
        if unbound := getattr(value, "parameters", None):
            if symbolic:
                return value
            names = ", ".join(sorted(parameter.name for parameter in unbound))
            raise UnboundParameterError(
                f"it has unbound parameters ({names}). Bind them with assign_parameters."
            )
        with asking_qiskit("evaluate its parameter"):
            number = complex(value)
        if number.imag:
            raise InvalidInputError(f"its parameter {number} is not real.")
        value = number.real
    if not math.isfinite(value):
        raise InvalidInputError(f"its parameter {value} is not a finite number.")
    return value


@cache
def _prototypes() -> dict[str, Any]:
    # Qiskit counts C3XGate as standard, but leaves it out of the mapping.
    return get_standard_gate_name_mapping() | {"mcx": C3XGate()}


@lru_cache(maxsize=1024)
def _recent(name: str, *angles: float) -> Gate:
    return standard_gate(name, angles, _prototypes()[name].base_class(*angles).to_matrix())


@cache
def _generator(name: str) -> Array:
    """Return G of a gate exp(-i·angle·G). Its entries are halves, which rounding makes exact."""
    slope = (_recent(name, 0.01).matrix - _recent(name, -0.01).matrix) / 0.02
    return np.asarray(np.round(2j * slope) / 2)


@cache
def _generic(name: str) -> Gate:
    gate = _prototypes()[name]
    if gate.params:
        return Gate(gate.base_class(*_GENERIC_ANGLES[: len(gate.params)]).to_matrix())
    return constant_gate(gate.to_matrix())
