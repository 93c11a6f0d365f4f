"""The pass: one sweep over the runs of a circuit, each distinct one of which is examined once."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from qiskit.exceptions import QiskitError

from qiskit_wmc.circuits.passes.blocks import unitarity_error
from qiskit_wmc.circuits.passes.fusion import pair_runs
from qiskit_wmc.circuits.passes.ladders import merge_ladders
from qiskit_wmc.circuits.passes.undoing.axes import Entries, entries, times
from qiskit_wmc.circuits.passes.undoing.pairing import paired
from qiskit_wmc.circuits.passes.undoing.rounding import Leeway
from qiskit_wmc.circuits.passes.undoing.slots import Forms, SlotForm, run_forms
from qiskit_wmc.circuits.passes.undoing.weyl import NEGLIGIBLE
from qiskit_wmc.circuits.passes.undoing.writer import Writer
from qiskit_wmc.circuits.program import Gate, Op, Program, moved
from tn_backend.runtime import Budget, uncollected

# A product keeps an entry to about 1e-15, so it keeps ten digits of none below this.
_SMALL_ENTRY = 1e-5
# Qiskit accepts matrices that are unitary to a few digits. Only those within this are multiplied.
_EXACT = 1e-14
# Further sweeps would only wear down a circuit that is followed by its inverse, a layer each.
_MOST_PAIRINGS = 3


class Undone(NamedTuple):
    """What the pass has made of a program.

    Attributes:
        program: The new program.
        error: A bound on the operator norm of the difference, beyond rounding.
        rewritten: Whether more was done than to remove swap gates.
        chain: The program as it was, without swap gates, if its qubits then lie on a chain and no
            longer do. Gates that are nearly swaps may be meant, and keep a chain's bonds small.
    """

    program: Program
    error: float = 0.0
    rewritten: bool = False
    chain: Program | None = None


@uncollected()
def undo(program: Program, slack: float, budget: Budget) -> Undone:
    """Return the program without swaps, and with nothing between the gates that commute.

    Args:
        program: The program, which may have slots.
        slack: The largest error that is allowed. With 0, only rounding is dropped.
        budget: The limits.
    """
    merged, gates = merge_ladders(program, budget), len(program.ops)
    # What looks like a ladder on three qubits may be made of the CX gates of swaps.
    doubtful = merged is not program and any(gate.parity > 2 for gate, _ in merged.ops)
    starts = [merged, program] if doubtful else [merged]
    found = [_swept(start, Leeway(gates, slack), budget) for start in starts]
    return min(found, key=lambda undone: _couplings(undone.program))


def _swept(program: Program, leeway: Leeway, budget: Budget) -> Undone:
    sweep = _Sweep(leeway, NEGLIGIBLE if leeway.slack else _SMALL_ENTRY, budget)
    program = sweep.over(program)
    for _ in range(_MOST_PAIRINGS):
        if (ops := paired(program.ops, budget)) is None:
            break
        again = sweep.over(replace(program, ops=ops))
        if leeway.exhausted or _couplings(again) >= _couplings(program):
            break
        program = again
    return Undone(program, leeway.error, True)


class _Sweep:
    """What is known of gates and runs, which serves all sweeps over one circuit."""

    def __init__(self, leeway: Leeway, smallest: float, budget: Budget) -> None:
        self._leeway, self._smallest, self._budget = leeway, smallest, budget
        self._singles: dict[Gate, Entries] = {}
        self._kinds: dict[Gate, Hashable] = {}
        self._forms: dict[Hashable, list[Forms]] = {}
        self._joins = cache(self._examined)

    def over(self, program: Program) -> Program:
        """Return the program as a `Writer` writes it."""
        writer, wires = Writer(program.num_qubits, self._leeway), [*range(program.num_qubits)]
        waiting, singles = writer.waiting, self._singles
        for run in self._budget.watch(pair_runs(program.ops, self._joins, self._budget)):
            gate, qubits = run[0]
            if single := singles.get(gate):
                wire = wires[qubits[0]]
                waiting[wire] = times(single, waiting[wire])
            else:
                self._add(run, writer, wires)
        ops, phase = writer.finish()
        ends = [wires[end] for end in program.ends]
        return replace(program, ops=ops, phase=program.phase + phase, ends=ends)

    def _add(self, run: list[Op], writer: Writer, wires: list[int]) -> None:
        """Write a run, and follow its swaps in `wires`, which has the wire of each qubit."""
        gate, qubits = run[0]
        for forms in self._choices(run) if self._joins(gate) else ():
            if self._leeway.spend(sum([f.error for f in forms if isinstance(f, SlotForm)])):
                break
        else:
            for gate, qubits in run:
                write = writer.parity if gate.parity and not gate.controls else writer.keep
                write(gate, tuple([wires[qubit] for qubit in qubits]))
            return
        first, second = qubits[0], qubits[-1]
        for form in forms:
            on = wires[first], wires[second]
            if isinstance(form, SlotForm):
                slot = run[form.place][0].slot
                assert slot
                writer.slot(slot, form, on)
            else:
                writer.pair(form, on)
                if form.swap:
                    wires[second], wires[first] = on

    def _choices(self, run: list[Op]) -> list[Forms]:
        """Return the ways to write a run, the best first."""
        qubits, kinds = run[0][1], self._kinds
        first = qubits[0]
        key = tuple([(kinds.get(gate, gate), on[0] == first) for gate, on in run])
        if (choices := self._forms.get(key)) is None:
            self._budget.check()
            own = moved(run, {qubit: place for place, qubit in enumerate(qubits)})
            found = []
            # Qiskit cannot decompose the product of a very long run, which rounding has distorted.
            with suppress(QiskitError):
                found.append(run_forms(own, False, self._budget))
                if len(run) > 1 and any(gate.slot for gate, _ in run):
                    found.append(run_forms(own, True, self._budget))
            choices = sorted(filter(None, found), key=lambda forms: sum([f.cost for f in forms]))
            if len(run) == 1 and choices and choices[0][0].cost > 1:
                choices = []  # as it is written, it may have zeros
            self._forms[key] = choices
        return choices

    def _examined(self, gate: Gate) -> bool:
        """Whether a gate may be multiplied with others."""
        width = gate.num_qubits
        if not 0 < width <= 2:
            return False
        if gate.slot:
            if gate.controls:
                return False
            self._kinds[gate] = gate.slot.generator.tobytes(), width
            return bool(self._choices([(gate, (0, 1)[:width])]))
        if _has_small_entry(gate, self._smallest) or not (
            gate.family or unitarity_error(gate.dense) < _EXACT
        ):
            return False
        if width == 1:
            self._singles[gate] = entries(gate.dense)
        return True


def _couplings(program: Program) -> int:
    return sum([len(qubits) for _, qubits in program.ops if len(qubits) > 1])


def _has_small_entry(gate: Gate, smallest: float) -> bool:
    """Whether a product would blur an entry, or a rotation, that a tiny amplitude may rest on."""
    values, size = gate.dense.ravel().tolist(), len(gate.dense)
    moduli = [abs(value) for value in values if value]
    if len(moduli) == size and all(diagonal := values[:: size + 1]):
        return 0 < max([abs(value - 1) for value in diagonal]) < smallest
    return bool(min(moduli, default=0) < smallest)
