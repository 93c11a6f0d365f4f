"""Writing a circuit in a form that does not depend on how it was synthesised.

Gates on one qubit wait on their wire, multiplied together. A gate on two has an axis on each, and
is written as a rotation about ZZ, after the canonical gates that turn those axes to Z. What is left
waits on. So nothing is written between gates that commute, the rotations that a synthesis is free
to put on either side of a gate cancel, and equal parts of the source come out as the same objects.
"""

from __future__ import annotations

import cmath
import math
from functools import cache

import numpy as np

from qiskit_wmc.circuits.passes.undoing.axes import (
    IDENTITY,
    PAULI_AXES,
    X_AXIS,
    Z_AXIS,
    Axis,
    Entries,
    adjoint,
    after_turn,
    entries,
    find_axis,
    likely_axis,
    times,
    turn,
)
from qiskit_wmc.circuits.passes.undoing.gates import (
    EXCHANGED,
    block_family,
    negated,
    rzz_gate,
    single_gate,
    slot_gate,
)
from qiskit_wmc.circuits.passes.undoing.rounding import QUARTER, Leeway, phasor
from qiskit_wmc.circuits.passes.undoing.slots import SlotForm
from qiskit_wmc.circuits.passes.undoing.weyl import NEGLIGIBLE, PairForm, both
from qiskit_wmc.circuits.program import Gate, Op, Slot, standard_gate
from tn_backend.numbers import Array


