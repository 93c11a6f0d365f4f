"""`Bounds`: what is known of the distance between two circuits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

# Rounding leaves nothing smaller to be proven.
SMALLEST_INFIDELITY = 1e-20


class Bounds(NamedTuple):
    """Bounds on ‖B|ψ⟩ − A|ψ⟩‖, once the phase is taken out. Its square is about the infidelity.

    Attributes:
        least: Some input is at least this far off.
        mean: The root mean square over all inputs is at most this.
        worst: No input is further off than this.
        overlap: The mean of ⟨ψ|A†·B|ψ⟩, if it is known.
    """

    least: float = 0.0
    mean: float = math.inf
    worst: float = math.inf
    overlap: complex | None = None

    @classmethod
    def from_overlap(cls, overlap: complex, error: float, inputs: int) -> Bounds:
        """Return what follows from a normalised trace over so many qubits, known to ±`error`.

        All of the shortfall may belong to one of the 2**inputs basis states.
        """
        mean = distance(abs(overlap) - error)
        return cls(distance(abs(overlap) + error), mean, mean * 2 ** min(inputs / 2, 500), overlap)

    def __and__(self, other: Bounds) -> Bounds:
        """Combine two findings about the same thing."""
        return Bounds(
            max(self.least, other.least),
            min(self.mean, other.mean),
            min(self.worst, other.worst),
            other.overlap if self.overlap is None else self.overlap,
        )


def tensor_product(parts: Sequence[Bounds]) -> Bounds:
    """Return the bounds of circuits on separate qubits, from those of each."""
    shortfall = 0.0
    for part in parts:
        shortfall += (1 - shortfall) * min(part.least**2 / 2, 1)
    known = [part.overlap for part in parts if part.overlap is not None]
    return Bounds(
        math.sqrt(2 * shortfall),
        math.hypot(*[part.mean for part in parts]),
        sum(part.worst for part in parts),
        complex(math.prod(known)) if len(known) == len(parts) else None,
    )


def distance(overlap: float) -> float:
    """Return the distance between two unit vectors with this overlap."""
    return math.sqrt(2 * max(1 - overlap, 0))


def infidelity(apart: float) -> float:
    """Return the infidelity of two states that are this far apart."""
    square = min(apart, math.sqrt(2)) ** 2
    return min(square * (1 - square / 4), 1.0)
