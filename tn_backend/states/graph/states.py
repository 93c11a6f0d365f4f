"""`GraphState`: a tensor network state in the shape of a graph, evolved by the simple update."""

from __future__ import annotations

import math
import sys
from contextlib import suppress
from functools import reduce

import numpy as np

from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.graph.graph import BondGraph
from tn_backend.states.graph.ranked import decomposed, padded, require_entries
from tn_backend.states.truncation import truncate

# Dividing by a smaller singular value would amplify rounding, so those are always cut.
_SMALLEST = 1e-11
# A Gram matrix gives a root several times sooner than a QR step, but blurs weights below this.
_GRAM_ROUNDING = 1e-14
_MOST_SWEEPS = 40
# The gauge need only be good beside what the gates cut off, or else nearly to rounding.
_BESIDE_CUT = 0.03
_TOLERANCE = 1e-9
_NO_GATE = np.ones((1, 1, 1, 1))


class GraphState:
    """A state in Vidal's form: a tensor on each site, and a vector of weights on each bond.

    Args:
        graph: The graph.
        start: The state of every site at first, as a matrix. Gates act on its two rows.
        cutoff: The weight that a gate may cut from a bond whose rank would have held it.
        max_rank: The most that a rank is raised to, for the sake of a multiplet.

    Attributes:
        tensors: For each site, a tensor with the two axes of `start`, then one for each leg.
        weights: For each bond, its singular values, with norm 1.
        log_scale: The logarithm of a factor that multiplies the state.
        tails: For each bond and each rank, the sum of the norms of all that was cut from the bond
            and lay beyond that rank.
        kept: The rank after each gate so far.
    """

    def __init__(
        self, graph: BondGraph, start: Array, cutoff: float = 0.0, max_rank: int = sys.maxsize
    ) -> None:
        self.graph, self.cutoff, self.max_rank = graph, cutoff, max_rank
        self.tensors = [start.reshape(start.shape + (1,) * len(legs)) for legs in graph.legs]
        self.weights = [np.ones(1)] * graph.num_bonds
        self.log_scale = 0.0
        self.tails = [np.zeros(1) for _ in range(graph.num_bonds)]
        self.kept: list[int] = []

    def rotate(self, site: int, unitary: Array) -> None:
        """Apply a unitary to one site, which leaves the gauge as it is."""
        tensor = self.tensors[site]
        self.tensors[site] = (unitary @ tensor.reshape(2, -1)).reshape(tensor.shape)

    def apply(self, bond: int, gate: Array, rank: int, budget: Budget, *, exactly: bool) -> None:
        """Apply a gate to the two sites of a bond, and cut the bond.

        The cut is to a rank and not at a threshold, since every mode begins small: a threshold
        would remove it again after each gate, and it could never grow.

        Args:
            bond: The bond.
            gate: An array with the axes (new first, new second, old first, old second).
            rank: How many singular values to keep.
            budget: The limits.
            exactly: Whether to keep that many even if some are empty or a multiplet is split.
        """
        values = self._update(bond, gate, rank, exactly, budget)
        self.kept.append(len(self.weights[bond]))
        tails = np.sqrt(np.cumsum(values[::-1] ** 2)[::-1])
        tails[: self.kept[-1]] = tails[self.kept[-1]] if self.kept[-1] < len(tails) else 0
        longer, shorter = sorted([self.tails[bond], tails], key=len, reverse=True)
        longer[: len(shorter)] += shorter
        self.tails[bond] = longer

    def regauge(self, budget: Budget) -> Array:
        """Bring the state to a fixed point of belief propagation, where each site is an isometry.

        Returns:
            For each bond, how far from that it is. The side of a bond with a tree behind it ends up
            exactly so.
        """
        trees = [leg >> 1 for leg in self.graph.tree_legs]
        order = [*np.flatnonzero(self.graph.in_core).tolist(), *trees[::-1], *trees]
        distances = np.zeros(self.graph.num_bonds)
        cut = max((tails[0] for tails in self.tails), default=0)
        for _ in range(_MOST_SWEEPS):
            for bond in order:
                before = self.weights[bond]
                after = self._update(bond, _NO_GATE, len(before), True, budget)
                distances[bond] = np.abs(after - before).max()
            if distances.max(initial=0) < max(_TOLERANCE, _BESIDE_CUT * cut):
                break
        return distances

    def weighted(self, site: int, powers: list[float]) -> Array:
        """Return the tensor of a site, with the weights of each leg raised to a power."""
        factors = [self.weights[leg >> 1] ** n for leg, n in zip(self.graph.legs[site], powers)]
        return self.tensors[site] * reduce(np.multiply.outer, factors, np.ones(()))

    def _update(self, bond: int, gate: Array, rank: int, exactly: bool, budget: Budget) -> Array:
        """Apply a gate and cut the bond. Return all its singular values, with norm 1."""
        budget.check()
        q, weights = len(gate), self.weights[bond]
        size = len(weights)
        roots = [self._root(2 * bond + side, q) for side in (0, 1)]
        if exactly:  # then there are enough singular vectors, if only empty ones
            roots = [padded(root, q * size) for root in roots]
        first, second = (root.reshape(-1, q, size) for root in roots)
        # The gate and the bond with one root applied: (old, bond, new) by (root, new).
        without_first = np.einsum("pqrs,bsi->ripbq", gate, second * weights).reshape(q * size, -1)
        without_second = np.einsum("pqrs,ari->siqap", gate, first * weights).reshape(q * size, -1)
        whole = (roots[0] @ without_first).reshape(q * len(first), -1)
        left, values, right = decomposed(whole)
        norm = np.linalg.norm(values)
        rank = min(rank, len(values))
        if not exactly:
            resolved = int((values > max(_SMALLEST, self.cutoff**0.5) * norm).sum())
            rank = truncate(values**2, math.inf, rank, min(resolved, self.max_rank)).rank
        # Where the rank is given, a direction may be empty. Its weight then only has to be small.
        kept = np.maximum(values[:rank], 1e-12 * norm)
        self.weights[bond] = kept / norm
        self.log_scale += math.log(norm)
        sides = (without_first, right[:rank].conj().T), (without_second, left[:, :rank].conj())
        for side, (rest, vectors) in enumerate(sides):
            projector = rest.reshape(q * size * q, -1) @ (vectors / kept)
            self._project(2 * bond + side, projector.reshape(q, size, q, rank), budget)
        return values / norm

    def _root(self, leg: int, q: int) -> Array:
        """Return a root of a site's Gram matrix, over a leg and, unless q is 1, the gate's axis."""
        site = self.graph.site_of[leg]
        legs = self.graph.legs[site]
        tensor = self.weighted(site, [other != leg for other in legs])
        matrix = self._as_matrix(tensor, 2 + legs.index(leg), q)
        if len(matrix) <= matrix.shape[1]:
            return matrix
        if self.cutoff >= _GRAM_ROUNDING:
            gram = matrix.conj().T @ matrix
            gram.flat[:: len(gram) + 1] += _GRAM_ROUNDING * gram.diagonal().real.max()
            with suppress(np.linalg.LinAlgError):
                return np.linalg.cholesky(gram).conj().T
        return np.asarray(np.linalg.qr(matrix, mode="r"))

    def _project(self, leg: int, projector: Array, budget: Budget) -> None:
        site, (q, size, _, rank) = self.graph.site_of[leg], projector.shape
        tensor, axis = self.tensors[site], 2 + self.graph.legs[site].index(leg)
        if rank > size:
            require_entries(tensor.size // size * rank, budget)
        new = self._as_matrix(tensor, axis, q) @ projector.reshape(q * size, -1)
        before = math.prod(tensor.shape[:axis]) // q
        new = new.reshape(before, -1, q, rank).transpose(2, 0, 3, 1)
        self.tensors[site] = new.reshape(*tensor.shape[:axis], rank, *tensor.shape[axis + 1 :])

    @staticmethod
    def _as_matrix(tensor: Array, axis: int, q: int) -> Array:
        size = tensor.shape[axis]
        blocks = tensor.reshape(q, math.prod(tensor.shape[:axis]) // q, size, -1)
        return blocks.transpose(1, 3, 0, 2).reshape(-1, q * size)
