"""Parameter slots: the angles of a circuit that are given later, for many rows at once."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.circuit import Parameter, ParameterExpression

from qiskit_wmc.errors import InvalidInputError
from tn_backend.numbers import Array

# The value of each parameter in each row.
Values = Mapping[Parameter, Array]


@dataclass(frozen=True, eq=False)
class Slot:
    """The matrix exp(-i · angle · generator), for a Hermitian generator and a symbolic angle."""

    generator: Array
    angle: ParameterExpression

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """The eigenvalues and eigenvectors of the generator."""
        return np.linalg.eigh(self.generator)

    @cached_property
    def parameters(self) -> list[Parameter]:
        """The parameters of the angle."""
        return list(self.angle.parameters)

    @cached_property
    def rate(self) -> float:
        """A bound on the slope, in the angle, of the average of any operator of norm 1."""
        return 2 * float(np.abs(self.spectrum[0]).max()) or 1.0

    @cached_property
    def affine(self) -> tuple[float, list[float]] | None:
        """The angle at zero and its slope in each parameter, if those slopes are constant."""
        if isinstance(self.angle, Parameter):
            return 0.0, [1.0]
        if any(getattr(each, "parameters", None) for each in self._derivatives):
            return None
        zeros = dict.fromkeys(self.parameters, 0.0)
        numbers = [_number(each, zeros) for each in (self.angle, *self._derivatives)]
        if not all(cmath.isfinite(number) and not number.imag for number in numbers):
            return None
        return numbers[0].real, [number.real for number in numbers[1:]]

    def angles(self, values: Values) -> Array | list[complex]:
        """Return the angle in each row. It may not be finite, or real."""
        if isinstance(self.angle, Parameter):
            return values[self.angle]
        rows = zip(*[values[parameter].tolist() for parameter in self.parameters])
        return [_number(self.angle, dict(zip(self.parameters, row))) for row in rows]

    def slopes(self, values: Values) -> list[float]:
        """Return the derivative in each parameter in the first row, or NaN where there is none."""
        point = {parameter: float(values[parameter][0]) for parameter in self.parameters}
        numbers = [_number(each, point) for each in self._derivatives]
        return [z.real if cmath.isfinite(z) and not z.imag else math.nan for z in numbers]

    @cached_property
    def _derivatives(self) -> list[Any]:
        found = [math.nan] * len(self.parameters)
        for place, parameter in enumerate(self.parameters):
            with suppress(RuntimeError):  # Qiskit does not differentiate a sign
                found[place] = self.angle.gradient(parameter)
        return found


def _number(expression: Any, point: Mapping[Parameter, float]) -> complex:
    if not isinstance(expression, ParameterExpression):
        return complex(expression)
    try:
        return complex(expression.bind({p: point[p] for p in expression.parameters}).numeric())
    except (ArithmeticError, RuntimeError):
        return complex(math.nan)


def checked_angles(slots: Sequence[Slot], angles: Array) -> Array:
    """Return angles along the axes (rows, slots) as real numbers, or refuse them."""
    if not (valid := np.isfinite(angles) & (angles.imag == 0)).all():
        raise InvalidInputError(
            f"The angle {slots[valid.all(axis=0).argmin()].angle} is not a finite real number at "
            "the given values."
        )
    return angles.real


def slot_matrices(slots: Sequence[Slot], values: Values) -> Array:
    """Return the matrices of slots that have one generator, along the axes (rows, slots)."""
    angles = checked_angles(slots, np.array([slot.angles(values) for slot in slots]).T)
    return exponentials(*slots[0].spectrum, angles)


def exponentials(energies: Array, states: Array, times: Array) -> Array:
    """Return exp(-i · time · H) for each time, from the eigenvalues and eigenvectors of H."""
    # Adding the identity last keeps the small entries of a short evolution accurate.
    changes = np.expm1(-1j * times[..., None] * energies)
    if (size := len(states)) <= 4:  # one large product, where a stack of tiny ones would be slow
        projectors = (states.T[:, :, None] * states.T[:, None].conj()).reshape(size, -1)
        change = (changes.reshape(-1, size) @ projectors).reshape(*times.shape, size, size)
    else:
        change = (states * changes[..., None, :]) @ states.conj().T
    return np.asarray(np.eye(size) + change)
