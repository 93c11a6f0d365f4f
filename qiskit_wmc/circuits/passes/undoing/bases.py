"""Moving a last change of basis out of the circuit, and into the observable.

The pass writes `rxx` as `rzz` between H gates. Behind the last H, a light cone would not see that
X commutes with it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from qiskit_wmc.circuits.observables import LETTERS
from qiskit_wmc.circuits.program import Gate, Program, standard_gate
from qiskit_wmc.operators import Word
from tn_backend.runtime import Budget

# What each letter becomes, with its sign.
_Letters = dict[str, tuple[str, int]]
_known: WeakKeyDictionary[Program, tuple[Program | None, dict[int, _Letters]]] = WeakKeyDictionary()


def in_last_bases(
    program: Program, words: Sequence[Word], budget: Budget
) -> tuple[Program, list[Word], list[int]]:
    """Return a program, words and signs that have the averages of these words on this program."""
    if program not in _known:
        _known[program] = _without_last_turns(program, budget)
    rest, bases = _known[program]
    turned, signs = [], []
    for letters, wires in budget.watch(words):
        images = [bases[w][own] if w in bases else (own, 1) for own, w in zip(letters, wires)]
        turned.append(("".join([letter for letter, _ in images]), wires))
        signs.append(-1 if [sign for _, sign in images].count(-1) % 2 else 1)
    return rest or program, turned, signs


def _without_last_turns(
    program: Program, budget: Budget
) -> tuple[Program | None, dict[int, _Letters]]:
    ops, bases, diagonal = list(program.ops), {}, cache(_diagonal)
    last = {wire: place for place, (_, on) in enumerate(budget.watch(ops)) for wire in on}
    for wire, place in last.items():
        gate, wires = ops[place]
        if len(wires) == 1 and not gate.slot:
            a, b, c, d = gate.dense.ravel().tolist()
            for phase in (1, 1j, -1, -1j):
                if c == phase * a and d == -phase * b:
                    # The gate is a diagonal one, then H, then this phase.
                    ops[place] = diagonal(a / abs(a), b / abs(b)), wires
                    bases[wire] = _letters(phase)
    return replace(program, ops=ops) if bases else None, bases


def _diagonal(first: complex, second: complex) -> Gate:
    return Gate(np.diag([first, second]), family=standard_gate("rz"))


@cache
def _letters(phase: complex) -> _Letters:
    turn = np.diag([1, phase]) @ standard_gate("h").matrix
    return {
        letter: (other, sign)
        for letter, gate in LETTERS.items()
        for other, image in LETTERS.items()
        for sign in (1, -1)
        if np.allclose(turn.conj().T @ gate.dense @ turn, sign * image.dense)
    }
