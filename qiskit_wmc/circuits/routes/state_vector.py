"""The route in gate order: one dense state, from which all amplitudes or averages are read."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from weakref import WeakKeyDictionary

import numpy as np

from qiskit_wmc.circuits.program import Program
from qiskit_wmc.circuits.routes.jobs import AmplitudeJob, AverageJob
from qiskit_wmc.circuits.routes.updates import Updates
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import Word
from qiskit_wmc.solver import Method
from tn_backend.engines import CostReport, Evaluation
from tn_backend.numbers import Array, Table, normalised
from tn_backend.runtime import timings
from tn_backend.states.dense import most_flips, state_cost

_WIDEST_STATE = 40
# Fusing leaves from one update for each gate to one for thirty.
_GATES_IN_AN_UPDATE = 8
# Setting up the updates takes as long as encoding so many gates.
_SETUP_GATES = 300
_NUMBERS_AT_ONCE = 1 << 20
# A projector on X or Y is two strings, so a word with more of them than this is left to others.
_MOST_SPLITS = 6
# A letter as a sum of weights times (flip, sign, control, state, is a Y).
_I, _X, _Y, _Z = (0, 0, 0, 0, 0), (1, 0, 0, 0, 0), (1, 1, 0, 0, 1), (0, 1, 0, 0, 0)
_LETTERS: dict[str, list[tuple[float, tuple[int, ...]]]] = {
    "X": [(1, _X)], "Y": [(1, _Y)], "Z": [(1, _Z)],
    "0": [(1, (0, 0, 1, 0, 0))], "1": [(1, (0, 0, 1, 1, 0))],
    "+": [(0.5, _I), (0.5, _X)], "-": [(0.5, _I), (-0.5, _X)],
    "r": [(0.5, _I), (0.5, _Y)], "l": [(0.5, _I), (-0.5, _Y)],
}  # fmt: skip


@dataclass
class _Encoded:
    """What is kept of a program for as long as it lives, as it does in an optimiser's loop."""

    wires: set[int]
    widest: int
    updates: dict[tuple[int, ...], Updates] = field(default_factory=dict)
    terms: tuple[Sequence[Word], tuple[Array, Array, Array]] | None = None


_encoded: WeakKeyDictionary[Program, _Encoded] = WeakKeyDictionary()


class StateAmplitudes(Method[AmplitudeJob]):
    """Reads the amplitudes from the final state of the wires that have gates."""

    name, job_type, exact = "state vector", AmplitudeJob, True

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        return _forecast(self.job.program, _known(self.job.program).wires, 1, 0, evaluator)

    def run(self, evaluator: Evaluator) -> Evaluation[Table]:
        job, budget = self.job, evaluator.budget
        wires = sorted(_known(job.program).wires)
        updates = _updates(job.program, wires, evaluator)
        cost = _cost(updates.plan.width, updates.plan.sweeps, evaluator)
        self.announce(f"A state of {len(wires)} qubits", cost, budget)
        start = sum(job.initial[wire] << bit for bit, wire in enumerate(wires))
        state = updates.state(start, budget, evaluator.engine.native)
        idle = np.delete(job.rows == job.initial, wires, axis=1).all(axis=1)
        places = job.rows[:, wires] @ (1 << np.arange(len(wires)))
        values = cmath.exp(1j * updates.phase) * idle * state[places]
        # A small network tells an exact zero from what rounding leaves of one.
        small = len(job.program.ops) << len(wires) < 1 << 20
        if small and len(values) == 1 and 0 < abs(values[0]) < 1e-14:
            raise TooExpensiveError("It cannot tell the amplitude from zero.")
        _check_range(values, state)
        return Evaluation(normalised(values, 0))


