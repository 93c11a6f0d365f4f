"""Parameter slots: the angles of a circuit that are given later, for many rows at once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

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

    def angles(self, values: Values) -> Array:
        """Return the angle in each row."""
        if isinstance(self.angle, Parameter):
            found = values[self.angle]
        else:
            own = self.angle.parameters
            rows = zip(*[values[parameter].tolist() for parameter in own])
            try:
                found = np.array([self.angle.bind(dict(zip(own, row))).numeric() for row in rows])
            except (ArithmeticError, RuntimeError):
                found = np.array([np.nan])
        if found.imag.any() or not np.isfinite(found).all():
            raise InvalidInputError(
                f"The angle {self.angle} is not a finite real number at the given parameter values."
            )
        return np.asarray(found.real)

    def matrices(self, values: Values) -> Array:
        """Return the matrix in each row."""
        return exponentials(*self._spectrum, self.angles(values))

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        return np.linalg.eigh(self.generator)


def exponentials(energies: Array, states: Array, times: Array) -> Array:
    """Return exp(-i · time · H) for each time, from the eigenvalues and eigenvectors of H."""
    # Adding the identity last keeps the small entries of a short evolution accurate.
    changes = np.expm1(-1j * times[:, None, None] * energies)
    return np.asarray(np.eye(len(states)) + (states * changes) @ states.conj().T)
