"""The three ways to hold a q-state variable in Boolean variables."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.expressions.leaves import whole_number

ENCODINGS = ("log", "order", "one-hot")

Literals: TypeAlias = tuple[int, ...]


@dataclass(frozen=True, slots=True)
class StateVariable:
    """A variable with the states `0..q-1`, held in some variables of a formula.

    Attributes:
        q: The number of states.
        encoding: What `variables[i]` says. `"log"`: bit `i` of the state is set. `"order"`: the
            state is above `i`. `"one-hot"`: the state is `i`.
        variables: Their DIMACS numbers.
    """

    q: int
    encoding: str
    variables: tuple[int, ...]

    def equals(self, state: int) -> Literals:
        """Return literals that are all true just in this state, given the validity clauses."""
        state, held = whole_number(state, "A state", 0, self.q), self.variables
        if self.encoding == "log":
            return tuple(bit if state >> place & 1 else -bit for place, bit in enumerate(held))
        if self.encoding == "order":
            return (*held[:state][-1:], *(-bit for bit in held[state : state + 1]))
        return (held[state],)

    def decode(self, model: Iterable[int]) -> int:
        """Return the state in a model, given as its literals or just as its true variables."""
        true = set(self.variables).intersection(model)
        values = [bit in true for bit in self.variables]
        for state in range(self.q):
            if values == self.code(state):
                return state
        raise InvalidInputError(
            f"The variables {self.variables} have the values {values}, which is no state in the "
            f"{self.encoding} encoding. Is this a model of the same formula?"
        )

    def code(self, state: int) -> list[bool]:
        """Return the value of each of the variables in this state."""
        places = range(len(self.variables))
        if self.encoding == "log":
            return [bool(state >> place & 1) for place in places]
        return [state > place if self.encoding == "order" else state == place for place in places]

    def validity(self) -> list[Literals]:
        """Return the clauses that rule out the assignments that are no state."""
        held = self.variables
        if self.encoding == "order":
            return [(-high, low) for low, high in itertools.pairwise(held)]
        if self.encoding == "one-hot":
            return [held, *((-a, -b) for a, b in itertools.combinations(held, 2))]
        top = self.q - 1
        # A number exceeds `top` if it sets a bit that `top` lacks, and all higher ones that it has.
        return [
            (-bit, *(-held[high] for high in range(place + 1, len(held)) if top >> high & 1))
            for place, bit in enumerate(held)
            if not top >> place & 1
        ]


def check_encoding(encoding: Any) -> str:
    """Return the name of an encoding, after checking that it is one."""
    if not isinstance(encoding, str) or encoding not in ENCODINGS:
        raise InvalidInputError(f"Unknown encoding {encoding!r}. Use {', '.join(ENCODINGS)}.")
    return encoding


def allocate(sizes: Iterable[int], encoding: str) -> tuple[list[StateVariable], int]:
    """Return a state variable of each size, numbered from 1, and the last number used."""
    states, used = [], 0
    for q in map(int, sizes):
        width = (q - 1).bit_length() if encoding == "log" else q - (encoding == "order")
        states.append(StateVariable(q, encoding, tuple(range(used + 1, used + width + 1))))
        used += width
    return states, used
