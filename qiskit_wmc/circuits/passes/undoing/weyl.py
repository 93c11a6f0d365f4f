"""A run of gates on two qubits, as swaps, one-qubit gates and as little else as will do.

By the Weyl decomposition, any such run is exp(i(a·XX + b·YY + c·ZZ)) between one-qubit gates.
A swap adds π/4 to each of the coordinates (a, b, c), so it shows however it was merged.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np
from qiskit.synthesis import TwoQubitWeylDecomposition

from qiskit_wmc.circuits.program import standard_gate
from tn_backend.numbers import Array

NEGLIGIBLE = 1e-9
"""A number below this may stand for zero. What that would change is then measured."""
_ZZ = np.array([1, -1, -1, 1])


class PairForm(NamedTuple):
    """A unitary as `before`, `core`, `after` and perhaps a swap, in that order.

    Attributes:
        before: A matrix for each of the two qubits.
        core: A matrix on both.
        after: A matrix for each.
        swap: Whether a swap comes last.
        angle: If the core is nearly a rotation about ZZ, its angle, which may be 0.
        error: A bound on the norm of its difference from that rotation.
    """

    before: tuple[Array, Array]
    core: Array
    after: tuple[Array, Array]
    swap: bool
    angle: float | None
    error: float

    @property
    def cost(self) -> int:
        """0 if the core entangles nothing, 1 if it is a rotation, and otherwise 2."""
        return 2 if self.angle is None else int(abs(self.angle) > NEGLIGIBLE)


def pair_form(matrix: Array) -> PairForm:
    """Return the form of a unitary, with a swap if that makes the core simpler."""
    weyl = TwoQubitWeylDecomposition(matrix, fidelity=None)
    own = np.array([weyl.a, weyl.b, abs(weyl.c)])
    other = math.pi / 4 - own
    saved = np.count_nonzero(own > NEGLIGIBLE) - np.count_nonzero(other > NEGLIGIBLE)
    # A gate that is about as near to a swap as to none is taken to be meant as it is.
    if swap := bool(saved > 0 or (saved == 0 and 2 * other.sum() < own.sum())):
        matrix = matrix[[0, 2, 1, 3]]
        weyl = TwoQubitWeylDecomposition(matrix, fidelity=None)
    turn, phase = standard_gate("h").matrix, cmath.exp(1j * weyl.global_phase)
    before, after = (turn @ weyl.K2r, turn @ weyl.K2l), (phase * weyl.K1r @ turn, weyl.K1l @ turn)
    core = both(*after).conj().T @ matrix @ both(*before).conj().T
    if weyl.b > NEGLIGIBLE:
        return PairForm(before, core, after, swap, None, 0.0)
    # These angles are more accurate than the decomposition's own.
    phases = np.angle(core.diagonal())
    angle = -float(phases @ _ZZ) / 2
    rest = np.exp(1j * (phases + angle / 2 * _ZZ))
    after = after[0] * rest[:2], after[1] * rest[::2] / rest[0]
    core = core / rest[:, None]
    error = float(np.linalg.norm(core - np.diag(np.exp(-0.5j * angle * _ZZ)), 2))
    return PairForm(before, core, after, swap, angle, error)


def both(first: Array, second: Array) -> Array:
    """Return the matrix of a gate on each of two qubits."""
    return (second[:, None, :, None] * first[:, None, :]).reshape(4, 4)