class StateAverages(Method[AverageJob]):
    """Finds the state once for each row, and measures every word in it."""

    name, job_type, exact = "state vector", AverageJob, True

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        job = self.job
        return _forecast(job.program, self._wires, job.rows, len(job.words), evaluator)

    def run(self, evaluator: Evaluator) -> Evaluation[Table]:
        job, wires, budget = self.job, self._wires, evaluator.budget
        updates, (terms, owners, weights) = self.encoded(evaluator)
        plan, rows = updates.plan, []
        cost = _cost(plan.width, job.rows * (plan.sweeps + len(terms)), evaluator)
        self.announce(f"A state of {len(wires)} qubits", cost, budget)
        for part in job.parts(_NUMBERS_AT_ONCE // (1 + updates.size)):
            numbers = updates.numbers(part.values, part.rows)
            for state, sums in plan.states(0, numbers, terms, budget, evaluator.engine.native):
                rows.append(np.bincount(owners, weights * sums))
                _check_range(rows[-1], state)
        return Evaluation(normalised(np.array(rows), 0))

    def encoded(self, evaluator: Evaluator) -> tuple[Updates, tuple[Array, Array, Array]]:
        """Return the updates, and the terms, each with the word that it adds to and a weight."""
        job, known = self.job, _known(self.job.program)
        updates = _updates(job.program, self._wires, evaluator)
        if (kept := known.terms) is None or kept[0] != job.words:
            kept = known.terms = job.words, _terms(job.words, self._wires, evaluator)
        return updates, kept[1]

    @cached_property
    def _wires(self) -> list[int]:
        if len(wires := _known(self.job.program).wires) < self.job.program.num_qubits:
            wires = wires.union(*[on for _, on in self.job.words])
        return sorted(wires)


def _forecast(
    program: Program, wires: Collection[int], rows: int, words: int, evaluator: Evaluator
) -> float:
    gates = len(program.ops)
    sweeps, encoding = (
        gates / _GATES_IN_AN_UPDATE,
        timings.ENCODING_SECONDS * (gates + _SETUP_GATES),
    )
    for updates in _known(program).updates.values():
        sweeps, encoding = updates.plan.sweeps, 0
    return _cost(len(wires), rows * (sweeps + words), evaluator).seconds + encoding


def _known(program: Program) -> _Encoded:
    if program not in _encoded:
        places = set(map(itemgetter(1), program.ops))
        wires, wide = set(itertools.chain.from_iterable(places)), []
        if max(map(len, places), default=0) > 3:
            wide = [len(gate.matrix) for gate, on in program.ops if len(on) > 3]
        _encoded[program] = _Encoded(wires, max(wide, default=1).bit_length() - 1)
    return _encoded[program]


def _cost(width: int, sweeps: float, evaluator: Evaluator) -> CostReport:
    if width > _WIDEST_STATE:
        return CostReport(width, math.inf, 0, math.inf)
    return state_cost(width, sweeps, evaluator.budget, evaluator.engine.native)


def _updates(program: Program, wires: list[int], evaluator: Evaluator) -> Updates:
    known, key = _known(program), tuple(wires)
    evaluator.budget.require(f"A state of {len(wires)} qubits", 0, 16 * 2.0 ** min(len(wires), 999))
    if known.widest > most_flips(_WIDEST_STATE) or len(wires) > _WIDEST_STATE:
        raise TooExpensiveError("A gate is too wide for it.")
    if (updates := known.updates.get(key)) is None:
        updates = Updates(program, {wire: bit for bit, wire in enumerate(wires)}, evaluator.budget)
        known.updates = {key: updates}
    return updates


def _terms(
    words: Iterable[Word], wires: list[int], evaluator: Evaluator
) -> tuple[Array, Array, Array]:
    """Return correlations, and for each the word that it adds to and its weight there."""
    masks, rows = {wire: 1 << bit for bit, wire in enumerate(wires)}, []
    for owner, (letters, on) in enumerate(evaluator.budget.watch(words)):
        if sum(map(letters.count, "+-rl")) > _MOST_SPLITS:
            raise TooExpensiveError("A term has too many projectors on X and Y.")
        for parts in itertools.product(*map(_LETTERS.__getitem__, letters)):
            weight, flips, signs, controls, states, turns = 1.0, 0, 0, 0, 0, 0
            for (size, (x, z, control, state, y)), mask in zip(parts, map(masks.__getitem__, on)):
                weight, turns = weight * size, turns + y
                flips, signs = flips | x * mask, signs | z * mask
                controls, states = controls | control * mask, states | state * mask
            # The average is the real part of i**turns times the correlation.
            weight = -weight if turns % 4 in (1, 2) else weight
            rows.append((flips, signs, controls, states, turns & 1, owner, weight))
    table = np.array(sorted(rows))
    return table[:, :5].astype(np.int64), table[:, 5].astype(np.intp), table[:, 6]


def _check_range(values: Array, state: Array) -> None:
    """Give up if a value may have been too small for plain floats."""
    if not (np.abs(values) > 1e-280).all():
        pieces = np.split(state.view(float), max(len(state) >> 16, 1))
        if any(((np.abs(piece) < 1e-140) & (piece != 0)).any() for piece in pieces):
            raise TooExpensiveError("The entries of the state are too small for floats.")
