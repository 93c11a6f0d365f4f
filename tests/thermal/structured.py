"""Hamiltonians on which error estimates tend to fail, and their exact thermodynamics."""

import itertools
import math
from dataclasses import dataclass

import mpmath
import numpy as np
from qiskit.quantum_info import SparsePauliOp, random_clifford

from tests.thermal.spin_systems import random_operator

DIGITS = 60
# Larger matrices are diagonalised in doubles, and only at moderate temperatures.
MOST_PRECISE_QUBITS = 4


@dataclass
class Case:
    """`terms` on a core of qubits, to which classical leaves couple through their total spin.

    Attributes:
        links: Pairs of a core qubit and its ZZ coupling to every leaf.
    """

    core: int
    terms: list
    beta: float
    leaves: int = 0
    links: tuple = ()
    constant: float = 0.0

    @property
    def precise(self):
        return self.core <= MOST_PRECISE_QUBITS

    def padded(self, terms):
        return SparsePauliOp.from_sparse_list(terms, self.core + self.leaves)

    def hamiltonian(self):
        leaves = range(self.core, self.core + self.leaves)
        bonds = [("ZZ", [hub, leaf], c) for hub, c in self.links for leaf in leaves]
        return self.padded([*self.terms, *bonds, ("", [], self.constant)])

    def exact(self, observables):
        """log Z, the energy, the entropy, the heat capacity, and the averages on the core."""
        with mpmath.workdps(DIGITS):
            rows = []
            for down in range(self.leaves + 1):
                spin = self.leaves - 2 * down
                fields = [("Z", [hub], self._number(c) * spin) for hub, c in self.links]
                levels, vectors = self._diagonalised(self._matrix([*self.terms, *fields]))
                averages = [
                    (vectors.conj() * (self._matrix(terms) @ vectors)).sum(axis=0)
                    for terms in observables
                ]
                rows += [(math.comb(self.leaves, down), *row) for row in zip(levels, *averages)]
            counts, levels, *averages = (
                np.array([mpmath.mpf(mpmath.re(x)) for x in column]) for column in zip(*rows)
            )
            beta = mpmath.mpf(self.beta)
            weights = counts * [mpmath.exp(-beta * level) for level in levels]
            log_z, weights = mpmath.log(weights.sum()), weights / weights.sum()
            energy = weights @ levels
            return (
                log_z - beta * self.constant,
                energy + self.constant,
                log_z + beta * energy,
                beta**2 * (weights @ (levels - energy) ** 2),
                [weights @ column for column in averages],
            )

    def _number(self, value):
        return mpmath.mpf(value) if self.precise else value

    def _matrix(self, terms):
        total = np.zeros((1 << self.core,) * 2, object if self.precise else complex)
        for letters, qubits, c in terms:
            pauli = SparsePauliOp.from_sparse_list([(letters, qubits, 1)], self.core).to_matrix()
            for place in zip(*np.nonzero(pauli)):
                total[place] += self._number(c) * complex(pauli[place])
        return total

    def _diagonalised(self, matrix):
        if not self.precise:
            return np.linalg.eigh(matrix)
        if not any(entry.imag for entry in matrix.flat):
            matrix = np.vectorize(mpmath.re, [object])(matrix)
        levels, vectors = mpmath.eigh(mpmath.matrix(matrix.tolist()))
        return list(levels), np.array(vectors.tolist())


def _power(rng, low, high):
    return float(10 ** rng.uniform(low, high))


def _sign(rng):
    return float(rng.choice([-1, 1]))


def _terms(operator):
    return [(letters, on, float(c.real)) for letters, on, c in operator.to_sparse_list()]


def star(rng):
    terms = [("X", [0], -_power(rng, -3, 1)), ("Z", [0], float(rng.choice([0, 0, 0.3, 5])))]
    return Case(1, terms, _power(rng, -1.5, 0.7), int(rng.choice([3, 8, 20, 50])), ((0, -1.0),))


