"""From a program to updates of a dense state.

A Pauli rotation becomes one update, however it was written: its CX ladders become a parity
gate, and its changes of basis wait in a *frame* on each qubit, until another gate needs them. Other
runs of gates on one qubit become one update each, whether or not they have slots.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import cache, lru_cache

import numpy as np

from qiskit_wmc.circuits.clifford.recognition import conjugation, representative
from qiskit_wmc.circuits.clifford.singles import SINGLES, Single, as_single
from qiskit_wmc.circuits.passes.ladders import merge_ladders
from qiskit_wmc.circuits.program import Columns, Gate, GateStack, Op, Program, Values
from qiskit_wmc.circuits.routes.forms import ONE_QUBIT, Form, form_of, rotation_form
from qiskit_wmc.circuits.routes.products import LONGEST_RUN, Products, times
from tn_backend.numbers import Array
from tn_backend.runtime import Budget, uncollected
from tn_backend.simplify.clifford import has_clifford_entries
from tn_backend.states.dense import StatePlan, most_flips

_ROUNDING = 1e-15
_NOTHING = np.eye(2, dtype=complex)
# The frames are the Clifford gates on one qubit. For each F of them, the Pauli string F†·Z·F.
_FRAMES = list(map(Gate, SINGLES))
_IMAGES = [images[1] for images in map(conjugation, _FRAMES) if images]


class Updates:
    """A program as updates.

    Args:
        program: The program.
        bits: The place in the state's index of each wire that the program uses.
        budget: The limits.

    Attributes:
        plan: The updates.
        phase: The global phase that they leave out.
        size: How many numbers they refer to.
    """

    @uncollected()
    def __init__(self, program: Program, bits: Mapping[int, int], budget: Budget) -> None:
        self._masks = {wire: 1 << bit for wire, bit in bits.items()}
        self._rows: list[tuple[int, ...]] = []
        self._known: dict[Op, tuple[int, ...]] = {}
        self._offsets: dict[Form, dict[Gate, int]] = defaultdict(dict)
        self.size = 0
        # What waits on each wire: a frame, or else a product of gates that is not one.
        self._frames, self._loose = dict.fromkeys(bits, 0), dict[int, Array]()
        # Before such a product may come a run that ends in a slot.
        self._open: dict[int, list[Gate]] = {}
        self._runs: dict[tuple[Gate, ...], int] = {}
        frames, loose, phases = self._frames, self._loose, [program.phase]
        frame_of, eighths = cache(_as_frame), 0
        for op in budget.watch(merge_ladders(program, budget).ops):
            gate, wires = op
            if len(wires) == 1:
                wire = wires[0]
                if gate.slot:
                    self._extend(wire, gate)
                elif wire in loose:
                    loose[wire] = gate.matrix.dot(loose[wire])
                elif own := frame_of(gate):
                    more, frames[wire] = divmod(own.products[frames[wire]], 24)
                    eighths += more
                    phases.append(own.phase)
                else:
                    loose[wire], frames[wire] = gate.matrix.dot(SINGLES[frames[wire]]), 0
            elif gate.parity and not gate.controls:
                self._rotate(gate, wires)
            else:
                for wire in wires:
                    if frames[wire] or wire in loose:
                        self._flush(wire)
                self._add(op)
        for wire in bits:
            self._flush(wire)
        self.phase = math.fsum(phases) + eighths % 8 * math.pi / 4
        self._fixed, self._stacks = self._grouped()
        self._products = Products(list(self._runs)) if self._runs else None
        self._run_places = np.add.outer(np.array([*self._runs.values()], int), np.arange(4))
        varying = [at for _, _, places in self._stacks for at in places[:, 0]]
        rows = np.array(self._rows, np.int64)
        self.plan = StatePlan(len(bits), rows, [*varying, *self._runs.values()])

    def numbers(self, values: Values, rows: int) -> Array:
        """Return the numbers that the updates refer to, for each row of parameter values."""
        return self._evaluated(values, rows)[0]

    def gradient(
        self, values: Columns, terms: Array, weights: Array, budget: Budget, compiled: bool
    ) -> tuple[float, Array]:
        """Return a weighted sum of correlations for one row of values, and its gradient in them."""
        [numbers], matrices = self._evaluated(values, 1)
        value, found = self.plan.gradient(numbers, terms, weights, budget, compiled)
        total = np.zeros(len(values))
        for (form, stack, places), [own] in zip(self._stacks, matrices):
            slopes = form.numbers(stack.directions @ own)
            total += stack.gradient(values, 2 * (slopes * found[places]).real.sum(axis=1))
        if self._products:
            entries = self._run_places[:, ONE_QUBIT.picks.argsort()].reshape(-1, 2, 2)
            pulled = times(numbers[entries], found[entries].mT)
            total += self._products.gradient(values, matrices[-1][0], pulled)
        return value, total

    def state(self, start: int, budget: Budget, compiled: bool) -> Array:
        """Return the final state, without `phase`, from the basis state of this index."""
        no_terms = np.zeros((0, 5))
        [(state, _)] = self.plan.states(start, self.numbers({}, 1), no_terms, budget, compiled)
        return state

    def _evaluated(self, values: Values, rows: int) -> tuple[Array, list[Array]]:
        """Return the numbers, and the matrices of each stack, with those of the runs last."""
        numbers, matrices = self._fixed[None].repeat(rows, axis=0), []
        for form, stack, places in self._stacks:
            matrices.append(stack.matrices(values, rows))
            numbers[:, places] = form.numbers(matrices[-1])
        if self._products:
            matrices.append(self._products.stack.matrices(values, rows))
            products = self._products.products(matrices[-1]).reshape(rows, -1, 4)
            numbers[:, self._run_places] = products[..., ONE_QUBIT.picks]
        return numbers, matrices

    def _grouped(self) -> tuple[Array, list[tuple[Form, GateStack, Array]]]:
        """Return the numbers that never change, and for each form its slots and their places."""
        fixed, varying = np.zeros(self.size, complex), []
        for form, offsets in self._offsets.items():
            groups: dict[tuple[bool, int], list[Gate]] = defaultdict(list)
            for gate in offsets:
                groups[bool(gate.slot), len(gate.matrix)].append(gate)
            for (has_slots, _), gates in groups.items():
                places = np.add.outer([offsets[gate] for gate in gates], np.arange(_size(form)))
                if has_slots:
                    varying.append((form, GateStack(gates), places))
                else:
                    fixed[places] = form.numbers(np.array([gate.matrix for gate in gates]))
        return fixed, varying

    def _offset(self, form: Form, gate: Gate) -> int:
        if gate not in (offsets := self._offsets[form]):
            offsets[gate], self.size = self.size, self.size + _size(form)
        return offsets[gate]

    def _extend(self, wire: int, gate: Gate) -> None:
        """Make a slot wait on a wire, behind all that waits there."""
        if len(self._open.get(wire, ())) > LONGEST_RUN - 3:
            self._flush(wire)
        self._open[wire], self._loose[wire] = [*self._taken(wire), gate], _NOTHING

    def _taken(self, wire: int) -> list[Gate]:
        """Remove and return what waits on a wire."""
        run, last = self._open.pop(wire, []), self._loose.pop(wire, _NOTHING)
        frame, self._frames[wire] = self._frames[wire], 0
        return run + [_FRAMES[frame]] * bool(frame) + ([] if last is _NOTHING else [Gate(last)])

    def _flush(self, wire: int) -> None:
        if wire in self._open:
            run, mask = tuple(self._taken(wire)), self._masks[wire]
            if len(run) == 1:
                self._add((run[0], (wire,)))
                return
            if run not in self._runs:
                self._runs[run], self.size = self.size, self.size + 4
            diagonal = not any(gate.matrix.item(1) or gate.matrix.item(2) for gate in run)
            self._rows.append((0 if diagonal else mask, mask, 0, 0, self._runs[run], 0))
        elif wire in self._loose:
            matrix, mask = self._loose.pop(wire), self._masks[wire]
            offset = self._offset(ONE_QUBIT, Gate(matrix))
            self._rows.append((mask if matrix[0, 1] or matrix[1, 0] else 0, mask, 0, 0, offset, 0))
        elif frame := self._frames[wire]:
            self._frames[wire] = 0
            self._add((_FRAMES[frame], (wire,)))

    def _rotate(self, gate: Gate, wires: tuple[int, ...]) -> None:
        """Add a parity gate, moved back past the frames."""
        flips, signs, factor = 0, 0, 1 + 0j
        for wire in wires:
            if wire in self._loose or flips.bit_count() == most_flips(len(self._masks)):
                self._flush(wire)
            (x, z, own), mask = _IMAGES[self._frames[wire]], self._masks[wire]
            flips, signs, factor = flips | x * mask, signs | z * mask, factor * own
        self._rows.append(
            (flips, signs, 0, 0, self._offset(rotation_form(flips > 0, factor), gate), 0)
        )

    def _add(self, op: Op) -> None:
        if op not in self._known:
            gate, masks = op[0], [self._masks[wire] for wire in op[1]]
            targets = masks[len(gate.controls) :]
            form = rotation_form(False, 1) if gate.parity else form_of(gate.family or gate)
            controls = [*zip(masks, gate.controls), *[(targets[n], on) for n, on in form.controls]]
            flipped = [targets[n] for n in form.flips]
            signs = sum(targets if gate.parity else [targets[n] for n in form.signs])
            if dense := len(flipped) * (form.mix is None):
                signs = sum([mask.bit_length() - 1 << 6 * n for n, mask in enumerate(flipped)])
            mask, states = sum([m for m, _ in controls]), sum([m * on for m, on in controls])
            self._known[op] = sum(flipped), signs, mask, states, self._offset(form, gate), dense
        self._rows.append(self._known[op])


def _as_frame(gate: Gate) -> Single | None:
    likely = has_clifford_entries([*filter(None, gate.matrix.ravel().tolist())])
    return _examined(representative(gate)) if likely else None


@lru_cache(maxsize=1024)
def _examined(gate: Gate) -> Single | None:
    return as_single(gate.matrix, _ROUNDING)


def _size(form: Form) -> int:
    return len(form.picks) if form.mix is None else 4
