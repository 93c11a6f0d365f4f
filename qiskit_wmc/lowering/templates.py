"""The clauses of a table. They depend only on which entries are zero and which are equal."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from qiskit_wmc.lowering.cover import cover
from qiskit_wmc.lowering.states import Literals, allocate
from tn_backend.numbers import Count, Table
from tn_backend.wcnf import Weight, plain

_ZERO, _BASE = 0, 1
# A value that fills less of a table than this gets an indicator for each entry. That takes no
# more clauses, and bounds the number of covers to be searched for.
_RARE = 1 / 256


class Template(NamedTuple):
    """Clauses over local variables: those of each axis in turn, and then the new indicators.

    Attributes:
        clauses: They exclude the zero entries, and define the indicators.
        indicators: The number of new variables.
        marks: Literals, each with the kind of entry that it stands for. At most one is true, and
            none at the entries of the base kind.
    """

    clauses: list[Literals]
    indicators: int
    marks: list[tuple[int, int]]


def classify(table: Table) -> tuple[tuple[int, ...], list[Weight]]:
    """Return the kind of each entry, and the value of each kind.

    Kind 0 is zero. Kind 1 is the base: the commonest other value, which needs no indicator.
    """
    entries = table.values.ravel().tolist()
    if table.exponents is not None:
        entries = list(map(plain, map(Count, entries, table.exponents.ravel().tolist())))
    tally = Counter(entries)
    tally.pop(0, None)
    most = max(tally.values(), default=0)
    # In a tie, 1 saves dividing by the base; and the last makes ZZ read z ↔ (x ↔ y).
    commonest = [value for value, times in tally.items() if times == most]
    base = 1.0 if 1 in commonest or not commonest else commonest[-1]
    tally.pop(base, None)
    values = [0.0, base, *tally]
    kinds = {value: kind for kind, value in enumerate(values)}
    return tuple(map(kinds.__getitem__, entries)), values


def make_template(pattern: tuple[int, ...], shape: tuple[int, ...], encoding: str) -> Template:
    """Return the clauses of any table whose entries are of these kinds."""
    axes, used = allocate(shape, encoding)
    kinds = np.reshape(pattern, shape)
    live = kinds != _ZERO
    clauses = [_negated(cube) for cube in cover(~live, live, axes)]
    tally = np.bincount(pattern)
    rare = tally < _RARE * len(pattern)
    sets: list[tuple[int, list[Literals], list[Literals]]] = []
    for kind in np.flatnonzero(~rare).tolist():
        if kind > _BASE:
            inside = kinds == kind
            outside = live & ~inside
            sets.append((kind, cover(inside, outside, axes), cover(outside, inside, axes)))
    singles = rare[kinds] & (kinds > _BASE)
    cubes = [[axis.equals(state) for state in range(axis.q)] for axis in axes]
    for kind, states in zip(kinds[singles].tolist(), np.argwhere(singles).tolist()):
        cube = tuple(literal for own, state in zip(cubes, states) for literal in own[state])
        sets.append((kind, [cube], [(-literal,) for literal in cube]))

    marks, last = [], used
    for kind, true, false in sets:
        if len(true) == 1 == len(true[0]):
            marks.append((true[0][0], kind))
            continue
        last += 1
        marks.append((last, kind))
        clauses += [(*_negated(cube), last) for cube in true]
        clauses += [(*_negated(cube), -last) for cube in false]
    return Template(clauses, last - used, marks)


def _negated(cube: Literals) -> Literals:
    return tuple(-literal for literal in cube)