def bipartite(rng):
    field, hubs = _power(rng, -3, 0.7), int(rng.integers(2, 4))
    terms = [("X", [hub], -field) for hub in range(hubs)]
    terms += [(str(rng.choice(["XX", "YY", "ZZ"])), [0, 1], float(rng.choice([0, field, -1])))]
    links = tuple((hub, _sign(rng)) for hub in range(hubs))
    return Case(hubs, terms, _power(rng, -1.5, 0.5), int(rng.choice([3, 6, 12])), links)


def quantum_bipartite(rng):
    left, size = int(rng.integers(1, 4)), int(rng.integers(5, 8))
    field, exchange = _power(rng, -2.5, 0.5), float(rng.choice([0, 0, 0.02, 1])) * (left == 1)
    edges = [[i, j] for i in range(left) for j in range(left, size)]
    bonds = [("ZZ", -1.0), ("XX", exchange), ("YY", exchange)]
    terms = [(letters, edge, c) for edge in edges for letters, c in bonds]
    return Case(size, terms + [("X", [i], -field) for i in range(size)], _power(rng, -1.3, 0.5))


def near_classical(rng):
    size = int(rng.integers(2, 8))
    pairs = [list(pair) for pair in itertools.combinations(range(size), 2) if rng.random() < 0.7]
    terms = [("ZZ", pair, float(rng.choice([-1, -1, 1]))) for pair in pairs]
    weak = _power(rng, -7, -0.5)
    terms += [(str(rng.choice(["X", "X", "Y"])), [i], weak) for i in range(size)]
    return Case(size, terms, _power(rng, -1, 3 if size <= MOST_PRECISE_QUBITS else 1))


def near_commuting(rng):
    size = int(rng.integers(2, 5))
    spins = SparsePauliOp(["".join(rng.choice(["I", "Z"], size)) for _ in range(size + 2)])
    strings = spins.paulis.evolve(random_clifford(size, rng))
    commuting = SparsePauliOp(strings, rng.choice([-1, 1], len(strings)))
    weak = float(rng.choice([0, 1, 1, 1])) * _power(rng, -14, -1)
    terms = _terms(commuting) + _terms(weak * random_operator(rng, size))
    return Case(size, terms, _sign(rng) * _power(rng, -1, rng.choice([1, 2, 7])))


def mixed_scales(rng):
    size = int(rng.integers(1, 5))
    terms = [
        (*term[:2], term[2] * _power(rng, -4, 2)) for term in _terms(random_operator(rng, size))
    ]
    constant = float(rng.choice([0, 1])) * _sign(rng) * _power(rng, 0, 13)
    return Case(size, terms, _sign(rng) * _power(rng, -3, 1), constant=constant)


def cold_blocks(rng):
    """Blocks that are exponentiated whole, alone or sharing a qubit on which they commute."""
    size = int(rng.integers(1, 5))
    terms = [(letter, [0], float(rng.normal())) for letter in "XY"]
    if size > 1:
        labels = ["XX", "YY", "ZZ", "XZ", "YZ", "XY"] if size == 2 else ["XZ", "YZ", "ZZ"]
        terms = [
            (label, [i, size - 1], float(rng.choice([1, -1, rng.normal()])))
            for i in range(size - 1)
            for label in labels
            if rng.random() < 0.7
        ]
    constant = float(rng.choice([0, 0, 1e4]))
    return Case(size, terms, _sign(rng) * _power(rng, 0, 7), constant=constant)


def generic(rng):
    size = int(rng.integers(1, 7))
    coldest = rng.choice([0.7, 0.7, 7]) if size <= MOST_PRECISE_QUBITS else 0.7
    return Case(size, _terms(random_operator(rng, size)), _sign(rng) * _power(rng, -1, coldest))


FAMILIES = [
    star,
    bipartite,
    quantum_bipartite,
    near_classical,
    near_commuting,
    mixed_scales,
    cold_blocks,
    generic,
]
