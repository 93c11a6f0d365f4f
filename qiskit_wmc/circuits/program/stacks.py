"""`GateStack`: the matrices of many gates at once, and their derivatives."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qiskit_wmc.circuits.program.angles import Angles, Columns
from qiskit_wmc.circuits.program.gate import Gate
from qiskit_wmc.circuits.program.slots import Values, exponentials
from tn_backend.numbers import Array


class GateStack:
    """Gates whose matrices have one size, with or without slots.

    Derivatives are taken in the angle times the slot's `rate`, in which an average of an operator
    of norm 1 has a slope of at most 1. So one tolerance suits them all.

    Attributes:
        varying: The places of the gates that have slots.
    """

    def __init__(self, gates: Sequence[Gate]) -> None:
        self._fixed = np.array([gate.matrix for gate in gates], complex)
        self.varying = np.flatnonzero([bool(gate.slot) for gate in gates])
        self._slots = [gate.slot for gate in gates if gate.slot]
        self._angles = Angles(self._slots) if self._slots else None
        groups = defaultdict(list)
        for number, slot in enumerate(self._slots):
            groups[slot.generator.astype(complex).tobytes()].append(number)
        self._groups = [(self._slots[own[0]], np.array(own)) for own in groups.values()]

    def matrices(self, values: Values, rows: int) -> Array:
        """Return the matrices on the targets, along the axes (rows, gates)."""
        matrices = self._fixed[None].repeat(rows, axis=0)
        if self._angles:
            angles = self._angles.at(values)
            for slot, own in self._groups:
                matrices[:, self.varying[own]] = exponentials(*slot.spectrum, angles[:, own])
        return matrices

    @cached_property
    def directions(self) -> Array:
        """For each gate, the matrix by which its own is multiplied in its derivative."""
        directions = np.zeros_like(self._fixed)
        for slot, own in self._groups:
            directions[self.varying[own]] = -1j * slot.generator / slot.rate
        return directions

    def gradient(self, values: Columns, derivatives: Array) -> Array:
        """Turn a derivative for each gate into one for each parameter, for one row of values."""
        if not self._angles:
            return np.zeros(len(values))
        return self._angles.gradient(values, derivatives[self.varying] * self._rates)

    @cached_property
    def _rates(self) -> Array:
        rates = np.zeros(len(self._slots))
        for slot, own in self._groups:
            rates[own] = slot.rate
        return rates
