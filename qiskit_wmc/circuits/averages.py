"""Expectation values of observables, for each row of parameter values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from qiskit_wmc.circuits.observables import LETTERS
from qiskit_wmc.circuits.passes.cones import Cone, Cones
from qiskit_wmc.circuits.passes.ladders import merge_ladders
from qiskit_wmc.circuits.passes.swaps import remove_swaps
from qiskit_wmc.circuits.plans import Member, Shape, Sweep, setup_seconds
from qiskit_wmc.circuits.program import Op, Program
from qiskit_wmc.operators import Observable, Word
from tn_backend.numbers import Array, Count, Table, ldexp
from tn_backend.runtime import timings

_WIDEST_STATE = 24
_STATE_ENTRIES_AT_ONCE = 1 << 21


def averages(
    program: Program, observables: Sequence[Observable], sweep: Sweep
) -> list[list[Count]]:
    """Return ⟨0|U†·O·U|0⟩ for each observable O, and within that for each row of the sweep."""
    for each in (remove_swaps, merge_ladders, remove_swaps):
        program = each(program, sweep.evaluator.budget)
    words = list({word: None for observable in observables for word in observable if word[0]})
    columns = {word: place for place, word in enumerate(words)}
    moved = [(letters, tuple([program.ends[q] for q in qubits])) for letters, qubits in words]
    # The last column is for the identity.
    values = np.ones((sweep.rows, len(words) + 1))
    exponents = np.zeros(values.shape, np.int64)
    values[:, :-1], exponents[:, :-1] = _words([op for op in program.ops if op[1]], moved, sweep)
    totals = []
    for observable in observables:
        chosen = [columns.get(word, -1) for word in observable]
        sizes = np.array(list(observable.values()))
        totals.append(_sums(values[:, chosen] * sizes, exponents[:, chosen]))
    return totals


def _sums(values: Array, exponents: Array) -> list[Count]:
    """Add up each row of `values * 2**exponents`."""
    lowest = exponents.min(initial=0)
    tops = np.where(values != 0, exponents, lowest).max(axis=1, initial=lowest)
    totals = ldexp(values, exponents - tops[:, None]).sum(axis=1)
    return [Count(total, top) for total, top in zip(totals.tolist(), tops.tolist())]


def _words(ops: list[Op], words: list[Word], sweep: Sweep) -> tuple[Array, Array | int]:
    """Return the value of each word in each row, as mantissas and exponents.

    Each word is counted on its cone, unless the cones add up to more work than the whole state.
    """
    active = sorted({qubit for _, qubits in (*ops, *words) for qubit in qubits})
    spare = _state_seconds(len(active), len(ops), len(words), sweep)
    lasting = sweep.store is not None
    finder = Cones([((lasting and g.family) or g, on) for g, on in ops], sweep.evaluator.budget)
    cones: list[Cone] = []
    for letters, qubits in words:
        cone = finder.behind({q: LETTERS[letter].commutes[0] for letter, q in zip(letters, qubits)})
        cones.append(cone)
        gates, width = 2 * len(cone.picks), len(cone.numbers)
        spare -= setup_seconds(gates)
        if gates > 2 * width * width:  # so deep that no plan is much narrower than the state
            spare -= sweep.rows * gates * timings.STATE_SECONDS * 2.0 ** min(width, _WIDEST_STATE)
        if spare < 0:
            if (values := _from_states(active, ops, words, sweep)) is not None:
                return values, 0
            spare = np.inf
    return _from_cones(cones, ops, words, sweep)


def _state_seconds(width: int, gates: int, words: int, sweep: Sweep) -> float:
    fits = width <= _WIDEST_STATE and 128 << width <= sweep.evaluator.budget.memory
    if not (fits and sweep.evaluator.engine.replaceable):
        return np.inf
    passes = sweep.rows * (gates + 8 * words)
    return setup_seconds(gates) + passes * timings.STATE_SECONDS * 2.0**width


def _from_cones(
    cones: list[Cone], ops: list[Op], words: list[Word], sweep: Sweep
) -> tuple[Array, Array]:
    batches: dict[tuple[Shape, Member], dict[int, Member]] = defaultdict(dict)
    for column, (cone, (letters, _)) in enumerate(zip(cones, words)):
        sweep.evaluator.budget.check()
        member = (*[ops[pick][0] for pick in cone.picks], *[LETTERS[each] for each in letters])
        qubits = (*cone.qubits, *[(place,) for place in range(len(letters))])
        shape = Shape(len(cone.numbers), qubits, len(letters))
        batches[shape, tuple([gate.family or gate for gate in member])][column] = member
    values = np.zeros((len(words), sweep.rows))
    exponents = np.zeros(values.shape, np.int64)
    for (shape, _), batch in batches.items():
        table = sweep.evaluate(shape, list(batch.values()))
        values[list(batch)] = table.values.real
        exponents[list(batch)] = 0 if table.exponents is None else table.exponents
    return values.T, exponents.T


def _from_states(active: list[int], ops: list[Op], words: list[Word], sweep: Sweep) -> Array | None:
    """Return the values from whole states, or `None` if they are too small for plain floats."""
    number = {qubit: place for place, qubit in enumerate(active)}
    shape = Shape(len(active), tuple([tuple([number[q] for q in on]) for _, on in ops]), 0)
    values = np.zeros((sweep.rows, len(words)))
    for rows, part in sweep.parts(_STATE_ENTRIES_AT_ONCE >> len(active)):
        table = part.evaluate(shape, [tuple([gate for gate, _ in ops])]).rearranged(lambda a: a[0])
        states = ldexp(table.values, 0 if table.exponents is None else table.exponents)
        for column, (letters, on) in enumerate(words):
            sweep.evaluator.budget.check()
            values[rows, column] = _measure(states, letters, [1 + number[qubit] for qubit in on])
        if (np.abs(values[rows]).max(axis=1) < 1e-290).any() and _has_tiny_entries(table, states):
            return None
    return values


def _has_tiny_entries(table: Table, states: Array) -> bool:
    return bool((np.abs(states[table.values != 0]) < 1e-140).any())


def _measure(states: Array, letters: str, axes: list[int]) -> Array:
    """Return the expectation value of one word in each of a stack of states."""
    image, weights = states, np.ones([1] * states.ndim)
    for letter, axis in zip(letters, axes):
        along = [2 if each == axis else 1 for each in range(states.ndim)]
        matrix = LETTERS[letter].matrix
        stay, cross = (part.diagonal().reshape(along) for part in (matrix, matrix[:, ::-1]))
        if letter in "Z01":
            weights = weights * stay
        elif letter in "XY":
            image, weights = np.flip(image, axis), weights * cross
        else:
            image = stay * image + cross * np.flip(image, axis)
    flat = (len(states), -1)
    return np.vecdot(states.reshape(flat), (weights * image).reshape(flat)).real
