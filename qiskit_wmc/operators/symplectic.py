"""Pauli strings as bit masks, in which products and commutation are arithmetic over GF(2)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from qiskit_wmc.operators.pauli_sum import PauliSum, Term
from tn_backend.numbers import Array, relations, set_bits
from tn_backend.runtime import Budget

_PHASES = (1, -1j, -1, 1j)


class Symplectic(NamedTuple):
    """`coefficient`·Z^z·X^x, whose entry in row s and column s ^ x has the sign (-1)^(z·s)."""

    x: int
    z: int
    coefficient: complex

    @classmethod
    def of(cls, term: Term) -> Symplectic:
        """Convert a term."""
        qubits, letters, coefficient = term
        x = sum([1 << qubit for qubit, letter in zip(qubits, letters) if letter != "Z"])
        z = sum([1 << qubit for qubit, letter in zip(qubits, letters) if letter != "X"])
        return cls(x, z, coefficient * _PHASES[letters.count("Y") % 4])

    @classmethod
    def hermitian(cls, x: int, z: int) -> Symplectic:
        """Return the product of X, Y and Z that has these masks."""
        return cls(x, z, _PHASES[(x & z).bit_count() % 4])

    @property
    def sign(self) -> int:
        """The sign of the coefficient of a Hermitian string, as a product of X, Y and Z."""
        return (
            1 if (self.coefficient * _PHASES[-(self.x & self.z).bit_count() % 4]).real > 0 else -1
        )

    def term(self) -> Term:
        """Convert a Hermitian string."""
        x, z, qubits = self.x, self.z, tuple(set_bits(self.x | self.z))
        letters = "".join(["IXZY"[(x >> qubit & 1) + 2 * (z >> qubit & 1)] for qubit in qubits])
        return Term(qubits, letters, self.sign * float(abs(self.coefficient)))

    def anticommutes(self, other: Symplectic) -> bool:
        """Whether the product changes its sign with the order."""
        return (self.x & other.z ^ self.z & other.x).bit_count() & 1 == 1

    def times(self, other: Symplectic) -> Symplectic:
        """Return the product, with `other` on the right."""
        sign = -1 if (self.x & other.z).bit_count() & 1 else 1
        coefficient = sign * self.coefficient * other.coefficient
        return Symplectic(self.x ^ other.x, self.z ^ other.z, coefficient)


def signs(z: Array | int, states: Array) -> Array:
    """Return (-1)^(z·s), with the axes of `z` and then those of `states`."""
    return 1.0 - 2.0 * (np.bitwise_count(np.bitwise_and.outer(z, states)) & 1)


def anticommuting(terms: Sequence[Term], budget: Budget) -> Iterator[set[int]]:
    """Yield, for each term, the places of those that differ from it on an odd number of qubits."""
    users: dict[tuple[int, str], set[int]] = defaultdict(set)
    for number, term in enumerate(budget.watch(terms)):
        for place in zip(term.qubits, term.letters):
            users[place].add(number)
    for term in budget.watch(terms, every=4):
        odd: set[int] = set()
        for qubit, letter in zip(term.qubits, term.letters):
            for other in "XYZ".replace(letter, ""):
                odd ^= users[qubit, other]
        yield odd


def diagonalise(h: PauliSum, others: Sequence[Term], budget: Budget) -> tuple[PauliSum, list[Term]]:
    """Conjugate a sum of commuting strings, and some other terms, by a Clifford unitary.

    Each independent string of `h` becomes Z on a qubit of its own, and each product of them the
    product of those. A term that is no such product has the thermal average 0, and becomes 0.
    """
    terms = [*h.terms, *others]
    strings = [Symplectic.of(term._replace(coefficient=1)) for term in budget.watch(terms)]
    found = relations(budget.watch(x << h.num_qubits | z for x, z, _ in strings))
    factors = {mask.bit_length() - 1: list(set_bits(mask))[:-1] for mask in budget.watch(found)}
    independent = [n for n in range(len(h.terms)) if n not in factors]
    qubit_of = {n: qubit for qubit, n in enumerate(independent)}
    images = []
    for n, term in enumerate(budget.watch(terms)):
        members = factors.get(n, [n])
        if members[-1] in qubit_of:
            sign = reduce(Symplectic.times, [strings[m] for m in members], strings[n]).coefficient
            qubits = tuple(qubit_of[member] for member in members)
            images.append(Term(qubits, "Z" * len(qubits), sign.real * term.coefficient))
        else:
            images.append(Term((0,), "Z", 0.0))
    return PauliSum(h.num_qubits, tuple(images[: len(h.terms)]), h.constant), images[len(h.terms) :]
