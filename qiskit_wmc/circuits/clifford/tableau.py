"""Moving all the Clifford gates of a circuit to its end: U = C·Rₜ⋯R₁, with Pauli rotations R."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

from qiskit_wmc.circuits.clifford.recognition import (
    Rotation,
    conjugation,
    quarter_turns,
    representative,
    rotations,
)
from qiskit_wmc.circuits.program import Gate, Op
from qiskit_wmc.operators import Symplectic
from tn_backend.numbers import set_bits
from tn_backend.runtime import Budget
from tn_backend.simplify.clifford import CLIFFORD_TOLERANCE

# 0 for X or 1 for Z, and a qubit of a gate.
_Letter = tuple[int, int]
# A letter whose image a Clifford gate changes: to a factor times the old images of some letters.
_Change = tuple[int, int, complex, _Letter, list[_Letter]]


class Tableau:
    """A circuit as C·Rₜ⋯R₁, up to a phase, to which gates are appended.

    The Clifford part C is kept as the images C†·P·C of X and Z on each qubit. A Clifford gate costs
    a few products of those. Any other gate turns about the images of its own axes.

    Args:
        num_qubits: The number of qubits.
        slack: How near a multiple of π/2 an angle must be to be taken for it.

    Attributes:
        images: The images of X on each qubit, and those of Z.
        dropped: A bound on the operator norm of the change that rounding those angles has made.
    """

    def __init__(self, num_qubits: int, slack: float = 0.0) -> None:
        self._slack, self.dropped = max(slack, CLIFFORD_TOLERANCE), 0.0
        bits = [1 << qubit for qubit in range(num_qubits)]
        self.images = [Symplectic(x, 0, 1) for x in bits], [Symplectic(0, z, 1) for z in bits]
        self._rotations: list[Rotation | None] = []
        self._places: dict[Symplectic, list[int]] = {}

    @property
    def rotations(self) -> list[Rotation]:
        """R₁ to Rₜ. None is Clifford, and their strings have no signs."""
        return [rotation for rotation in self._rotations if rotation]

    def extend(self, ops: Sequence[Op], budget: Budget) -> bool:
        """Append gates. Return `False`, part of the way, at one that is no product of rotations."""
        images, make = self.images, tuple.__new__
        known: dict[Gate, tuple[_Change, ...] | None] = {}
        for gate, qubits in budget.watch(ops):
            try:
                changes = known[gate]
            except KeyError:
                changes = known[gate] = _changes(representative(gate))
            if changes is None:
                budget.check()
                if (parts := rotations(representative(gate))) is None:
                    return False
                for part in parts:
                    self._rotate(part, qubits)
                continue
            new = []
            for letter, place, factor, (kind, own), others in changes:
                image = images[kind][qubits[own]]
                if others or factor != 1:  # `Symplectic.times`, written out: this is the hot loop
                    x, z, unit = image
                    for kind, own in others:
                        other_x, other_z, other_unit = images[kind][qubits[own]]
                        unit *= -other_unit if (x & other_z).bit_count() & 1 else other_unit
                        x, z = x ^ other_x, z ^ other_z
                    image = make(Symplectic, (x, z, factor * unit))
                new.append((letter, qubits[place], image))
            for letter, qubit, image in new:
                images[letter][qubit] = image
        return True

    def image(self, string: Symplectic, qubits: Sequence[int]) -> Symplectic:
        """Return C†·P·C for a string P on these qubits."""
        result = Symplectic(0, 0, string.coefficient)
        for kind, place in _letters(string):
            result = result.times(self.images[kind][qubits[place]])
        return result

    def _rotate(self, rotation: Rotation, qubits: Sequence[int]) -> None:
        """Append a rotation. It joins an earlier one about the same string if it can reach that."""
        string, angle = rotation
        axis = self.image(string, qubits)
        plain, sign = Symplectic.hermitian(axis.x, axis.z), axis.sign
        turns = quarter_turns(angle, self._slack)
        # A tiny rotation out of the Z basis may be all there is to a small probability.
        if turns is None or (string.x and 0 < abs(angle) < CLIFFORD_TOLERANCE):
            places, turns = self._places.setdefault(plain, []), None
            if places and self._reaches(plain, places[-1]):
                earlier = sign * self._take(places.pop())
                # What cancels leaves rounding in proportion to its size.
                slack = self._slack * min(abs(earlier) + abs(angle), 1)
                turns = quarter_turns(angle := angle + earlier, slack)
            if turns is None:
                places.append(len(self._rotations))
                self._rotations.append(Rotation(plain, sign * angle))
                return
        self.dropped += abs(math.remainder(angle, math.pi / 2)) / 2
        if turns:
            self._turn(string, axis, qubits, turns)

    def _turn(self, own: Symplectic, axis: Symplectic, qubits: Sequence[int], turns: int) -> None:
        """Append a rotation by quarter turns, which changes the images that anticommute with it."""
        for mask, images in zip((own.z, own.x), self.images):
            for place in set_bits(mask):
                image = images[qubits[place]]
                x, z, coefficient = axis.times(image) if turns & 1 else image
                images[qubits[place]] = Symplectic(x, z, 1j**turns * coefficient)

    def _reaches(self, string: Symplectic, place: int) -> bool:
        later = map(self._rotations.__getitem__, range(len(self._rotations) - 1, place, -1))
        return not any(other and string.anticommutes(other.string) for other in later)

    def _take(self, place: int) -> float:
        rotation, self._rotations[place] = self._rotations[place], None
        while self._rotations and self._rotations[-1] is None:
            self._rotations.pop()
        assert rotation is not None
        return rotation.angle


def _letters(string: Symplectic) -> list[_Letter]:
    return [(1, place) for place in set_bits(string.z)] + [(0, n) for n in set_bits(string.x)]


@lru_cache(maxsize=4096)
def _changes(gate: Gate) -> tuple[_Change, ...] | None:
    if (images := conjugation(gate)) is None:
        return None
    changes = []
    for number, image in enumerate(images):
        (place, letter), (first, *others) = divmod(number, 2), _letters(image)
        if image.coefficient != 1 or others or first != (letter, place):
            changes.append((letter, place, image.coefficient, first, others))
    return tuple(changes)
