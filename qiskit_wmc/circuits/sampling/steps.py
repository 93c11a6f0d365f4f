"""The operations that a sample depends on, and what each does to basis states."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from qiskit_wmc.circuits.dynamic.channel import Channel, NoisyOp
from qiskit_wmc.circuits.passes.cones import Commuting, light_cone
from qiskit_wmc.circuits.program import Gate
from qiskit_wmc.circuits.program.gate import WITH_Z
from tn_backend.numbers import Array, draw
from tn_backend.runtime import Budget

Bits = Any
"""The value of a wire in each shot: an array of bytes, or one integer if all shots agree."""


@dataclass(frozen=True, eq=False)
class Action:
    """A gate or a channel, as Kraus operators on its targets. A gate has one.

    Attributes:
        source: The gate or the channel.
        kraus: The operators.
        controls: The state in which each control lets them act.
        changed: The places among the targets of those whose bit can change.
        classical: Whether each operator only moves basis states, and never mixes them.
    """

    source: Gate | Channel
    kraus: Array
    controls: tuple[int, ...]
    changed: tuple[int, ...]
    classical: bool

    @cached_property
    def images(self) -> Array:
        """For each operator of a classical action, the basis state that each one becomes."""
        return np.abs(self.kraus).argmax(axis=1)


class SamplingStep(NamedTuple):
    """An action on its wires, controls first. `changed` has the wires whose bit can change."""

    action: Action
    wires: tuple[int, ...]
    changed: tuple[int, ...]


def relevant_steps(
    ops: Sequence[NoisyOp], measured: Iterable[int], kept: Iterable[int], budget: Budget
) -> list[SamplingStep]:
    """Return the steps that matter to the bits of `measured` wires and the state of `kept` ones."""
    actions: dict[Gate | Channel, Action] = {}
    steps = []

    # On a wire whose bit alone is read, the operator is diagonal.
    def matters(source: Gate | Channel, wires: tuple[int, ...], support: Commuting) -> bool:
        if (action := actions.get(source)) is None:
            action = actions[source] = _action(source)
        first = len(action.controls)
        changed = tuple([wires[first + place] for place in action.changed])
        diagonal = 0 not in map(support.get, wires)
        if diagonal and support.keys().isdisjoint(changed):
            return False
        for wire in wires:
            support.setdefault(wire, WITH_Z)
        if not (diagonal and action.classical):
            support.update(dict.fromkeys(changed, 0))
        steps.append(SamplingStep(action, wires, changed))
        return True

    light_cone(ops, dict.fromkeys(measured, WITH_Z) | dict.fromkeys(kept, 0), budget, matters)
    return steps[::-1]


def last_interference(steps: Sequence[SamplingStep], kept: Collection[int] = ()) -> dict[int, int]:
    """Return, for each wire that is ever mixed, the step after which it may be measured.

    No later step makes its states interfere, so measuring it then changes no probability.
    """
    last = dict.fromkeys(kept, len(steps))
    for place in reversed(range(len(steps))):
        action, wires, changed = steps[place]
        if not (action.classical and last.keys().isdisjoint(wires)):
            for wire in changed:
                last.setdefault(wire, place)
    return last


def index_of(bits: Sequence[Bits] | dict[int, Bits], wires: Sequence[int]) -> Any:
    """Return the basis state of some wires in each shot. The first is the least significant."""
    total: Any = 0
    for place, wire in enumerate(wires):
        value = bits[wire]
        total = total + ((value if type(value) is int else value.astype(np.intp)) << place)
    return total


def active_shots(bits: Sequence[Bits], wires: Sequence[int], states: Sequence[int]) -> Any:
    """Return whether the controls have their states: a `bool`, or one for each shot."""
    active: Any = True
    for wire, state in zip(wires, states):
        if (matches := bits[wire] == state) is False:
            return False
        active = active & matches
    return active


def set_index(bits: list[Bits], wires: Sequence[int], places: Iterable[int], index: Any) -> None:
    """Set the wires in some `places` from the basis state of them all."""
    for place in places:
        bit = index >> place & 1
        bits[wires[place]] = bit.astype(np.uint8) if np.ndim(bit) else int(bit)


def random_operators(action: Action, index: Any, shots: int, generator: np.random.Generator) -> Any:
    """Draw which operator of a classical action meets the basis state of each shot."""
    if len(action.kraus) == 1:
        return 0
    weights = (np.abs(action.kraus) ** 2).sum(axis=1).T
    return draw(weights, np.broadcast_to(index, shots), generator)


def _action(source: Gate | Channel) -> Action:
    kraus, controls = (
        (source.kraus, ())
        if isinstance(source, Channel)
        else (source.matrix[None], source.controls)
    )
    analyse = _cached_pattern if kraus.size <= 4096 else _pattern
    return Action(source, kraus, controls, *analyse(kraus.astype(bool).tobytes(), kraus.shape[1]))


def _pattern(nonzero: bytes, size: int) -> tuple[tuple[int, ...], bool]:
    entries = np.frombuffer(nonzero, bool).reshape(-1, size, size)
    flips = int(np.bitwise_or.reduce(np.bitwise_xor(*np.nonzero(entries)[1:])))
    classical = entries.sum(axis=1).max() <= 1 and entries.sum(axis=2).max() <= 1
    return tuple(place for place in range(size.bit_length()) if flips >> place & 1), bool(classical)


_cached_pattern = lru_cache(maxsize=1024)(_pattern)
