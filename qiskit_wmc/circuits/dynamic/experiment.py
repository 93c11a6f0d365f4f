"""`Experiment`: a circuit with all its measurements at the end."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count
from typing import cast

from qiskit_wmc.circuits.dynamic.channel import Channel, NoisyOp
from qiskit_wmc.circuits.dynamic.logic import FALSE, Signal
from qiskit_wmc.circuits.passes.controls import gathered
from qiskit_wmc.circuits.passes.ladders import expand_ladders
from qiskit_wmc.circuits.program import Gate, Op, Program, Slot
from qiskit_wmc.errors import UnsupportedInstructionError
from tn_backend.runtime import Budget

MAX_WHILE_TURNS = 100
"""How many turns of a `while` loop are written out."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """Gates and channels on wires that start in |0⟩. A global phase is not kept.

    Attributes:
        num_wires: The number of wires.
        ops: Each gate or channel with its wires.
        qubits: If the final state was asked for, the wire on which each qubit ends.
        clbits: Otherwise, the value with which each classical bit ends.
        writes_bits: Whether any instruction gives a classical bit a value.
        unfinished: Whether a `while` loop would go on after `MAX_WHILE_TURNS`.
    """

    num_wires: int
    ops: list[NoisyOp]
    qubits: Sequence[int] = ()
    clbits: Sequence[Signal] = ()
    writes_bits: bool = False
    unfinished: Signal = FALSE

    @cached_property
    def program(self) -> Program | None:
        """The operations as a unitary program, if none is a channel."""
        if any(isinstance(action, Channel) for action, _ in self.ops):
            return None
        return Program(self.num_wires, cast(list[Op], self.ops))


def unfinished_loop(how_often: str) -> UnsupportedInstructionError:
    """Return the error for a `while` loop that outlasts the turns that were written out."""
    return UnsupportedInstructionError(
        f"A while_loop is still running after {MAX_WHILE_TURNS} turns, {how_often}. Check that it "
        f"can end, or raise {__name__}.MAX_WHILE_TURNS."
    )


def tabulated(ops: Iterable[NoisyOp], num_wires: int, budget: Budget) -> tuple[list[NoisyOp], int]:
    """Return the operations as plain matrices on few wires each, and the new number of wires.

    A parity becomes a ladder of CX gates. Many controls are gathered on new wires and then undone.
    """
    found: list[NoisyOp] = []
    spares = count(num_wires)
    for action, wires in budget.watch(ops):
        if isinstance(action, Channel) or not (action.controls or action.parity):
            found.append((action, wires))
            continue
        parts = [(action, wires)]
        for part in expand_ladders(Program(0, parts), budget).ops if action.chained else parts:
            *gather, core = gathered(*part, spares)
            found += [(_plain(gate), on) for gate, on in (*gather, core, *gather[::-1])]
    return found, next(spares)


@lru_cache(maxsize=1024)
def _plain(gate: Gate) -> Gate:
    if not (gate.controls or gate.parity):
        return gate
    if not gate.slot:
        return Gate(gate.dense)
    parts = gate.slot.generator + 0j, 0 * gate.matrix
    generator, idle = (Gate(each, gate.controls, gate.parity).dense for each in parts)
    return Gate(gate.dense, slot=Slot(generator - idle, gate.slot.angle))
