"""Matrices on one qubit as plain numbers, and the canonical gate that turns an axis to Z."""

from __future__ import annotations

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

from qiskit_wmc.circuits.passes.undoing.rounding import QUARTER, Leeway, phasor
from qiskit_wmc.circuits.passes.undoing.weyl import NEGLIGIBLE
from qiskit_wmc.circuits.program import standard_gate
from tn_backend.numbers import Array

# A 2×2 matrix by rows. Python multiplies these several times faster than NumPy does.
Entries = tuple[complex, complex, complex, complex]
IDENTITY: Entries = (1, 0, 0, 1)


class Axis(NamedTuple):
    """A direction on the Bloch sphere, by its polar angle and its azimuth."""

    polar: float
    azimuth: float


Z_AXIS, X_AXIS, Y_AXIS = Axis(0.0, 0.0), Axis(QUARTER, 0.0), Axis(QUARTER, QUARTER)
PAULI_AXES = {X_AXIS: "x", Y_AXIS: "y", Z_AXIS: "z"}


def entries(matrix: Array) -> Entries:
    """Return the entries of a 2×2 array."""
    return tuple(matrix.ravel().tolist())


def times(left: Entries, right: Entries) -> Entries:
    """Return the product."""
    (a, b, c, d), (e, f, g, h) = left, right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


def adjoint(matrix: Entries) -> Entries:
    """Return the conjugate transpose."""
    a, b, c, d = matrix
    return a.conjugate(), c.conjugate(), b.conjugate(), d.conjugate()


@lru_cache(maxsize=4096)
def turn(axis: Axis) -> Entries:
    """Return the gate that takes an axis to Z. That of X is H."""
    if not axis.polar:
        return IDENTITY
    cos, sin = math.cos(axis.polar / 2), math.sin(axis.polar / 2)
    if axis.polar == QUARTER:
        cos = sin = standard_gate("h").matrix.real.item(0)
    back = phasor(-axis.azimuth)
    return cos, sin * back, sin, -cos * back


def find_axis(matrix: Entries) -> tuple[Axis, bool]:
    """Return the axis that a unitary takes to ±Z, and whether it is to -Z.

    Of the two opposite choices, it is the one that is positive in Z, or else in X, or else in Y.
    """
    a, b, c, d = matrix
    height, across = abs(a) - abs(b), a * b.conjugate()
    if abs(height) <= NEGLIGIBLE:
        height = across.real if abs(across.real) > NEGLIGIBLE else across.imag
    if flipped := height < 0:
        a, b = c, d
    if not b:
        return Z_AXIS, flipped
    return Axis(2 * math.atan2(abs(b), abs(a)), cmath.phase(a * b.conjugate())), flipped


def likely_axis(axis: Axis, leeway: Leeway) -> Axis:
    """Return the axis that this one is likely to stand for."""
    polar = leeway.likely(axis.polar)
    return Axis(polar, leeway.likely(axis.azimuth)) if polar else Z_AXIS


def after_turn(matrix: Entries, axis: Axis, flipped: bool) -> tuple[Entries, float]:
    """Return the (anti)diagonal M for which M·turn(axis) is nearest a matrix, and how near."""
    a, b, c, d = times(matrix, adjoint(turn(axis))) if axis.polar else matrix
    if flipped:
        return (0, b, c, 0), max(abs(a), abs(d))
    return (a, 0, 0, d), max(abs(b), abs(c))
