"""`Branches`: the states of many shots, contracted in the order of the steps.

Only wires in superposition have an axis. Any other is a bit in each shot, and shots share a state
until a measurement or a channel tells them apart.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from qiskit_wmc.circuits.sampling.steps import (
    Action,
    Bits,
    SamplingStep,
    active_shots,
    index_of,
    random_operators,
    set_index,
)
from tn_backend.numbers import Array, draw

NEGLIGIBLE = 1e-24
"""A probability below this is the square of the rounding of an amplitude that is zero."""


class Branches:
    """Shots, and the distinct states that they are in.

    Attributes:
        shots: Which of all the shots these are.
        bits: The value of each wire that is not live.
        live: The wires in superposition, in the order of the state's axes.
        state: The amplitudes. The last axis is over branches, each of norm 1.
        owner: The branch of each shot.
    """

    def __init__(self, num_wires: int, shots: int, generator: np.random.Generator) -> None:
        self.shots, self.generator = np.arange(shots), generator
        self.bits: list[Bits] = [0] * num_wires
        self.live: list[int] = []
        self.state: Array = np.ones(1, complex)
        self.owner: Array = np.zeros(shots, np.intp)

    def choose(self, weights: Array) -> Array:
        """Give each shot an outcome, by the weights in its branch's row."""
        return draw(weights, self.owner, self.generator)

    def select(self, shots: Array) -> None:
        """Keep only some shots, by their places among these."""
        self.shots, self.owner = self.shots[shots], self.owner[shots]
        self.bits = [each if type(each) is int else each[shots] for each in self.bits]

    def halves(self) -> list[Branches]:
        """Return the first half of the branches, and the rest."""
        middle, parts = self.state.shape[-1] // 2, [copy.copy(self), copy.copy(self)]
        for part, start, stop in zip(parts, (0, middle), (middle, self.state.shape[-1])):
            part.select(np.flatnonzero((start <= self.owner) & (self.owner < stop)))
            part.owner, part.state = part.owner - start, self.state[..., start:stop].copy()
        return parts

    def apply(self, step: SamplingStep) -> None:
        """Apply a step. The wires that it changes become live, unless it only moves bits."""
        action, wires, changed = step
        first, live = len(action.controls), self.live
        controls, targets = wires[:first], wires[first:]
        known = [(w, state) for w, state in zip(controls, action.controls) if w not in live]
        if (active := active_shots(self.bits, *zip(*known)) if known else True) is False:
            return
        if action.classical and not any(wire in live for wire in wires):
            if changed:
                old = index_of(self.bits, targets)
                new = action.images[
                    random_operators(action, old, len(self.owner), self.generator), old
                ]
                new = new if active is True else np.where(active, new, old)
                set_index(self.bits, targets, action.changed, new)
        elif len(action.kraus) > 1:
            self._channel(action.kraus, targets)
        elif not changed:
            self._phases(action, controls, targets)
        else:
            self._gate(step, active)

    def measure(self, wires: Sequence[int]) -> None:
        """Measure some live wires."""
        state = self._in_front(wires[::-1]).reshape(1 << len(wires), -1, self.state.shape[-1])
        weights = (state.real**2 + state.imag**2).sum(axis=1).T
        outcomes = self.choose(weights)
        set_index(self.bits, wires, range(len(wires)), outcomes)
        self.live = self.live[len(wires) :]
        if not self.live:  # shots now differ in their bits alone
            self.state, self.owner = np.ones(1, complex), np.zeros_like(self.owner)
            return
        parents, picked = self._split(outcomes, 1 << len(wires))
        rest = state[picked, :, parents].T / np.sqrt(weights[parents, picked])
        self.state = rest.reshape((2,) * len(self.live) + (-1,))

    def release(self, wire: int) -> None:
        """Turn a live wire into a bit, if in every branch it has returned to a basis state."""
        axis, count = self.live.index(wire), self.state.shape[-1]
        state = self.state.reshape(1 << axis, 2, -1, count)
        # One pair of amplitudes is enough to rule out most wires.
        if np.abs(state[0, :, 0, 0]).min() ** 2 > NEGLIGIBLE:
            return
        weights = (state.real**2 + state.imag**2).sum(axis=(0, 2))
        if weights.min(axis=0).max() < NEGLIGIBLE:
            ones = weights[1] > weights[0]
            self.bits[wire] = ones.view(np.uint8)[self.owner] if count > 1 else int(ones[0])
            self.live = self.live[:axis] + self.live[axis + 1 :]
            rest = np.where(ones, state[:, 1], state[:, 0])
            self.state = rest.reshape((2,) * len(self.live) + (count,))

    def by_branch(self, values: Any, count: int = 2) -> Any:
        """Return each branch's value of something that shots have, splitting where they differ."""
        if not np.ndim(values):
            return values
        before = self.state.shape[-1]
        parents, picked = self._split(values, count)
        if len(parents) > before:
            self.state = self.state.take(parents, axis=-1)
        return picked

    def _split(self, values: Array, count: int) -> tuple[Array, Array]:
        """Renumber the branches by old branch and value, and return both for each new one."""
        keys = self.owner * count + values
        if self.state.shape[-1] * count > 16 * len(keys):
            distinct, self.owner = np.unique(keys, return_inverse=True)
        else:
            seen = np.zeros(self.state.shape[-1] * count, bool)
            seen[keys] = True
            distinct, self.owner = np.flatnonzero(seen), (np.cumsum(seen) - 1)[keys]
        return distinct // count, distinct % count

    def _open(self, wires: Sequence[int]) -> None:
        for wire in wires:
            if wire not in self.live:
                ones = self.by_branch(self.bits[wire])
                state = np.zeros((2, *self.state.shape), complex)
                if np.ndim(ones):
                    state[0], state[1] = self.state * (ones == 0), self.state * (ones == 1)
                else:
                    state[ones] = self.state
                self.state, self.live, self.bits[wire] = state, [wire, *self.live], 0

    def _in_front(self, wires: Sequence[int]) -> Array:
        """Make these the first axes. They stay there, as they are likely to be used again."""
        live = self.live
        order = [*wires, *[wire for wire in live if wire not in wires]]
        if order != live:
            self.state = self.state.transpose([*map(live.index, order), len(live)])
            self.live = order
        self.state = np.ascontiguousarray(self.state)
        return self.state

    def _phases(self, action: Action, controls: Sequence[int], targets: Sequence[int]) -> None:
        wires = (*controls, *targets)
        known = [wire for wire in wires if wire not in self.live]
        for wire in known[1:] if sum(np.ndim(self.bits[wire]) for wire in known) > 1 else ():
            self.by_branch(self.bits[wire])
        values = {wire: self.by_branch(self.bits[wire]) for wire in known}
        for wire in wires:
            if wire not in values:
                values[wire] = _along(self.state.ndim - self.live.index(wire))
        index: Any = 0
        for place, wire in enumerate(targets):
            parity = getattr(action.source, "parity", 0)
            index = index ^ values[wire] if parity else index + (values[wire] << place)
        factors = action.kraus[0].diagonal()[index]
        for wire, state in zip(controls, action.controls):
            factors = np.where(values[wire] == state, factors, 1)
        self.state *= factors

    def _gate(self, step: SamplingStep, active: Any) -> None:
        """Apply to each branch the part of the matrix that its bits pick."""
        action, wires, changed = step
        targets = wires[len(action.controls) :]
        known = [n for n, w in enumerate(targets) if w not in changed and w not in self.live]
        skipped = 1 << len(known)
        picks: Any = index_of(self.bits, [targets[place] for place in known])
        picks = picks if active is True else np.where(active, picks, skipped)
        present = np.flatnonzero(np.bincount(picks)).tolist() if np.ndim(picks) else [picks]
        parts = {x: _part(action, tuple(known), x) for x in present if x != skipped}
        if not (parts := {x: part for x, part in parts.items() if part is not None}):
            return
        self._open(changed)
        picks = self.by_branch(picks, skipped + 1) if len(present) > 1 else None
        controls = {w: state for w, state in zip(wires, action.controls) if w in self.live}
        moved = [wire for place, wire in enumerate(targets) if place not in known]
        state = self._in_front([*controls, *moved[::-1]])
        size = 1 << len(moved)
        for pick, matrix in parts.items():
            if picks is None and not controls:
                self.state = (matrix @ state.reshape(size, -1)).reshape(state.shape)
                break
            at = (*controls.values(), ..., slice(None) if picks is None else picks == pick)
            block = state[at[:-2]]
            chosen = block[at[-2:]]
            block[at[-2:]] = (matrix @ chosen.reshape(size, -1)).reshape(chosen.shape)

    def _channel(self, kraus: Array, wires: Sequence[int]) -> None:
        self._open(wires)
        size, count = kraus.shape[1], self.state.shape[-1]
        states = self._in_front(wires[::-1]).reshape(size, -1, count).transpose(2, 0, 1).copy()
        reduced = (states.conj() @ states.transpose(0, 2, 1)).reshape(count, -1)
        effects = (kraus.conj().transpose(0, 2, 1) @ kraus).reshape(len(kraus), -1)
        weights = np.maximum((reduced @ effects.T).real, 0)
        parents, picked = self._split(self.choose(weights), len(kraus))
        operators = kraus[picked] / np.sqrt(weights[parents, picked])[:, None, None]
        states = (operators @ states[parents]).transpose(1, 2, 0)
        self.state = states.reshape((2,) * len(self.live) + (-1,))


@lru_cache(maxsize=64)
def _along(from_end: int) -> Array:
    return np.arange(2).reshape(2, *[1] * (from_end - 1))


def _part(action: Action, known: tuple[int, ...], values: int) -> Array | None:
    """Return the matrix where the targets in some places are known; `None` for the identity."""
    return _block(action, known, values) if known else action.kraus[0]


@lru_cache(maxsize=256)
def _block(action: Action, known: tuple[int, ...], values: int) -> Array | None:
    mask = sum(1 << place for place in known)
    wanted = sum((values >> n & 1) << place for n, place in enumerate(known))
    rows = np.flatnonzero(np.arange(action.kraus.shape[1]) & mask == wanted)
    block = action.kraus[0][np.ix_(rows, rows)]
    return None if np.array_equal(block, np.eye(len(rows))) else block
