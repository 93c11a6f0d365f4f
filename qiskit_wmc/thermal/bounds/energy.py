"""`ProductEnergy`: the energy of a product state, as a polynomial in the means of its sites.

A classical site has a probability for each state, and a qubit has its Bloch vector. An array of
means has the axes (component, site, state), so that it holds several product states at once.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import entr

from qiskit_wmc.models.base import ClassicalModel
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.systems import System
from tn_backend.numbers import Array
from tn_backend.runtime import Budget


class Monomials(NamedTuple):
    """Products of equally many means, a row each. A variable is component × sites + site."""

    variables: Array
    coefficients: Array


class TermRanges(NamedTuple):
    """Terms on equally many sites, a row each.

    Attributes:
        ends: The least and the largest value of the term.
        shares: The probabilities of those two that would give its mean at β = 0.
    """

    sites: Array
    ends: Array
    shares: Array


@dataclass(frozen=True, eq=False)
class ProductEnergy:
    """A system with no constant. `monomials` and `ranges` are by the number of sites of a term."""

    num_sites: int
    q: int
    quantum: bool
    constant: float
    monomials: dict[int, Monomials]
    ranges: dict[int, TermRanges]

    @classmethod
    def of(cls, system: System, budget: Budget) -> ProductEnergy:
        """Read a system. Only a lack of memory raises `TooExpensiveError`."""
        if isinstance(system, PauliSum):
            return _of_paulis(system)
        return _of_tables(system, replace(budget, deadline=math.inf))

    @cached_property
    def pure(self) -> Array:
        """The means of one site in each of its states, or along each axis, as columns."""
        return np.hstack([np.eye(3), -np.eye(3)]) if self.quantum else np.eye(self.q)

    @cached_property
    def fields(self) -> Array:
        """The coefficients of the single means."""
        found = np.zeros(len(self.pure) * self.num_sites)
        if 1 in self.monomials:
            np.add.at(found, self.monomials[1].variables[:, 0], self.monomials[1].coefficients)
        return found.reshape(len(self.pure), -1, 1)

    @cached_property
    def couplings(self) -> csr_array:
        """The symmetric matrix of the coefficients of pairs."""
        pairs, values = self.monomials.get(2, (np.zeros((0, 2), int), np.zeros(0)))
        where = pairs.T.ravel(), pairs[:, ::-1].T.ravel()
        return csr_array((np.tile(values, 2), where), shape=(self.fields.size,) * 2)

    @cached_property
    def bonds(self) -> csr_array:
        """For each pair of sites, the sum of the ranges of its terms."""
        pairs, ends, _ = self.ranges.get(2, (np.zeros((0, 2), int), np.zeros((0, 2)), None))
        half = csr_array((np.ptp(ends, axis=1), pairs.T.astype(np.int32)), (self.num_sites,) * 2)
        return half + half.T

    def evaluate(self, means: Array) -> tuple[Array, Array]:
        """Return each site's share of the energy, and the gradient of the whole in the means."""
        flat = means.reshape(-1, means.shape[2])
        paired = (self.couplings @ flat).reshape(means.shape)
        gradient, shares = self.fields + paired, self.fields + paired / 2
        for order, (variables, coefficients) in self.monomials.items():
            if order > 2:
                padded = np.pad(flat[variables], ((0, 0), (1, 1), (0, 0)), constant_values=1)
                others = padded.cumprod(1)[:, :-2] * padded[:, ::-1].cumprod(1)[:, -3::-1]
                part = np.zeros(means.shape)
                np.add.at(part.reshape(flat.shape), variables, others * coefficients[:, None, None])
                gradient, shares = gradient + part, shares + part / order
        return (means * shares).sum(axis=0), gradient

    def entropies(self, means: Array) -> Array:
        """Return the entropy of each site."""
        if self.quantum:
            length = np.minimum(np.linalg.norm(means, axis=0), 1)
            means = np.stack([1 + length, 1 - length]) / 2
        return entr(means).sum(axis=0)

    def thermal(self, exponents: Array) -> Array:
        """Return the means of independent sites, each with the weight exp(exponents · means)."""
        if self.quantum:
            length = np.maximum(np.linalg.norm(exponents, axis=0), 1e-100)
            return exponents * (np.tanh(length) / length)
        weights = np.exp(exponents - exponents.max(axis=0))
        return weights / weights.sum(axis=0)


def _of_paulis(h: PauliSum) -> ProductEnergy:
    groups = defaultdict(list)
    for term in h.terms:
        groups[len(term.qubits)].append(term)
    monomials, ranges = {}, {}
    for order, terms in groups.items():
        qubits, letters, values = zip(*terms)
        sites = np.fromiter(chain.from_iterable(qubits), int).reshape(-1, order)
        axes = np.frombuffer("".join(letters).encode(), np.uint8).astype(int) - ord("X")
        monomials[order] = Monomials(
            axes.reshape(-1, order) * h.num_qubits + sites, np.array(values)
        )
        ends = np.outer(np.abs(values), [-1, 1])
        ranges[order] = TermRanges(sites, ends, np.full(ends.shape, 0.5))
    return ProductEnergy(h.num_qubits, 2, True, h.constant, monomials, ranges)


def _of_tables(model: ClassicalModel, budget: Budget) -> ProductEnergy:
    groups = defaultdict(list)
    for term in model.energy_tables():
        groups[len(term[0])].append(term)
    constant = math.fsum(float(table) for _, table in groups.pop(0, ()))
    monomials, ranges = {}, {}
    for order, terms in groups.items():
        on, tables = zip(*terms)
        sites = np.fromiter(chain.from_iterable(on), int).reshape(-1, order)
        _, firsts, kinds = np.unique(list(map(id, tables)), return_index=True, return_inverse=True)
        budget.require("Mean field", 0, 32 * len(firsts) * model.q**order)
        values = np.array([tables[first] for first in firsts]).reshape(len(firsts), -1)
        ends = np.stack([values.min(axis=1), values.max(axis=1)], 1)
        gaps = np.stack([np.abs(values - end[:, None]).mean(axis=1) for end in ends.T[::-1]], 1)
        gaps[~gaps.any(axis=1)] = 1
        ranges[order] = TermRanges(sites, ends[kinds], (gaps / gaps.sum(axis=1)[:, None])[kinds])
        budget.require("Mean field", 0, 128 * np.count_nonzero(values, axis=1)[kinds].sum())
        entries = csr_array(values)[kinds].tocoo()
        states = np.stack(np.unravel_index(entries.col, (model.q,) * order), 1)
        monomials[order] = Monomials(states * model.num_sites + sites[entries.row], entries.data)
    return ProductEnergy(model.num_sites, model.q, False, constant, monomials, ranges)
