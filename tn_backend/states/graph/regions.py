"""`Regions`: the networks of an average in a `GraphState`, which count ever more of its loops.

Write each bond of ⟨ψ|O|ψ⟩ as its two messages plus excitations. A line of excitations can end only
at an operator, so what a bond adds to belief propagation is about the weight of the strongest walk
that leaves an operator, crosses the bond, and comes to an operator again without turning back. A
region is the bonds whose walks weigh more than a threshold, each with as many modes as leave no
more than that. It thus grows by strength, not by distance: a strong loop comes first, however long.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from tn_backend.network import Factor, Network
from tn_backend.numbers import Array, Table
from tn_backend.runtime import Budget
from tn_backend.states.graph.graph import BondGraph
from tn_backend.states.graph.layers import join_layers
from tn_backend.states.graph.norm import NormMessages
from tn_backend.states.graph.probes import BLOCK, Probes
from tn_backend.states.graph.ranked import decomposed, require_entries
from tn_backend.states.graph.states import GraphState

_PIECE = 1 << 21

SiteProduct = Mapping[int, Array]
"""A product of Hermitian matrices on some sites."""


class Region(NamedTuple):
    """Some bonds around an operator. The others keep only their messages.

    Attributes:
        ranks: For each bond, how many modes it has. The first is that of its messages.
        left_out: For each bond, the weight of its walks in the other modes.
    """

    ranks: Array
    left_out: Array


class _Basis(NamedTuple):
    """A bond's excitations as rows, and the share of its walks' weight that each rank leaves."""

    blocks: int
    vectors: Array
    losses: Array


class Regions:
    """The regions of some products in one state.

    Args:
        state: The state.
        products: The operators. Each has at least one site.
        tolerance: How near the messages should be to their fixed point.
        budget: The limits.

    Attributes:
        unsettled: How far the messages may be from it.
    """

    def __init__(
        self, state: GraphState, products: Sequence[SiteProduct], tolerance: float, budget: Budget
    ) -> None:
        self._graph, self._products = state.graph, products
        self._norm = NormMessages(state, tolerance, budget)
        self.unsettled = self._norm.unsettled
        self._plain = Probes(self._norm)
        self._steps: sparse.csr_array | None = None
        self._walks: dict[int, Array] = {}
        self._bases: dict[int, _Basis] = {}
        self._tensors: dict[int, Array] = {}

    def region(self, number: int, threshold: float, budget: Budget) -> Region:
        """Return the least region of a product that leaves out no walk above a threshold."""
        if number not in self._walks:
            self._walks[number] = self._strongest_walks(self._products[number], budget)
        left_out = self._walks[number].copy()
        ranks = np.ones(len(left_out), int)
        for bond in np.flatnonzero(left_out > threshold).tolist():
            basis = self._basis(bond, 1, budget)
            while basis.losses[-1] * left_out[bond] > threshold:
                basis = self._basis(bond, 2 * basis.blocks, budget)
            losses = basis.losses * left_out[bond]
            ranks[bond] += int((losses > threshold).sum())
            left_out[bond] = losses[ranks[bond] - 1]
        return Region(ranks, left_out)

    def network(self, number: int, ranks: Array, budget: Budget) -> Network:
        """Return a network whose two entries are in the ratio of ⟨ψ|ψ⟩ to ⟨ψ|product|ψ⟩."""
        product, wide = self._products[number], np.flatnonzero(ranks > 1)
        variables = {bond: place for place, bond in enumerate(wide.tolist(), 1)}
        factors = []
        for site in sorted({*product, *self._graph.ends[wide].ravel().tolist()}):
            bonds = [leg >> 1 for leg in self._graph.legs[site]]
            shape = ranks[bonds].tolist()
            axes = [variables[bond] for bond in bonds if bond in variables]
            tensor = self._plain_tensor(site, shape, budget)
            if site in product:
                tensor = np.stack([tensor, self._tensor(site, shape, product[site], budget)])
                axes.insert(0, 0)
            factors.append(Factor(tuple(axes), Table(np.ascontiguousarray(tensor.squeeze()))))
        if len(wide):
            self._require_memory(budget)
        return Network([2, *ranks[wide].tolist()], factors, (0,))

    def _strongest_walks(self, product: SiteProduct, budget: Budget) -> Array:
        """For each bond, return the weight of the strongest walk that crosses it."""
        legs = 2 * self._graph.num_bonds
        if self._steps is None:  # from each leg to the next, and last from the operator to each
            gains = {
                (leg, out): gain
                for out in range(legs)
                for leg, gain in self._plain.gains(out, budget).items()
            } | {(legs, out): 1.0 for out in range(legs)}
            places = np.array(list(gains), np.int32).reshape(-1, 2).T
            lengths = _lengths(np.array(list(gains.values())))
            self._steps = sparse.csr_array((lengths, tuple(places)), (legs + 1, legs + 1))
        operators = {site: [matrix] for site, matrix in product.items()}
        amplitudes = Probes(self._norm, operators, self._plain).amplitudes(budget)
        starts = np.zeros(legs)
        starts[list(amplitudes)] = list(amplitudes.values())
        self._steps.data[self._steps.indptr[legs] :] = _lengths(starts)
        self._require_memory(budget)
        lengths = csgraph.dijkstra(self._steps, indices=legs)[:legs]
        # A walk that goes out and comes back has the way to the loops in it twice, and a term once.
        on_loops = lengths[self._graph.in_core.repeat(2)]
        way = on_loops.min() if len(on_loops) else 0
        total = lengths.reshape(-1, 2).sum(axis=1)
        weights = np.exp(-np.where(total > 2 * way, total - way, total))
        return _closed(self._graph, weights, product)

    @cached_property
    def _inserted(self) -> Probes:
        """The probes that meet the operators of all the products."""
        distinct: dict[int, dict[bytes, Array]] = {}
        for product in self._products:
            for site, matrix in product.items():
                distinct.setdefault(site, {})[matrix.tobytes()] = matrix
        operators = {site: list(each.values()) for site, each in distinct.items()}
        return Probes(self._norm, operators, self._plain)

    def _require_memory(self, budget: Budget) -> None:
        arrays = [
            *self._norm.kets,
            *self._tensors.values(),
            *(b.vectors for b in self._bases.values()),
        ]
        held = self._plain.nbytes + self._inserted.nbytes + sum([each.nbytes for each in arrays])
        budget.require("Counting the loops", 0, 2 * held)

    def _basis(self, bond: int, blocks: int, budget: Budget) -> _Basis:
        """Return the principal axes of at least so many blocks of probes from both directions."""
        if bond not in self._bases or self._bases[bond].blocks < blocks:
            # Those with the operators are far stronger, and would hide those that go round loops.
            sides = [
                probes.excitations(2 * bond + side, blocks, budget)
                for side in (0, 1)
                for probes in (self._plain, self._inserted)
            ]
            both = np.vstack([side / (np.linalg.norm(side) or 1) for side in sides])
            left, values, vectors = decomposed(both)
            shares = np.square(left * values).reshape(2, 2, -1, len(values)).sum(axis=2)
            tails = np.cumsum(shares[..., ::-1], axis=2)[..., ::-1].max(axis=1)
            # A walk is lost only as far as the modes miss it from both directions. Beyond half
            # their number, probes would only be fitted by their own axes.
            losses = np.append(np.sqrt(tails.prod(axis=0)), 0)[: blocks * BLOCK // 2 + 1]
            self._bases[bond] = _Basis(blocks, vectors[: len(losses) - 1].copy(), losses)
            self._require_memory(budget)
            for site in self._graph.ends[bond].tolist():
                self._tensors.pop(site, None)
        return self._bases[bond]

    def _plain_tensor(self, site: int, shape: list[int], budget: Budget) -> Array:
        """Return a site's tensor with no operator. A lower rank is a corner of a higher one."""
        known = self._tensors.get(site)
        if known is None or any(np.greater(shape, known.shape)):
            both = shape if known is None else np.maximum(shape, known.shape).tolist()
            known = self._tensors[site] = self._tensor(site, both, None, budget)
        return np.asarray(known[tuple(map(slice, shape))])

    def _tensor(self, site: int, shape: list[int], operator: Array | None, budget: Budget) -> Array:
        modes = []
        for leg, rank in zip(self._graph.legs[site], shape):
            none = np.zeros((0, len(self._norm.messages[leg])))
            vectors = self._bases[leg >> 1].vectors[: rank - 1] if rank > 1 else none
            modes.append(self._norm.modes(leg, vectors))
        require_entries(math.prod(shape), budget)
        return _real_tensor(self._norm.kets[site], modes, operator, budget)


