"""Describing a set of table entries by a few short conjunctions of literals, or cubes.

A set of entries is the bits of one integer, so that intersecting two is a single operation.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

from qiskit_wmc.lowering.states import Literals, StateVariable
from tn_backend.numbers import Array

# The search is quadratic in the number of entries, so a larger table is covered slice by slice.
_LARGEST_SEARCH = 1 << 14


def cover(inside: Array, outside: Array, axes: Sequence[StateVariable]) -> list[Literals]:
    """Return cubes, one of which holds at each entry `inside`, and none at any entry `outside`.

    They are free to hold or not at the other entries, and at assignments that are no state.
    """
    if not inside.any():
        return []
    if not outside.any():
        return [()]
    if inside.size > _LARGEST_SEARCH:
        return [
            axes[0].equals(state) + cube
            for state in range(len(inside))
            for cube in cover(inside[state], outside[state], axes[1:])
        ]
    holds = _where_literals_hold(tuple(axes))
    wanted, banned = _as_bits(inside), _as_bits(outside)
    cubes, reaches, left = [], [], wanted
    while left:
        cubes.append(_cube_around(left & -left, left, banned, holds))
        reaches.append(_reach(cubes[-1], wanted, holds))
        left &= ~reaches[-1]
    return _irredundant(cubes, reaches)


def _cube_around(entry: int, wanted: int, banned: int, holds: dict[int, int]) -> Literals:
    """Grow a cube by the literal that excludes the most banned entries, then prune it."""
    choices = [literal for literal, where in holds.items() if where & entry]
    cube: list[int] = []
    left = banned
    while left:
        remaining = [(left & holds[literal]).bit_count() for literal in choices]
        fewest = min(remaining)
        best = [literal for literal, number in zip(choices, remaining) if number == fewest]
        cube.append(max(best, key=lambda literal: (wanted & holds[literal]).bit_count()))
        choices.remove(cube[-1])
        left &= holds[cube[-1]]
        wanted &= holds[cube[-1]]
    for literal in cube[:-1]:
        others = [other for other in cube if other != literal]
        if not _reach(others, banned, holds):
            cube = others
    return tuple(sorted(cube, key=abs))


def _irredundant(cubes: list[Literals], reaches: list[int]) -> list[Literals]:
    """Drop each cube whose entries the remaining ones cover too."""
    later = list(itertools.accumulate(reversed(reaches), operator.or_, initial=0))
    kept, covered = [], 0
    for cube, reach, rest in zip(cubes, reaches, reversed(later[:-1])):
        if reach & ~(covered | rest):
            kept.append(cube)
            covered |= reach
    return kept


def _reach(cube: Sequence[int], entries: int, holds: dict[int, int]) -> int:
    return reduce(operator.and_, map(holds.__getitem__, cube), entries)


@lru_cache(maxsize=64)
def _where_literals_hold(axes: tuple[StateVariable, ...]) -> dict[int, int]:
    states = np.indices([axis.q for axis in axes])
    holds = {}
    for axis, along in zip(axes, states):
        codes = np.array([axis.code(state) for state in range(axis.q)])
        for variable, values in zip(axis.variables, codes.T):
            holds[variable], holds[-variable] = _as_bits(values[along]), _as_bits(~values[along])
    return holds


def _as_bits(mask: Array) -> int:
    return int.from_bytes(np.packbits(mask.ravel(), bitorder="little").tobytes(), "little")
