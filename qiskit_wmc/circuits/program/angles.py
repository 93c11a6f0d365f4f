"""The angles of many slots as functions of the parameters, and the chain rule through them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit.circuit import Parameter

from qiskit_wmc.circuits.program.slots import Slot, Values, checked_angles
from tn_backend.numbers import Array


@dataclass(frozen=True, eq=False)
class Columns(Mapping[Parameter, Array]):
    """`Values` as one array, with the axes (rows, parameters).

    Attributes:
        places: The column of each parameter. A loop passes the same object in every call.
    """

    places: Mapping[Parameter, int]
    array: Array

    def __getitem__(self, parameter: Parameter) -> Array:
        return self.array[:, self.places[parameter]]

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self.places)

    def __len__(self) -> int:
        return len(self.places)


class Angles:
    """Some slots, at least one. Affine angles are found together, and Qiskit finds the others."""

    def __init__(self, slots: Sequence[Slot]) -> None:
        self._slots, counts = slots, [len(slot.parameters) for slot in slots]
        # These have an entry for each parameter of each slot.
        self._parameters = [parameter for slot in slots for parameter in slot.parameters]
        self._owners = np.repeat(np.arange(len(slots)), counts)
        forms = [slot.affine or (0.0, [0.0] * count) for slot, count in zip(slots, counts)]
        self._slopes = np.array([slope for _, slopes in forms for slope in slopes])
        self._offsets = np.array([offset for offset, _ in forms])
        self._starts = np.cumsum([0, *counts[:-1]])
        self._curved = [number for number, slot in enumerate(slots) if not slot.affine]
        self._known: tuple[Mapping[Parameter, int], Array] = {}, np.zeros(0, int)

    def at(self, values: Values) -> Array:
        """Return the angles, along the axes (rows, slots)."""
        if isinstance(values, Columns):
            given = values.array[:, self._columns(values)]
        else:
            given = np.array([values[parameter] for parameter in self._parameters]).T
        with np.errstate(all="ignore"):
            angles = given * self._slopes
            if len(self._owners) > len(self._slots):
                angles = np.add.reduceat(angles, self._starts, axis=1)
            angles += self._offsets
        if self._curved:
            angles = angles.astype(complex)
            angles.T[self._curved] = [self._slots[n].angles(values) for n in self._curved]
        return checked_angles(self._slots, angles)

    def gradient(self, values: Columns, derivatives: Array) -> Array:
        """Turn derivatives in the angles into those in the parameters, for one row of values.

        The entry of a parameter in which some angle has no derivative is not finite.
        """
        slopes = self._slopes.copy()
        for number in self._curved:
            own = self._slots[number].slopes(values)
            slopes[self._starts[number] :][: len(own)] = own
        return np.bincount(self._columns(values), slopes * derivatives[self._owners], len(values))

    def _columns(self, values: Columns) -> Array:
        if (known := self._known)[0] is not values.places:
            columns = np.array([values.places[parameter] for parameter in self._parameters])
            known = self._known = values.places, columns
        return known[1]
