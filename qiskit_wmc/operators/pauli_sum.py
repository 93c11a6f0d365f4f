"""`PauliSum`: a checked, sparse form of a qubit Hamiltonian or observable."""

from __future__ import annotations

import math
import sys
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import NamedTuple

import numpy as np

from qiskit_wmc.errors import InvalidInputError
from tn_backend.numbers import Array

# The limit on coefficients and on β, within which even (β·H)² fits a float.
LARGEST = 1e60
PAULIS: dict[str, Array] = {
    "I": np.eye(2),
    "X": np.array([[0.0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1.0, -1]),
}

# A product of Paulis and projectors: its letters, and the ascending qubits that they act on.
Word = tuple[str, tuple[int, ...]]
Triples = Iterable[tuple[str, Iterable[int], complex]]


class Term(NamedTuple):
    """`coefficient` times the Pauli `letters[i]` (X, Y or Z) on each of the ascending `qubits`."""

    qubits: tuple[int, ...]
    letters: str
    coefficient: float

    @property
    def diagonal(self) -> bool:
        """Whether the term has only Z letters."""
        return not self.letters.strip("Z")


@dataclass(frozen=True)
class PauliSum:
    """A Hermitian operator: `constant` times the identity, plus distinct non-zero terms."""

    num_qubits: int
    terms: tuple[Term, ...]
    constant: float = 0.0

    @classmethod
    def collect(cls, num_qubits: int, terms: Triples) -> PauliSum:
        """Add up `(letters, qubits, coefficient)` triples, whose sum must be Hermitian."""
        totals = add_up(terms, LARGEST)
        if any(total.imag for total in totals.values()):
            word = max(totals, key=lambda word: abs(totals[word].imag))
            raise InvalidInputError(
                f"The operator is not Hermitian: the coefficient of {_name(word)} has the "
                f"imaginary part {totals[word].imag:.6g}. If that is noise, pass "
                "(op + op.adjoint()) / 2."
            )
        constant = totals.pop(("", ()), 0.0).real
        kept = tuple(Term(on, letters, total.real) for (letters, on), total in totals.items())
        return cls(num_qubits, kept, constant)

    @cached_property
    def diagonal(self) -> bool:
        """Whether every term has only Z letters."""
        return all(term.diagonal for term in self.terms)

    @cached_property
    def norm(self) -> float:
        """The sum of the moduli of the coefficients, without the constant."""
        return math.fsum([abs(term.coefficient) for term in self.terms])

    @cached_property
    def num_letters(self) -> int:
        """How many letters all the terms have."""
        return sum([len(term.letters) for term in self.terms])

    @cached_property
    def dtype(self) -> np.dtype:
        """float if every entry of the matrix is real, and complex otherwise."""
        return np.dtype(complex if any(t.letters.count("Y") % 2 for t in self.terms) else float)


def add_up(terms: Triples, limit: float = sys.float_info.max) -> dict[Word, complex]:
    """Return the non-zero coefficient of each distinct word. No term is dropped for being small.

    The coefficients are real if all their imaginary parts could be left by operator algebra.
    """
    parts: dict[Word, list[complex]] = defaultdict(list)
    for letters, qubits, coefficient in terms:
        on, ordered = zip(*sorted(zip(map(int, qubits), letters))) if letters else ((), ())
        word, value = ("".join(ordered), on), complex(coefficient)
        if not (abs(value.real) <= limit and abs(value.imag) <= limit):
            raise InvalidInputError(
                f"The coefficient of {_name(word)} is {value}. Coefficients must be finite, and at "
                f"most {limit:g}: change the unit of energy."
            )
        parts[word].append(value)
    totals = {word: each[0] if len(each) == 1 else _sum(each) for word, each in parts.items()}
    sizes = {word: max(map(abs, each)) for word, each in parts.items()}
    constant, largest = sizes.pop(("", ()), 0.0), max(sizes.values(), default=0.0)
    # Beside coefficients above 1, only their rounding counts as noise, and never more than 1e-4:
    # a large term must not hide one that is not Hermitian.
    rounding = 64 * sys.float_info.epsilon * max(constant, largest)
    noise = max(1e-12 * min(largest, 1.0), min(rounding, 1e-4))
    if all(abs(total.imag) <= noise for total in totals.values()):
        return {word: total.real for word, total in totals.items() if total.real}
    return {word: total for word, total in totals.items() if total}


@cache
def pauli_matrix(letters: str) -> Array:
    """Return the matrix of a short string, leftmost letter most significant; real if it can be."""
    matrix = reduce(np.kron, [PAULIS[letter] for letter in letters])
    return matrix if matrix.imag.any() else matrix.real


def _sum(values: list[complex]) -> complex:
    return complex(math.fsum(v.real for v in values), math.fsum(v.imag for v in values))


def _name(word: Word) -> str:
    return " ".join(f"{letter}{qubit}" for letter, qubit in zip(*word)) or "the identity"
