"""Pauli frames: noise that is applied to the shots of the ideal circuit, after any route.

The state of a shot is F·|ideal⟩, for a Pauli string F, its frame. An error multiplies F by a random
string, and a Clifford gate G turns it into G·F·G†. A measured bit is the ideal one, flipped where F
has X or Y. So the bits that were measured are known, and an error may depend on them: that covers
readout errors, classical logic and Pauli feedback.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, reduce
from itertools import chain, repeat, starmap
from operator import and_, itemgetter, xor
from typing import NamedTuple

import numpy as np

from qiskit_wmc.circuits.clifford.recognition import conjugation, representative
from qiskit_wmc.circuits.dynamic.channel import Channel, NoisyOp
from qiskit_wmc.circuits.dynamic.experiment import Experiment
from qiskit_wmc.circuits.program import Gate, Op, standard_gate
from qiskit_wmc.circuits.program.gate import WITH_X, WITH_Z
from qiskit_wmc.circuits.sampling.depolarising import without_gauge
from qiskit_wmc.circuits.sampling.pauli_errors import (
    PauliError,
    deviations,
    packed,
    pauli_errors,
    unpacked,
)
from qiskit_wmc.circuits.sampling.steps import Action, relevant_steps
from tn_backend.numbers import Array, set_bits
from tn_backend.runtime import Budget

# A frame has two rows for each wire: 2·wire says which shots have X on it, and the next Z.


class _Kick(NamedTuple):
    """Pauli errors, of which each shot meets at most one.

    Attributes:
        errors: The errors.
        targets: Their wires.
        read: The places among those of the wires whose state says which error acts.
        controls: Other wires, each with the bit that it must have for any to act.
    """

    errors: tuple[PauliError, ...]
    targets: tuple[int, ...]
    read: Sequence[int]
    controls: list[tuple[int, int]]

    def row(self, letter: int) -> int:
        """Return the row of the frame that a bit of an error's strings stands for."""
        is_z, place = divmod(letter, len(self.targets))
        return 2 * self.targets[place] + is_z


_Turn = list[tuple[int, list[int]]]
"""A Clifford gate: each row that it changes, with the rows of which that becomes the parity."""


@dataclass(frozen=True)
class Frames:
    """An experiment as an ideal one, and what its noise does to the shots of that.

    Attributes:
        ideal: The experiment without its channels, and without the gates that the frames apply.
        sampled: The wires of `ideal` whose bits are needed. Any other is 0, or is never read.
        wires: The wires that are measured.
        moves: What happens to the frames, in order.
    """

    ideal: Experiment
    sampled: list[int]
    wires: Sequence[int]
    moves: list[_Kick | _Turn]

    def apply(self, bits: Array, generator: np.random.Generator, budget: Budget) -> Array:
        """Return a row of shots for each measured wire, given one for each `sampled` wire."""
        shots, frame = bits.shape[1], defaultdict[int, int](int)
        ideal, every = defaultdict(int, zip(self.sampled, packed(bits))), (1 << shots) - 1
        kicks = (move for move in self.moves if isinstance(move, _Kick))
        random = [error for kick in kicks for error in kick.errors if error.rate]
        drawn = deviations(random, shots, generator)

        def shots_with(wire: int, bit: int) -> int:
            return ideal[wire] ^ frame[2 * wire] ^ (0 if bit else every)

        for move in budget.watch(self.moves):
            if not isinstance(move, _Kick):
                frame.update([(row, reduce(xor, map(frame.__getitem__, of))) for row, of in move])
                continue
            active, flips = reduce(and_, starmap(shots_with, move.controls), every), []
            for error in move.errors:
                met = active
                for place in move.read:
                    met &= shots_with(move.targets[place], error.state >> place & 1)
                for letter, unusual in zip(error.letters, next(drawn) if error.rate else repeat(0)):
                    flipped = met & ~unusual if error.usual >> letter & 1 else met & unusual
                    flips.append((move.row(letter), flipped))
            for row, flipped in flips:
                frame[row] ^= flipped
        return unpacked([shots_with(wire, 1) for wire in self.wires], shots)


