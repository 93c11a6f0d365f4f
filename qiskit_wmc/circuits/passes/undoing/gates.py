"""The gates that the pass writes. They have few families, so that light cones can share plans."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from qiskit_wmc.circuits.passes.undoing.axes import PAULI_AXES, Z_AXIS, Axis, Entries, times, turn
from qiskit_wmc.circuits.passes.undoing.rounding import phasor
from qiskit_wmc.circuits.passes.undoing.weyl import both
from qiskit_wmc.circuits.program import Gate, Slot, on_parity, standard_gate
from tn_backend.numbers import Array

EXCHANGED = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])
"""The index that exchanges the qubits of a 4×4 matrix."""
# As a gate on a parity, it can join CX ladders, and pass the Clifford gates in a state vector.
_ON_ZZ = on_parity(standard_gate("rz"), 2)


def single_gate(axis: Axis, angle: float, flipped: bool) -> Gate | None:
    """Return the gate of `turn(axis)`, a phase by an angle and perhaps X; or `None` for none."""
    if not (axis.polar or angle or flipped):
        return None
    phase: Entries = (0, phasor(angle), 1, 0) if flipped else (1, 0, 0, phasor(angle))
    matrix = np.array(times(phase, turn(axis)), complex).reshape(2, 2)
    if axis.polar or not flipped:
        return Gate(matrix, family=standard_gate("u" if axis.polar else "rz"))
    return Gate(matrix) if angle else standard_gate("x")


def rzz_gate(angle: float) -> Gate:
    """Return the rotation about ZZ."""
    return Gate(np.diag([phasor(-angle / 2), phasor(angle / 2)]), parity=2, family=_ON_ZZ)


def negated(gate: Gate) -> Gate:
    """Return a gate on a parity, for the opposite parity."""
    if gate.slot:
        return replace(gate, slot=Slot(gate.slot.generator[::-1, ::-1].copy(), gate.slot.angle))
    return replace(gate, matrix=gate.matrix[::-1, ::-1].copy())


def slot_gate(slot: Slot, shift: float, scale: float, axes: tuple[Axis, ...]) -> Gate:
    """Return a slot with its generator replaced by `shift + scale · P`, for P along the axes."""
    if axes == (Z_AXIS, Z_AXIS):
        return replace(slot_gate(slot, shift, scale, axes[:1]), parity=2, family=_ON_ZZ)
    pauli, family = (
        _along(axes),
        _rotation_family(tuple(a if a in PAULI_AXES else None for a in axes)),
    )
    generator = shift * np.eye(len(pauli)) + scale * pauli
    return Gate(family.matrix, family=family, slot=Slot(generator, slot.angle))


@cache
def block_family(symmetric: bool) -> Gate:
    """Return a gate on two qubits with no zeros, and no symmetry but perhaps that of a swap."""
    local = standard_gate("u").matrix
    matrix = both(local, local if symmetric else local.T)
    matrix = matrix @ standard_gate("rzz").matrix @ matrix @ standard_gate("rxx").matrix
    return Gate((matrix + matrix[EXCHANGED]) / 2 if symmetric else matrix)


def _along(axes: tuple[Axis, ...]) -> Array:
    factors = []
    for axis in axes:
        tilt = phasor(axis.polar)
        across = tilt.imag * phasor(axis.azimuth)
        factors.append(np.array([[tilt.real, across.conjugate()], [across, -tilt.real]]))
    return both(*factors) if factors[1:] else factors[0]


@cache
def _rotation_family(axes: tuple[Axis | None, ...]) -> Gate:
    """Return the family of the rotations about some axes, with `None` for any."""
    known = tuple(axis for axis in axes if axis is not None)
    if known != axes:
        return block_family(False) if axes[1:] else standard_gate("u")
    if len(set(known)) == 1:
        return standard_gate("r" + PAULI_AXES[known[0]] * len(known))
    turned = standard_gate("rz").matrix.item(0)
    return Gate(turned.real * np.eye(4) + 1j * turned.imag * _along(known))
