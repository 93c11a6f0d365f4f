"""Expectation values of observables, in circuits that differ only in their angles."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from qiskit_wmc.adapters.gates import Op
from qiskit_wmc.adapters.program import Program
from qiskit_wmc.circuits.cones import Cone, Cones, streamlined
from qiskit_wmc.circuits.observables import LETTERS, Observable, Word
from qiskit_wmc.circuits.plans import Member, Plans, Shape, setup_seconds
from tn_backend.counter import TensorCounter
from tn_backend.numbers import Array, Count, Table, ldexp

_WIDEST_STATE = 24
_STATE_ENTRIES_AT_ONCE = 1 << 21
_ENTRY_SECONDS = 1e-9


def averages(
    programs: Sequence[Program], observables: Sequence[Observable], plans: Plans
) -> list[list[Count]]:
    """Return ⟨0|U†·O·U|0⟩ for each program U, and within that for each observable O."""
    words = list({word: None for observable in observables for word in observable if word[0]})
    columns = {word: place for place, word in enumerate(words)}
    # The last column is for the identity.
    values = np.ones((len(programs), len(words) + 1))
    exponents = np.zeros(values.shape, np.int64)
    groups: dict[Hashable, dict[int, list[Op]]] = defaultdict(dict)
    for row, program in enumerate(programs if words else ()):
        ops, wires = streamlined(program)
        outline = tuple([(gate.family or gate, qubits) for gate, qubits in ops])
        groups[outline, tuple(wires)][row] = ops
    for (outline, wires), group in groups.items():  # type: ignore[misc]
        rows, circuits = list(group), list(group.values())
        moved = [(letters, tuple([wires[q] for q in qubits])) for letters, qubits in words]
        guide = outline if plans.keep or len(rows) > 1 else circuits[0]
        values[rows, :-1], exponents[rows, :-1] = _words(guide, circuits, moved, plans)
    totals = []
    for observable in observables:
        chosen = [columns.get(word, -1) for word in observable]
        sizes = np.array(list(observable.values()))
        totals.append(_sums(values[:, chosen] * sizes, exponents[:, chosen]))
    return [list(row) for row in zip(*totals)]


def _sums(values: Array, exponents: Array) -> list[Count]:
    """Add up each row of `values * 2**exponents`."""
    lowest = exponents.min(initial=0)
    tops = np.where(values != 0, exponents, lowest).max(axis=1, initial=lowest)
    totals = ldexp(values, exponents - tops[:, None]).sum(axis=1)
    return [Count(total, top) for total, top in zip(totals.tolist(), tops.tolist())]


def _words(
    guide: Sequence[Op], circuits: list[list[Op]], words: list[Word], plans: Plans
) -> tuple[Array, Array | int]:
    """Return the value of each word in each circuit, as mantissas and exponents.

    Each word is counted on its cone, unless the cones add up to more work than the whole state.
    """
    active = sorted({qubit for _, qubits in (*guide, *words) for qubit in qubits})
    budget = _state_seconds(len(active), len(guide), len(words), len(circuits), plans)
    finder = Cones(guide)
    cones: list[Cone] = []
    for letters, qubits in words:
        cone = finder.behind({q: LETTERS[letter].commutes[0] for letter, q in zip(letters, qubits)})
        cones.append(cone)
        gates, width = 2 * len(cone.picks), len(cone.numbers)
        budget -= setup_seconds(gates)
        if gates > 2 * width * width:  # so deep that no plan is much narrower than the state
            budget -= len(circuits) * gates * _ENTRY_SECONDS * 2.0 ** min(width, _WIDEST_STATE)
        if budget < 0:
            if (values := _from_states(active, circuits, words, plans)) is not None:
                return values, 0
            budget = np.inf
    return _from_cones(cones, circuits, words, plans)


def _state_seconds(width: int, gates: int, words: int, circuits: int, plans: Plans) -> float:
    counter = plans.counter
    if width > _WIDEST_STATE or not isinstance(counter, TensorCounter):
        return np.inf
    if 128 << width > counter.available_memory():
        return np.inf
    return setup_seconds(gates) + circuits * (gates + 8 * words) * _ENTRY_SECONDS * 2**width


def _from_cones(
    cones: list[Cone], circuits: list[list[Op]], words: list[Word], plans: Plans
) -> tuple[Array, Array]:
    batches: dict[tuple[Shape, Member], dict[int, list[Member]]] = defaultdict(dict)
    for column, (cone, (letters, _)) in enumerate(zip(cones, words)):
        factors = [LETTERS[letter] for letter in letters]
        members = [(*[ops[pick][0] for pick in cone.picks], *factors) for ops in circuits]
        qubits = (*cone.qubits, *[(place,) for place in range(len(letters))])
        shape = Shape(len(cone.numbers), qubits, len(letters))
        batches[shape, tuple([gate.family or gate for gate in members[0]])][column] = members
    values = np.zeros((len(words), len(circuits)))
    exponents = np.zeros(values.shape, np.int64)
    for (shape, _), batch in batches.items():
        table = plans.evaluate(shape, [member for each in batch.values() for member in each])
        table = table.rearranged(lambda array: array.reshape(-1, len(circuits)))
        values[list(batch)] = table.values.real
        exponents[list(batch)] = 0 if table.exponents is None else table.exponents
    return values.T, exponents.T


def _from_states(
    active: list[int], circuits: list[list[Op]], words: list[Word], plans: Plans
) -> Array | None:
    """Return the values from whole states, or `None` if they are too small for plain floats."""
    number = {qubit: place for place, qubit in enumerate(active)}
    qubits = tuple([tuple([number[qubit] for qubit in on]) for _, on in circuits[0]])
    values = np.zeros((len(circuits), len(words)))
    step = max(_STATE_ENTRIES_AT_ONCE >> len(active), 1)
    for start in range(0, len(circuits), step):
        members = [tuple([gate for gate, _ in ops]) for ops in circuits[start : start + step]]
        table = plans.evaluate(Shape(len(active), qubits, 0), members)
        states = ldexp(table.values, 0 if table.exponents is None else table.exponents)
        block = values[start : start + step]
        for column, (letters, on) in enumerate(words):
            block[:, column] = _measure(states, letters, [1 + number[qubit] for qubit in on])
        if (np.abs(block).max(axis=1) < 1e-290).any() and _has_tiny_entries(table, states):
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
