"""Runs on two qubits that hold slots, whose angles are not known yet.

A slot can be moved back past other gates C by taking C†·G·C for its generator G. A rotation between
two CX gates then becomes one about ZZ, and the CX gates meet and cancel.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_wmc.circuits.passes.blocks import product
from qiskit_wmc.circuits.passes.undoing.weyl import NEGLIGIBLE, PairForm, pair_form
from qiskit_wmc.circuits.program import Gate, Op, standard_gate
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

_PAULIS = np.array([np.eye(2), *[standard_gate(name).matrix for name in "xyz"]])
# The first index is for the second qubit, which is the more significant.
_STRINGS = np.einsum("iab,jcd->ijacbd", _PAULIS, _PAULIS).reshape(4, 4, 4, 4)


class SlotForm(NamedTuple):
    """A slot whose generator is `shift + scale · Z` or `shift + scale · ZZ`, in other bases.

    Attributes:
        place: Its place in its run.
        bases: For each qubit that it acts on, the matrix after which its axis is Z.
        error: A bound on the norm of what that form changes, at any angle.
    """

    place: int
    shift: float
    scale: float
    bases: dict[int, Array]
    error: float

    @property
    def cost(self) -> int:
        """1 if it entangles, and otherwise 0."""
        return len(self.bases) - 1


Forms = list[PairForm | SlotForm]


def run_forms(run: Sequence[Op], moving: bool, budget: Budget) -> Forms | None:
    """Return the forms of a run on the qubits 0 and 1, or `None` if a slot has none.

    Args:
        run: The gates.
        moving: Whether to move all slots to the start.
        budget: The limits.
    """
    forms: Forms = []
    waiting, start = np.eye(4, dtype=complex), 0
    for place, (gate, qubits) in enumerate(budget.watch(run, 8)):
        if not gate.slot:
            continue
        between = product(budget.watch(run[start:place]), (1, 0)).matrix
        if moving:
            waiting = between @ waiting
        elif place > start:
            forms.append(pair_form(between))
        generator = product(
            [(Gate(gate.slot.generator, parity=gate.parity), qubits)], (1, 0)
        ).matrix
        if (found := _slot_form(place, generator, waiting)) is None:
            return None
        forms.append(found)
        start = place + 1
    if moving or run[start:]:
        forms.append(pair_form(product(budget.watch(run[start:]), (1, 0)).matrix @ waiting))
    return forms


def _slot_form(place: int, generator: Array, passed: Array) -> SlotForm | None:
    # The eigenvalues are read where they are exact, as a large angle would magnify their errors.
    shift = float(generator.trace().real) / 4
    generator = generator - shift * np.eye(4)
    weights = np.einsum("ijab,ba->ij", _STRINGS, passed.conj().T @ generator @ passed).real / 4
    row, column = divmod(int(np.abs(weights).argmax()), 4)
    scale = math.copysign(np.linalg.norm(generator) / 2, weights[row, column])
    if not scale:
        return None
    # On each qubit, the identity or a unit vector of Paulis, with its largest entry positive.
    axes = []
    for line, largest in ((weights[row], column), (weights[:, column], row)):
        axis = line * ((np.arange(4) > 0) == (largest > 0)) / scale
        axes.append(axis / np.linalg.norm(axis))
    weights /= np.linalg.norm(weights) * np.sign(scale)
    if (error := float(np.abs(weights - np.outer(axes[1], axes[0])).sum())) > NEGLIGIBLE:
        return None
    bases = {
        qubit: np.linalg.eigh(np.tensordot(-axis, _PAULIS, 1))[1].conj().T
        for qubit, axis in enumerate(axes)
        if not axis[0]
    }
    return SlotForm(place, shift, scale, bases, error)
