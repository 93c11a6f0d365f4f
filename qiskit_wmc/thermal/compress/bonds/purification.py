"""The trace as the squared norm of exp(A/2), for couplings of any kind.

That operator is a state in the shape of the graph, with an ancilla on each site. It is grown from
the identity one gate at a time, and each bond is cut as it goes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from qiskit_wmc.thermal.compress.bonds.terms import LETTERS, PAULI_VECTOR, GraphHamiltonian
from qiskit_wmc.thermal.compress.bonds.traces import TrotterTrace
from qiskit_wmc.thermal.trotter.extrapolation import FEWEST_POINTS, LONGEST_STEP, step_counts
from tn_backend.numbers import Array
from tn_backend.runtime import Budget, timings
from tn_backend.states.graph import GraphState, OperatorSupport, RankedNetwork, rank_norm

_MOST_STEPS = 4096
_FIRST_RANK = 4
# An evolution costs much at any rank, so a new one is made this much better than is needed yet.
_AHEAD = 4
# About so many are made for each number of steps.
_CUTS = 3


class PurifiedTrace(TrotterTrace):
    """A `TrotterTrace` for any exponent.

    Args:
        guide: A trace of nearly the same exponent, whose ranks this one copies, so that the
            difference between the two is smooth. It must be asked for each network first.
    """

    effort_exponent = 0.25

    def __init__(
        self, exponent: GraphHamiltonian, support: OperatorSupport, guide: PurifiedTrace | None
    ) -> None:
        super().__init__(exponent, support)
        self._guide = guide
        self._ranks: dict[float, list[int]] = {}
        self._losses = [(_FIRST_RANK, np.zeros(1))] * exponent.graph.num_bonds
        self.kept: dict[int, list[int]] = {}
        self._latest: dict[int, tuple[tuple[list[int], int], RankedNetwork]] = {}

    def steps(self) -> Iterator[int]:
        """See `TrotterTrace`."""
        first = max(math.ceil(self.exponent.frequency / LONGEST_STEP), 1)
        return itertools.takewhile(_MOST_STEPS.__ge__, step_counts(first))

    def ranked(self, steps: int, allowed: float, candidates: int, budget: Budget) -> RankedNetwork:
        """See `TrotterTrace`."""
        key = ranks, _ = (self._guide or self).ranks_for(allowed), candidates
        if steps not in self._latest or self._latest[steps][0] != key:
            state = self._evolved(steps, ranks, budget)
            exponent = self.exponent.fields, self.exponent.couplings
            ranked = rank_norm(state, exponent, candidates, self.support, budget)
            self._latest[steps], self.kept[steps] = (key, ranked), state.kept
            if steps == max(self.kept):
                self._losses = list(zip(ranks, ranked.losses))
        return self._latest[steps][1]

    def seconds(self, rtol: float) -> float:
        """See `TrotterTrace`."""
        steps, graph = sum(itertools.islice(self.steps(), FEWEST_POINTS)), self.exponent.graph
        # The rank grows with the digits wanted, and steeply with β.
        digits = math.log10(max(graph.num_bonds / rtol, 10))
        rank = max(digits * self.exponent.bond_norms.max(initial=0) ** 1.5 * 1.7, _FIRST_RANK)
        rank *= 3 if graph.has_short_loops else 1  # they feel a cut in first order
        sizes = sum(min(rank, 1e4) ** min(len(legs) + 1, 40) for legs in graph.legs)
        work = timings.BOND_SECONDS * graph.num_bonds + timings.MODE_SECONDS * sizes
        return _CUTS * work * (8 + steps / 5) if steps else math.inf

    def operator(self, steps: int, site: int, letter: str) -> Array:
        """See `TrotterTrace`."""
        pauli = PAULI_VECTOR[LETTERS.index(letter)]
        return pauli if letter == "Y" else pauli.real

    def ranks_for(self, allowed: float) -> list[int]:
        """Return the rank of each bond that would have lost little enough in the last evolution.

        The answer for one `allowed` never changes, so that all numbers of steps are cut alike.
        """
        if allowed not in self._ranks:
            enough = sum(losses[0] for _, losses in self._losses) <= allowed
            share = math.inf if enough else allowed / len(self._losses) / _AHEAD
            self._ranks[allowed] = [
                max(rank, int((losses > share).sum())) for rank, losses in self._losses
            ]
        return self._ranks[allowed]

    def _evolved(self, steps: int, ranks: list[int], budget: Budget) -> GraphState:
        graph, (sizes, vectors) = self.exponent.graph, self._spectra
        state = GraphState(graph, np.eye(2))
        copied = iter(self._guide.kept[steps]) if self._guide else None
        for bonds, length in self._layers(steps):
            for bond in bonds:
                top, basis = sizes[bond, -1], vectors[bond]
                gate = (basis * np.exp(length * (sizes[bond] - top))) @ basis.conj().T
                rank = next(copied) if copied else ranks[bond]
                state.apply(bond, gate.reshape(2, 2, 2, 2), rank, budget, exactly=bool(copied))
                state.log_scale += length * top
        for site in [site for site, legs in enumerate(graph.legs) if not legs]:
            ends, basis = np.linalg.eigh(np.tensordot(self.exponent.fields[site], PAULI_VECTOR, 1))
            state.tensors[site] = basis * np.exp((ends - ends[1]) / 2)
            state.log_scale += ends[1] / 2
        return state

    def _layers(self, steps: int) -> list[tuple[list[int], float]]:
        """Return the sets of bonds to apply in turn, each with its share of the exponent.

        The sweeps over the sets go back and forth, so the state times its adjoint is k symmetric
        steps. The last set applied is the same for every k.
        """
        sets = self._matchings
        order = [n for sweep in range(steps) for n in range(len(sets))[:: (-1) ** sweep]]
        runs = [(sets[n], len(list(run)) / (2 * steps)) for n, run in itertools.groupby(order)]
        return runs[::-1]

    @cached_property
    def _matchings(self) -> list[list[int]]:
        return self.exponent.graph.matchings(range(self.exponent.graph.num_bonds))

    @cached_property
    def _spectra(self) -> tuple[Array, Array]:
        """The eigensystem of each bond's couplings, with equal shares of its two sites' fields."""
        graph = self.exponent.graph
        degrees = np.maximum([len(legs) for legs in graph.legs], 1)
        shares = (self.exponent.fields / degrees[:, None])[graph.ends]
        coefficients = np.zeros((graph.num_bonds, 4, 4))
        coefficients[:, 1:, 1:] = self.exponent.couplings
        coefficients[:, 1:, 0], coefficients[:, 0, 1:] = shares[:, 0], shares[:, 1]
        paulis = np.concatenate([np.eye(2)[None], PAULI_VECTOR])
        products = np.einsum("ipr,jqs->ijpqrs", paulis, paulis).reshape(4, 4, 4, 4)
        terms = np.tensordot(coefficients, products, 2)
        return np.linalg.eigh(terms if terms.imag.any() else terms.real)
