"""The route in gate order: one dense state, from which all amplitudes or averages are read."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from weakref import WeakKeyDictionary

import numpy as np

from qiskit_wmc.circuits.program import Program
from qiskit_wmc.circuits.routes.jobs import AmplitudeJob, AverageJob, Offer
from qiskit_wmc.circuits.routes.updates import Updates
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import Word
from tn_backend.engines import CostReport, Evaluation
from tn_backend.numbers import Array, normalised
from tn_backend.runtime import timings
from tn_backend.states.dense import most_flips, state_cost

_WIDEST_STATE = 40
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


def rough_seconds(job: AmplitudeJob, evaluator: Evaluator) -> float:
    """Predict the time of this route from the number of gates alone. It is often less."""
    gates, width = len(job.program.ops), len(_known(job.program).wires)
    return _cost(width, gates, evaluator).seconds + gates * timings.ENCODING_SECONDS


def amplitudes(job: AmplitudeJob, evaluator: Evaluator, rival: float) -> Offer | None:
    """Offer to read the amplitudes from the final state of the wires that have gates."""
    wires = sorted(_known(job.program).wires)
    if (updates := _updates(job.program, wires, evaluator, rival)) is None:
        return None

    def run() -> Evaluation | None:
        start = sum(job.initial[wire] << bit for bit, wire in enumerate(wires))
        state = updates.state(start, evaluator.budget, evaluator.engine.native)
        idle = np.delete(job.rows == job.initial, wires, axis=1).all(axis=1)
        places = job.rows[:, wires] @ (1 << np.arange(len(wires)))
        values = cmath.exp(1j * updates.phase) * idle * state[places]
        # A small network tells an exact zero from what rounding leaves of one.
        small = len(job.program.ops) << len(wires) < 1 << 20
        if small and len(values) == 1 and 0 < abs(values[0]) < 1e-14:
            return None
        return None if _underflows(values, state) else Evaluation(normalised(values, 0))

    return Offer("state vector", _cost(updates.plan.width, updates.plan.sweeps, evaluator), run)


def averages(job: AverageJob, evaluator: Evaluator, rival: float) -> Offer | None:
    """Offer to find the state once for each row, and to measure every word in it."""
    known = _known(job.program)
    wires = sorted(known.wires.union(*[on for _, on in job.words]))
    if (updates := _updates(job.program, wires, evaluator, rival)) is None:
        return None
    if (kept := known.terms) is None or kept[0] != job.words:
        if (found := _terms(job.words, wires, evaluator)) is None:
            return None
        kept = known.terms = job.words, found
    (terms, owners, weights), plan = kept[1], updates.plan

    def run() -> Evaluation | None:
        rows = []
        for part in job.parts(_NUMBERS_AT_ONCE // (1 + updates.size)):
            numbers = updates.numbers(part.values, part.rows)
            for state, sums in plan.states(
                0, numbers, terms, evaluator.budget, evaluator.engine.native
            ):
                rows.append(np.bincount(owners, weights * sums))
                if _underflows(rows[-1], state):
                    return None
        return Evaluation(normalised(np.array(rows), 0))

    cost = _cost(plan.width, job.rows * (plan.sweeps + len(terms)), evaluator)
    return Offer("state vector", cost, run)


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


def _updates(
    program: Program, wires: list[int], evaluator: Evaluator, rival: float
) -> Updates | None:
    """Return the updates, unless even one for every thirty gates would be too slow."""
    known, key = _known(program), tuple(wires)
    least = _cost(len(wires), len(program.ops) / 30, evaluator)
    encoding = 0 if key in known.updates else timings.ENCODING_SECONDS * len(program.ops)
    if not least.seconds + encoding < rival or known.widest > most_flips(_WIDEST_STATE):
        return None
    if not evaluator.budget.allows(0, least.peak_bytes):
        return None
    if (updates := known.updates.get(key)) is None:
        updates = Updates(program, {wire: bit for bit, wire in enumerate(wires)}, evaluator.budget)
        known.updates = {key: updates}
    return updates


def _terms(
    words: Iterable[Word], wires: list[int], evaluator: Evaluator
) -> tuple[Array, Array, Array] | None:
    """Return correlations, and for each the word that it adds to and its weight there."""
    masks, rows = {wire: 1 << bit for bit, wire in enumerate(wires)}, []
    for owner, (letters, on) in enumerate(evaluator.budget.watch(words)):
        if sum(map(letters.count, "+-rl")) > _MOST_SPLITS:
            return None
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


def _underflows(values: Array, state: Array) -> bool:
    """Whether a value may have been too small for plain floats."""
    if (np.abs(values) > 1e-280).all():
        return False
    pieces = np.split(state.view(float), max(len(state) >> 16, 1))
    return any(((np.abs(piece) < 1e-140) & (piece != 0)).any() for piece in pieces)