class Writer:
    """The gates written so far, and what waits on each wire.

    Attributes:
        waiting: For each wire, the product of the gates that come after all those written.
    """

    def __init__(self, width: int, leeway: Leeway) -> None:
        self.waiting, self._leeway = [IDENTITY] * width, leeway
        self._ops: list[tuple[Gate | None, tuple[int, ...]]] = []
        self._phases: list[float] = []
        # For wires with only CZ gates since a turn from the equator: its azimuth, and all places.
        self._targets: dict[int, tuple[float, list[int]]] = {}
        # For wires whose latest gate is a slot on a pair: its axis there, and the pair.
        self._slots: dict[int, tuple[Axis, tuple[int, ...]]] = {}
        self._single, self._slot, self._rzz = cache(single_gate), cache(slot_gate), cache(rzz_gate)
        self._negated = cache(negated)
        self._blocks: dict[bytes, Gate] = {}

    def finish(self) -> tuple[list[Op], float]:
        """Write all that waits, and return the gates and their global phase."""
        self.keep(None, tuple(range(len(self.waiting))))
        return [(gate, on) for gate, on in self._ops if gate], math.fsum(self._phases)

    def keep(self, gate: Gate | None, wires: tuple[int, ...]) -> None:
        """Write a gate as it is, after all that waits on its wires."""
        for wire in wires:
            axis, flipped, (a, b, c, d) = self._split(wire, IDENTITY)
            first, second = (c, b) if flipped else (a, d)
            angle = cmath.phase(second / first)
            likely = self._leeway.likely(angle)
            if self._leeway.spend(abs(phasor(likely) - phasor(angle))):
                angle = likely
            self._phases.append(cmath.phase(first))
            self._write(self._single(axis, angle, flipped), (wire,))
            self.waiting[wire] = IDENTITY
        self._write(gate, wires)

    def parity(self, gate: Gate, wires: tuple[int, ...]) -> None:
        """Add a gate on the parity of some wires."""
        flips = sum([self._align(wire) for wire in wires])
        self._write(self._negated(gate) if flips % 2 else gate, wires)

    def pair(self, form: PairForm, wires: tuple[int, int]) -> None:
        """Add a run on two wires, but for its swap."""
        waiting, leeway, angle = self.waiting, self._leeway, form.angle
        for wire, matrix in zip(wires, form.before):
            waiting[wire] = times(entries(matrix), waiting[wire])
        if angle is None or not leeway.spend(form.error):
            self._block(form.core, wires)
        elif not leeway.spend(abs(angle) / 2):
            self._rotation(angle, wires)
        for wire, matrix in zip(wires, form.after):
            waiting[wire] = times(entries(matrix), waiting[wire])

    def slot(self, slot: Slot, form: SlotForm, wires: tuple[int, ...]) -> None:
        """Add a slot, in a form whose qubits are places in `wires`."""
        on, axes, scale = tuple([wires[qubit] for qubit in form.bases]), [], form.scale
        for wire, basis in zip(on, map(entries, form.bases.values())):
            if len(on) == 1 or self._goes_on(wire, basis, on):
                # What waits is passed, which takes its form twice.
                axis, flipped, _ = self._split(wire, basis, 2)
            else:
                self.waiting[wire] = times(basis, self.waiting[wire])
                axis, flipped = Z_AXIS, self._align(wire)
                self.waiting[wire] = times(adjoint(basis), self.waiting[wire])
            axes.append(axis)
            scale = -scale if flipped else scale
        self._write(self._slot(slot, form.shift, scale, tuple(axes)), on)
        if len(on) > 1:
            self._slots.update({wire: (axis, on) for wire, axis in zip(on, axes)})

    def _goes_on(self, wire: int, basis: Entries, pair: tuple[int, ...]) -> bool:
        """Whether a slot on a pair, as `ryy` after `rxx`, is better left about the axis it has."""
        if wire not in self._slots:
            return False
        axis = likely_axis(find_axis(times(basis, self.waiting[wire]))[0], self._leeway)
        before, wires = self._slots[wire]
        return axis in PAULI_AXES and (axis == before or set(wires) == set(pair))

    def _write(self, gate: Gate | None, wires: tuple[int, ...]) -> None:
        for wire in wires:
            self._slots.pop(wire, None)
            if gate is not standard_gate("cz"):
                self._targets.pop(wire, None)
            elif wire in self._targets:
                self._targets[wire][1].append(len(self._ops))
        self._ops.append((gate, wires))

    def _rotation(self, angle: float, wires: tuple[int, int]) -> None:
        if self._align(wires[0]) != self._align(wires[1]):
            angle = -angle
        likely = math.copysign(self._leeway.likely(abs(angle)), angle)
        if self._leeway.spend(abs(likely - angle) / 2):
            angle = likely
        if abs(angle) != QUARTER:
            self._write(self._rzz(angle), wires)
            return
        self._phases.append(-angle / 2)
        for wire in wires:
            self.waiting[wire] = times(self.waiting[wire], (1, 0, 0, phasor(angle)))
        self._write(standard_gate("cz"), wires)

    def _block(self, core: Array, wires: tuple[int, int]) -> None:
        """Write a gate that has no axes, moved back past what waits."""
        waiting = both(*[np.reshape(self.waiting[wire], (2, 2)) for wire in wires])
        matrix = waiting.conj().T @ core @ waiting
        symmetric = np.abs(matrix - matrix[EXCHANGED]).max() < NEGLIGIBLE
        likely = (matrix + matrix[EXCHANGED]) / 2 if symmetric else matrix
        likely = np.where(np.abs(likely) < NEGLIGIBLE, 0, likely)
        key = (np.round(likely / NEGLIGIBLE) + 0).tobytes()
        gate = self._blocks.setdefault(key, Gate(likely, family=block_family(symmetric)))
        if not self._leeway.spend(float(np.linalg.norm(gate.matrix - matrix))):
            gate = Gate(matrix, family=block_family(False))
        self._write(gate, wires)

    def _align(self, wire: int) -> bool:
        """Write what waits on a wire but for a diagonal or, returning `True`, an antidiagonal."""
        axis, flipped, self.waiting[wire] = self._split(wire, IDENTITY)
        if axis.polar:
            self._write(self._single(axis, 0.0, False), (wire,))
            if axis.polar == QUARTER:
                self._targets[wire] = axis.azimuth, [len(self._ops) - 1]
        return flipped

    def _split(self, wire: int, basis: Entries, uses: int = 1) -> tuple[Axis, bool, Entries]:
        """Return the axis that what waits and then `basis` take to ±Z, the sign, and the rest."""
        matrix = self.waiting[wire] if basis is IDENTITY else times(basis, self.waiting[wire])
        axis, flipped = find_axis(matrix)
        likely = likely_axis(axis, self._leeway)
        if likely.polar and wire in self._targets and self._restore_cx(wire, likely):
            return self._split(wire, basis, uses)
        rest, change = after_turn(matrix, likely, flipped)
        if self._leeway.spend(uses * change):
            return likely, flipped, rest
        return axis, flipped, after_turn(matrix, axis, flipped)[0]

    def _restore_cx(self, wire: int, following: Axis) -> bool:
        """Make the latest CZ gates on a wire CX gates, if that spares it a change of basis.

        A wire that only permutations and phases act on then keeps the zeros that prove it.
        """
        azimuth, (start, *places) = self._targets[wire]
        phase_follows = abs(following.azimuth) == QUARTER and len(places) == 1
        if following != X_AXIS and not phase_follows:
            return False
        if any(self._ops[place][0] is not standard_gate("cz") for place in places):
            return False
        del self._targets[wire]
        self._ops[start] = self._single(Z_AXIS, -azimuth, False), (wire,)
        for place in places:
            self._ops[place] = standard_gate("cx"), (sum(self._ops[place][1]) - wire, wire)
        self.waiting[wire] = times(self.waiting[wire], turn(X_AXIS))
        return True