def _real_tensor(ket: Array, modes: list[Array], operator: Array | None, budget: Budget) -> Array:
    """Join the layers through Hermitian modes, in pieces if a layer with its modes is too large."""
    shape = [len(each) for each in modes]
    if max(shape, default=1) == 1 or ket.size * math.prod(shape) ** (2 / 3) < _PIECE:
        return join_layers(ket, modes, operator, budget).real.reshape(shape).copy()
    axis = int(np.argmax(shape))
    halves = [[*modes[:axis], half, *modes[axis + 1 :]] for half in np.array_split(modes[axis], 2)]
    return np.concatenate([_real_tensor(ket, each, operator, budget) for each in halves], axis)


def _closed(graph: BondGraph, weights: Array, product: SiteProduct) -> Array:
    """Raise weights until no line of them ends short of an operator.

    Gains are only measured, so the bonds of one loop differ. A region with some of them would leave
    out less weight, and yet change nothing.
    """
    found, sites = weights.tolist(), graph.site_of.tolist()
    for bond in np.argsort(-weights).tolist():
        for leg in 2 * bond, 2 * bond + 1:
            while sites[leg] not in product and (others := graph.feeding[leg]):
                following = max(others, key=lambda other: found[other >> 1])
                if found[following >> 1] >= found[bond]:
                    break
                found[following >> 1], leg = found[bond], following
    return np.array(found)


def _lengths(gains: Array) -> Array:
    """Return the steps of a walk as lengths, which must be finite and positive."""
    return np.asarray(-np.log(np.clip(gains, 1e-300, 1 - 1e-9)))
