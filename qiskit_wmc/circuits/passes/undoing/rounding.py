"""Taking numbers for the values that they stand for, and counting what that changes."""

from __future__ import annotations

import math
import sys

from qiskit_wmc.circuits.passes.undoing.weyl import NEGLIGIBLE

QUARTER = math.pi / 2
# One change is rounding if it is below this, and all of them together are below so much for each
# gate, which is what any evaluation of the gates may lose.
_ROUNDING, _ROUNDING_PER_GATE = 5e-14, 4 * sys.float_info.epsilon


class Leeway:
    """What may still be changed in a circuit, in the operator norm.

    Args:
        gates: The number of its gates.
        slack: The sum of the changes that may be made beyond rounding.

    Attributes:
        error: The sum of those that were made.
        exhausted: Whether a change of the size of rounding has been refused.
    """

    def __init__(self, gates: int, slack: float) -> None:
        self.error, self.exhausted, self.slack = 0.0, False, slack
        self._rounding = _ROUNDING + _ROUNDING_PER_GATE * gates
        self._angles: dict[int, float] = {}

    def spend(self, change: float) -> bool:
        """Count a change and return `True`, if it is allowed."""
        if change <= _ROUNDING and change <= self._rounding:
            self._rounding -= change
        elif change <= NEGLIGIBLE and self.error + change <= self.slack:
            self.error += change
        else:
            self.exhausted |= change <= _ROUNDING
            return False
        return True

    def likely(self, angle: float) -> float:
        """Return the multiple of π/2, or else the first angle seen, that is very near this one."""
        turns = round(angle / QUARTER)
        if abs(angle - turns * QUARTER) <= NEGLIGIBLE:
            return QUARTER * (2 if turns == -2 else turns)
        return self._angles.setdefault(round(angle / NEGLIGIBLE), angle)


def phasor(angle: float) -> complex:
    """Return e^(i·angle), exactly for multiples of π/2."""
    turns = round(angle / QUARTER)
    if angle == turns * QUARTER:
        return (1 + 0j, 1j, -1 + 0j, -1j)[turns % 4]
    return complex(math.cos(angle), math.sin(angle))
