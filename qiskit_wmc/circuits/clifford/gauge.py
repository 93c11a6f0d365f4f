"""Cancelling the angles that a transpiler's synthesis leaves around Clifford gates.

A rotation about Z commutes with the control of a CX. So a synthesis is free to put any such
rotation before it and the opposite one after it, and to fuse both with their neighbours. A Clifford
circuit then comes back with hundreds of odd angles. This pass carries each of them forward until it
meets its opposite.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from qiskit_wmc.circuits.clifford.recognition import (
    conjugation,
    count_others,
    may_be_clifford,
    quarter_turns,
)
from qiskit_wmc.circuits.clifford.runs import AXES, Passages, passages
from qiskit_wmc.circuits.passes.fusion import pair_runs
from qiskit_wmc.circuits.program import Gate, Op, Program, standard_gate
from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.simplify.clifford import CLIFFORD_TOLERANCE

# So few other gates are cheap as they are, and more than this share is no Clifford circuit.
_FEW_OTHERS, _MOST_OTHERS = 24, 0.5
# The pass gives up once it has written this many other gates more than half of those it has read.
_PATIENCE = 24
# Its result is used if at most this share of them is left.
_MOST_LEFT = 0.75
# The angles of a synthesis are off by up to this.
_SYNTHESIS_ERROR = 1e-12
MOST_DROPPED = 2e-11
"""A bound on the sum of all the angles that the pass takes for such errors."""
# A product would round away the digits of an entry below this, which a tiny amplitude may need.
_SMALL_ENTRY = 1e-4
# As a phase between Clifford gates, a rotation by less than this would lose digits too.
_SMALL_ANGLE = 0.05
_Z = 2


def cancel_gauge(program: Program, budget: Budget) -> Program:
    """Return an equal program with clearly fewer gates that are not Clifford, or else this one."""
    others = count_others(program.ops, _MOST_OTHERS * len(program.ops), budget)
    if others is None or others <= _FEW_OTHERS:
        return program
    sweep, read = GaugeSweep(), 0
    waiting, is_clifford = sweep.waiting, cache(may_be_clifford)
    for run in budget.watch(pair_runs(program.ops, is_clifford, budget)):
        gate, qubits = run[0]
        clifford = is_clifford(gate)
        read += not clifford
        if clifford and waiting.keys().isdisjoint(qubits):
            sweep.ops += run
        elif len(qubits) == 1 and not (gate.slot or _has_small_entry(gate)):
            before = waiting.get(qubits[0])
            waiting[qubits[0]] = gate.dense if before is None else gate.dense @ before
        else:
            sweep.cross(run, qubits, passages(run) if clifford else {})
            sweep.others += not clifford
            if sweep.others > _PATIENCE + read / 2:
                return program
    for qubit in budget.watch(list(waiting)):
        sweep.cross([], (qubit,), {})
    if sweep.others > _MOST_LEFT * read:
        return program
    return replace(program, ops=sweep.ops, phase=program.phase + math.fsum(sweep.phases))


class GaugeSweep:
    """The gates written so far, and the product of the one-qubit gates that wait on some wires."""

    def __init__(self) -> None:
        self.ops: list[Op] = []
        self.waiting: dict[int, Array] = {}
        self.phases: list[float] = []
        self.others, self.dropped = 0, 0.0

    def cross(self, run: list[Op], qubits: tuple[int, ...], passing: Passages) -> None:
        """Write what waits on some wires, but for what can pass some gates; and then those."""
        carried = {}
        for place, qubit in enumerate(qubits):
            if (values := self.waiting.pop(qubit, None)) is None:
                continue
            target, images = passing.get(place, (0, {}))
            if len(images) == len(AXES):  # as through a swap
                parts = [(AXES[axis] * values.T).sum() * image for axis, image in images.items()]
                carried[qubits[target]] = (values.trace() * np.eye(2) + sum(parts)) / 2
                continue
            axis = next(iter(images), _Z)
            angle = self._write_all_but(axis, values, qubit)
            if images and self._turns(angle) is None:
                carried[qubits[target]] = _rotation(images[axis], angle)
            else:
                self._write(axis, angle, qubit)
        self.ops += run
        self.waiting.update(carried)

    def _write_all_but(self, axis: int, values: Array, qubit: int) -> float:
        """Write a matrix but for a last rotation about an axis, in the fewest other gates.

        Returns:
            The angle of that rotation.
        """
        pulled = values.conj().T @ AXES[axis] @ values
        vector = [pulled[1, 0].real, pulled[1, 0].imag, pulled[0, 0].real]
        main = max(range(3), key=lambda n: abs(vector[n]))
        for step, sign in ((1, -1), (2, 1)):  # turn the vector onto its nearest axis
            other, about = (main + step) % 3, (main - step) % 3
            angle = sign * math.atan(vector[other] / vector[main])
            if self._turns(angle) is None:
                self._write(about, angle, qubit)
                values = values @ _rotation(AXES[about], -angle)
                vector[main] = math.copysign(math.hypot(vector[main], vector[other]), vector[main])
            else:
                self.dropped += abs(angle)
        turn = _turning(axis, main, vector[main] < 0)
        self.ops.append((turn, (qubit,)))
        rest = values @ turn.matrix.conj().T
        level, along = complex(rest.trace()), complex((AXES[axis] * rest.T).sum())
        plus, minus = cmath.phase(level + along), cmath.phase(level - along)
        self.phases.append((plus + minus) / 2)
        return minus - plus

    def _write(self, axis: int, angle: float, qubit: int) -> None:
        if self._turns(angle) is None:
            self.others += 1
            if axis != _Z and abs(math.sin(angle)) > _SMALL_ANGLE:
                # Only as a phase can it meet others in a Gauss sum.
                turn = _turning(_Z, axis, False)
                gates = turn, standard_gate("rz", [angle]), turn.inverse
                self.ops += [(gate, (qubit,)) for gate in gates]
                return
        else:
            self.dropped += abs(math.remainder(angle, math.pi / 2))
            angle = round(angle / (math.pi / 2)) * math.pi / 2
        if angle:
            self.ops.append((standard_gate("r" + "xyz"[axis], [angle]), (qubit,)))

    def _turns(self, angle: float) -> int | None:
        spent = self.dropped > MOST_DROPPED - _SYNTHESIS_ERROR
        return quarter_turns(angle, CLIFFORD_TOLERANCE if spent else _SYNTHESIS_ERROR)


def _rotation(axis: Array, angle: float) -> Array:
    return math.cos(angle / 2) * np.eye(2) - 1j * math.sin(angle / 2) * axis


@lru_cache(maxsize=4096)
def _has_small_entry(gate: Gate) -> bool:
    moduli = map(abs, gate.matrix.ravel().tolist())
    return any(0 < modulus < _SMALL_ENTRY for modulus in moduli) and conjugation(gate) is None


@cache
def _turning(axis: int, image: int, negative: bool) -> Gate:
    """Return a Clifford gate C for which C†·axis·C is ± another axis."""
    wanted = AXES[image] * (-1 if negative else 1)
    turns = [standard_gate(f"r{about}", [n * math.pi / 2]) for n in range(4) for about in "xyz"]
    return next(g for g in turns if np.allclose(g.matrix.conj().T @ AXES[axis] @ g.matrix, wanted))
