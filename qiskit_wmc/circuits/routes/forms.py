"""How a gate becomes an update of a state: its controls, what it flips, and its numbers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from qiskit_wmc.circuits.program import Gate
from tn_backend.numbers import Array

# Wider matrices are not searched for structure.
_WIDEST_SEARCHED = 4


@dataclass(frozen=True, eq=False)
class Form:
    """An update, over the targets of a gate. `tn_backend.states.dense.kernels` defines updates.

    Attributes:
        picks: The places in the flat matrix of the entries that matter.
        mix: The update's four numbers, as combinations of those. `None` makes the update dense.
        flips: The targets that it flips.
        signs: The targets whose parity chooses among its numbers.
        controls: The targets that act as controls, each with its state.
    """

    picks: Array
    mix: Array | None
    flips: tuple[int, ...] = ()
    signs: tuple[int, ...] = ()
    controls: tuple[tuple[int, int], ...] = ()

    def numbers(self, matrices: Array) -> Array:
        """Return the numbers of the update for each matrix of a stack."""
        picked = matrices.reshape(*matrices.shape[:-2], -1)[..., self.picks]
        return picked if self.mix is None else picked @ self.mix


ONE_QUBIT = Form(np.array([0, 3, 1, 2]), np.eye(4), (0,), (0,))


@cache
def rotation_form(flips: bool, factor: complex) -> Form:
    """Return the form of a parity gate a + b·Z…Z, with `factor` times a Pauli string for Z…Z."""
    if not flips:
        return Form(np.array([0, 3] if factor == 1 else [3, 0]), np.eye(2, 4))
    return Form(np.array([0, 3]), np.array([[1, 1, factor, -factor], [1, 1, -factor, factor]]) / 2)


@lru_cache(maxsize=1024)
def form_of(family: Gate) -> Form:
    """Return the cheapest form that suits a gate, and so all gates of which it is the family."""
    flat, width = family.matrix.ravel(), len(family.matrix).bit_length() - 1
    places, targets = np.arange(flat.size).reshape(family.matrix.shape), list(range(width))
    controls = []
    if width > _WIDEST_SEARCHED or (width > 1 and flat.all()):
        return Form(places.ravel(), None, tuple(targets))
    for axis in reversed(range(width)):
        for state in (1, 0):
            idle = np.arange(len(places)) >> axis & 1 != state
            identity = np.eye(len(places))[idle]
            if (flat[places[idle]] == identity).all() and (flat[places.T[idle]] == identity).all():
                controls.append((targets.pop(axis), state))
                places = places[~idle][:, ~idle]
                break
    rows, columns = np.nonzero(flat[places])
    index, flips = np.arange(len(places)), int((rows ^ columns).max(initial=0))
    stay, cross = places[index, index], places[index, index ^ flips]
    for signs in range(len(places)) if np.isin(rows ^ columns, (0, flips)).all() else ():
        # The first row with the same parity as each row.
        like = (np.bitwise_count(index & signs) & 1) * (signs & -signs)
        if (flat[stay] == flat[stay[like]]).all() and (flat[cross] == flat[cross[like]]).all():
            both = [0, signs & -signs]
            on = [tuple([t for n, t in enumerate(targets) if m >> n & 1]) for m in (flips, signs)]
            return Form(np.r_[stay[both], cross[both]], np.eye(4), on[0], on[1], tuple(controls))
    return Form(places.ravel(), None, tuple(targets), (), tuple(controls))
