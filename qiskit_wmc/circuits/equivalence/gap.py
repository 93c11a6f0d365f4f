"""`Gap`: what is known of the distance between two circuits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

# Rounding leaves nothing smaller to be proven.
SMALLEST_INFIDELITY = 1e-20


class Gap(NamedTuple):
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
    def from_overlap(cls, overlap: complex, error: float, inputs: int) -> Gap:
        """Return what follows from a normalised trace over so many qubits, known to ±`error`.

        All of the shortfall may belong to one of the 2**inputs basis states.
        """
        mean = distance(abs(overlap) - error)
        return cls(distance(abs(overlap) + error), mean, mean * 2 ** min(inputs / 2, 500), overlap)

    def __and__(self, other: Gap) -> Gap:
        """Combine two findings about the same thing."""
        return Gap(
            max(self.least, other.least),
            min(self.mean, other.mean),
            min(self.worst, other.worst),
            other.overlap if self.overlap is None else self.overlap,
        )


def side_by_side(gaps: Sequence[Gap]) -> Gap:
    """Return the gap of a Kronecker product."""
    shortfall = 0.0
    for gap in gaps:
        shortfall += (1 - shortfall) * min(gap.least**2 / 2, 1)
    known = [gap.overlap for gap in gaps if gap.overlap is not None]
    return Gap(
        math.sqrt(2 * shortfall),
        math.hypot(*[gap.mean for gap in gaps]),
        sum(gap.worst for gap in gaps),
        complex(math.prod(known)) if len(known) == len(gaps) else None,
    )


def distance(overlap: float) -> float:
    """Return the distance between two unit vectors with this overlap."""
    return math.sqrt(2 * max(1 - overlap, 0))


def infidelity(gap: float) -> float:
    """Return the infidelity of two states that are this far apart."""
    square = min(gap, math.sqrt(2)) ** 2
    return min(square * (1 - square / 4), 1.0)
