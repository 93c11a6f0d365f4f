"""The probability of bits with errors of readout, as that of bits in a circuit with no noise."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from qiskit_wmc.circuits.dynamic.channel import Channel, NoisyOp
from qiskit_wmc.circuits.dynamic.experiment import Experiment
from qiskit_wmc.circuits.program import Gate, standard_gate
from qiskit_wmc.circuits.program.gate import WITH_Z
from qiskit_wmc.operators import Word
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

_ROUNDING = 1e-14


def as_rotations(
    experiment: Experiment, states: Mapping[int, int], budget: Budget
) -> tuple[Experiment, Word] | None:
    """Return a unitary experiment and a projector whose average is the chance of some final states.

    Pulled back through the errors, the projector on a bit becomes diag(p₀, p₁): the chance of what
    is read, for each true value. That is the chance of 1 on a new wire that the bit has rotated.
    The result is `None` if a channel that matters is anything but such an error.
    """
    if experiment.unfinished:
        return None
    chances = {wire: np.eye(2)[state] for wire, state in states.items()}
    first: dict[int, int] = {}
    for place, (_, wires) in enumerate(budget.watch(experiment.ops)):
        for wire in wires:
            first.setdefault(wire, place)
    kept: list[NoisyOp] = []
    used: set[int] = set()
    changed: set[int] = set()
    for place in budget.watch(reversed(range(len(experiment.ops)))):
        action, wires = experiment.ops[place]
        if used.isdisjoint(wires) and chances.keys().isdisjoint(wires):
            continue
        if isinstance(action, Channel):
            if len(wires) > 1 or wires[0] in used:
                return None
            effect = np.einsum(
                "koi,o,koj->ij", action.kraus.conj(), chances[wires[0]], action.kraus
            )
            if abs(effect[0, 1]) > _ROUNDING * effect.trace().real:
                return None
            chances[wires[0]] = effect.diagonal().real
        elif _is_copy(action, wires, used, changed) and first[wires[1]] == place:
            chances[wires[0]] = chances.get(wires[0], 1) * chances.pop(wires[1], np.ones(2))
        else:
            kept.append((action, wires))
            used.update(wires)
            changed.update([wire for wire, own in zip(wires, action.commutes) if not own & WITH_Z])
    spares = range(experiment.num_wires, experiment.num_wires + len(chances))
    kept.reverse()
    kept += [(_rotation(chances[wire]), (spare, wire)) for spare, wire in zip(spares, chances)]
    return Experiment(spares.stop, kept), ("1" * len(spares), tuple(spares))


def _is_copy(gate: Gate, wires: tuple[int, ...], used: set[int], changed: set[int]) -> bool:
    """Whether this is a CX from a bit that is final, to a wire that no later gate uses."""
    return gate is standard_gate("cx") and wires[0] not in changed and wires[1] not in used


def _rotation(chances: Array) -> Gate:
    """Return the gate that takes its first wire from 0 to 1 with a chance that the second picks."""
    matrix = np.zeros((2, 2, 2, 2), complex)
    for bit, chance in enumerate(np.clip(chances, 0, 1)):
        cos, sin = (1 - chance) ** 0.5, chance**0.5
        matrix[bit, :, bit] = [[cos, -sin], [sin, cos]]
    return Gate(matrix.reshape(4, 4))