def pauli_frames(
    experiment: Experiment, wires: Sequence[int], budget: Budget, regauge: bool = True
) -> Frames | None:
    """Take all noise out of an experiment, or return `None` if it has none, or some must stay.

    With `regauge`, angles that keep errors from passing are cancelled where they can be.
    """
    if experiment.program is not None:
        return None
    ops = experiment.ops
    start = next(n for n, (action, _) in enumerate(ops) if isinstance(action, Channel))
    while start and ops[start - 1][0] is standard_gate("cx"):  # a readout error is on a copy
        start -= 1
    if (parts := _parts(ops[start:], wires, budget)) is None:
        return None
    if (moves := _moves(parts, budget)) is None:
        steps = relevant_steps(ops, wires, (), budget) if regauge else None
        plain = steps and without_gauge([(s.action.source, s.wires) for s in steps], budget)
        return pauli_frames(replace(experiment, ops=plain), wires, budget, False) if plain else None
    ideal = ops[:start] + [part for part in parts if not isinstance(part, _Kick)]
    needed = set(wires)
    for kick in (move for move in moves if isinstance(move, _Kick)):
        needed.update([wire for wire, _ in kick.controls], [kick.targets[n] for n in kick.read])
    used = set(chain.from_iterable(map(itemgetter(1), ideal)))
    return Frames(Experiment(max(used, default=0) + 1, ideal), sorted(needed & used), wires, moves)


def _parts(
    ops: Sequence[NoisyOp], measured: Sequence[int], budget: Budget
) -> list[_Kick | Op] | None:
    """Return the kicks and the gates of the ideal circuit, unless a channel is no kick.

    A kick may read a wire that no later gate of the ideal circuit changes. The ideal bit that is
    sampled at the end is then the one that the wire has at the kick.
    """
    parts: list[_Kick | Op] = []
    changed: set[int] = set()
    errors_of = cache(_errors)
    for action, wires, own in budget.watch(relevant_steps(ops, measured, (), budget)[::-1]):
        source, first = action.source, len(action.controls)
        # A Clifford gate is better left to the ideal circuit, but for one that only moves bits.
        is_turn = isinstance(source, Gate) and not changed.isdisjoint(wires) and _turn(source)
        if not is_turn and changed.isdisjoint(wires[:first]):
            settled = tuple([n for n, wire in enumerate(wires[first:]) if wire not in changed])
            errors, read = errors_of(action, settled)
            if errors is not None:
                parts.append(_Kick(errors, wires[first:], read, [*zip(wires, action.controls)]))
                continue
        if isinstance(source, Channel):
            return None
        parts.append((source, wires))
        changed.update(own)
    return parts[::-1]


def _errors(
    action: Action, settled: tuple[int, ...]
) -> tuple[tuple[PauliError, ...] | None, tuple[int, ...]]:
    """Return the errors of an action, and the wires that they read: none if that will do."""
    if isinstance(action.source, Gate) and action.source.parity:
        return None, ()
    if (errors := pauli_errors(action.kraus, 0)) is not None or not settled:
        return errors, ()
    return pauli_errors(action.kraus, sum(1 << place for place in settled)), settled


def _moves(parts: Sequence[_Kick | Op], budget: Budget) -> list[_Kick | _Turn] | None:
    """Return the kicks and the gates that change a frame, unless one of those is not Clifford."""
    moves: list[_Kick | _Turn] = []
    reached: set[int] = set()
    for part in budget.watch(parts):
        if isinstance(part, _Kick):
            reached.update([part.row(letter) for error in part.errors for letter in error.letters])
            moves.append(part)
            continue
        gate, wires = part
        rows = [row for wire in wires for row in (2 * wire, 2 * wire + 1)]
        commutes = (own & pauli for own in gate.commutes for pauli in (WITH_X, WITH_Z))
        if all(passes or row not in reached for row, passes in zip(rows, commutes)):
            continue
        if not (images := _turn(gate)):
            return None
        turn = [(row, [rows[n] for n in of]) for row, of in zip(rows, images)]
        moves.append(turn := [(row, of) for row, of in turn if of != [row]])
        reached.update([row for row, of in turn if not reached.isdisjoint(of)])
    return moves


@lru_cache(maxsize=4096)
def _turn(gate: Gate) -> list[list[int]] | None:
    """For each row of a Clifford gate's own wires, return those of which it becomes the parity.

    G·F·G† has X on a wire if it anticommutes with Z there, that is if F does with G†·Z·G.
    """
    if (images := conjugation(representative(gate))) is None:
        return None
    partners = [images[row ^ 1] for row in range(len(images))]
    return [[2 * n for n in set_bits(z)] + [2 * n + 1 for n in set_bits(x)] for x, z, _ in partners]
