"""Making Pauli rotations on |0…0⟩ few and narrow, for the strings that are measured after them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from qiskit_wmc.circuits.clifford.recognition import Rotation
from qiskit_wmc.operators import Symplectic
from tn_backend.runtime import Budget


class Compressed(NamedTuple):
    """Rotations on |0…0⟩, after which some strings have the same joint statistics as before.

    Attributes:
        rotations: The rotations, whose strings have no signs.
        observed: The strings.
        active: The mask of the qubits that the rotations act on. The others stay in |0⟩.
    """

    rotations: list[Rotation]
    observed: list[Symplectic]
    active: int


def relevant(
    rotations: Sequence[Rotation], observed: Sequence[Symplectic], budget: Budget
) -> tuple[Rotation, ...]:
    """Return the rotations that matter. The others commute with all that follows, and cancel."""
    kept: list[Rotation] = []
    later = list(observed)
    for rotation in budget.watch(reversed(rotations), 8):
        if any(map(rotation.string.anticommutes, reversed(later))):
            kept.append(rotation)
            later.append(rotation.string)
    return tuple(reversed(kept))


def compress(
    rotations: Sequence[Rotation], observed: Sequence[Symplectic], budget: Budget
) -> Compressed:
    """Change the basis, so that t rotations act on at most t qubits, and most on only one.

    A qubit that is still in |0⟩ ignores Z, and sets off no gate that it controls. So if a rotation
    flips such a qubit, the rest of its string can be conjugated away by a gate under that control.
    """
    strings = [rotation.string for rotation in rotations] + list(observed)
    active, found = 0, []
    for place, (_, angle) in enumerate(rotations):
        budget.check()
        if fresh := strings[place].x & ~active:
            active |= (bit := fresh & -fresh)
            strings[place:] = isolated(strings[place:], strings[place], bit)
        x, z, _ = string = strings[place]
        if x or z & active:
            found.append(Rotation(Symplectic.hermitian(x, z & active), string.sign * angle))
    return Compressed(found, strings[len(rotations) :], active)


def isolated(strings: Sequence[Symplectic], chosen: Symplectic, bit: int) -> list[Symplectic]:
    """Conjugate by the gate that applies the rest of a chosen string if one qubit is in |1⟩.

    The chosen string must have X or Y on that qubit. It turns into just that letter, up to a sign.
    """
    rest = Symplectic.hermitian(chosen.x & ~bit, chosen.z & ~bit)
    found = []
    for string in strings:
        if string.anticommutes(rest):
            string = Symplectic(string.x, string.z ^ bit, string.coefficient)
        found.append(string.times(rest) if string.x & bit else string)
    return found
