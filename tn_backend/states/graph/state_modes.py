"""The squared norm of a `GraphState`, as a network with ranked modes.

A bond of that network joins a ket and a bra, so its modes are matrices.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.graph.layers import join_layers
from tn_backend.states.graph.loops import (
    RESOLUTION,
    OperatorSupport,
    follow_excitations,
    split_bond,
)
from tn_backend.states.graph.order import reversed_domains
from tn_backend.states.graph.ranked import RankedNetwork, SiteTerms, padded, require_entries
from tn_backend.states.graph.states import GraphState
from tn_backend.states.graph.walks import doubled_loops

# What a gate cuts off is orthogonal to the state, but later gates turn some of it back. Cutting the
# norm δ changes log Z by δ times that overlap, which is √δ from the couplings, plus the weight of
# the rest of the loops through the bond, plus this times the root of its spins' polarisation.
_FIELD_OVERLAP = 0.2
# With an operator inserted, the overlap is at least this.
_OPERATOR_OVERLAP = 0.1
# However faint it is, the nth mode of a bond carries up to this share of its `doubled_loops`, over
# n². The Schmidt states beyond the nth carry that over n³, but at most so many times their norm,
# since they may be empty.
_LOOP_SHARE = 0.25
_MOST_LOOP_GAIN = 1e3


@dataclass(frozen=True, eq=False)
class RankedNorm(RankedNetwork):
    """The squared norm of a state. An operator is a matrix between the ket and the bra.

    Attributes:
        kets: For each site, its tensor with the root of each leg's weights.
        modes: For each leg, an array with the axes (mode, ket, bra).
        losses: For each bond and each rank, the importance of what the gates would have cut from
            the state at that rank.
    """

    kets: Sequence[Array]
    modes: Sequence[Array]
    losses: Sequence[Array]

    def site_tensor(
        self, site: int, ranks: Array, operator: Array | None, budget: Budget
    ) -> SiteTerms:
        """See `RankedNetwork`."""
        shape = [ranks[leg >> 1] for leg in self.wide_legs(site, ranks)]
        return SiteTerms(self._layers(site, None, ranks, operator, budget).reshape(shape))

    def half_of_bond(self, leg: int, ranks: Array, operator: Array | None, budget: Budget) -> Array:
        """See `RankedNetwork`."""
        return self._layers(self.graph.site_of[leg], leg, ranks, operator, budget)

    def _layers(
        self, site: int, free: int | None, ranks: Array, operator: Array | None, budget: Budget
    ) -> Array:
        """Join the ket and the bra through the modes of each leg. `free` stays, as the columns."""
        modes = [
            None if leg == free else padded(self.modes[leg], ranks[leg >> 1])
            for leg in self.graph.legs[site]
        ]
        return join_layers(self.kets[site], modes, operator, budget)


def rank_norm(
    state: GraphState,
    exponent: tuple[Array, Array],
    candidates: int,
    support: OperatorSupport,
    budget: Budget,
) -> RankedNorm:
    """Find and rank the modes of the squared norm of a state, whose gauge this changes.

    Args:
        state: The state.
        exponent: The fields and the couplings that it was evolved by, as for `reversed_domains`.
        candidates: How many modes of a bond to consider.
        support: Where operators will be inserted.
        budget: The limits.
    """
    graph, distances = state.graph, state.regauge(budget)
    leading = [np.diag(weights).ravel() for weights in state.weights]
    log_scale, kets, polarisations = 2 * state.log_scale, [], np.zeros(graph.num_sites)
    for site, legs in enumerate(graph.legs):
        rows = state.weighted(site, [1] * len(legs)).reshape(2, -1)
        norm = np.linalg.norm(rows)
        (up, across), (_, down) = rows @ rows.conj().T / norm**2
        polarisations[site] = math.hypot(abs(up - down), 2 * abs(across))
        state.tensors[site] = state.tensors[site] / norm
        kets.append(state.weighted(site, [0.5] * len(legs)))
        log_scale += 2 * math.log(norm)

    def excited(bond: int, columns: Array) -> Array:
        return columns - np.outer(leading[bond], leading[bond] @ columns)

    def opened(*chosen: int) -> Array:
        """Return the ket of a site with some of its legs first, and leading modes on the others."""
        site = graph.site_of[chosen[0]]
        legs = graph.legs[site]
        tensor = state.weighted(site, [0.5 if leg in chosen else 1 for leg in legs])
        return np.moveaxis(tensor, [2 + legs.index(leg) for leg in chosen], range(len(chosen)))

    @lru_cache(maxsize=4)
    def through(into: int, out: int) -> Array:
        if into > out:
            return through(out, into).T
        tensor = opened(out, into)
        a, b = tensor.shape[:2]
        require_entries((a * b) ** 2, budget)
        matrix = tensor.reshape(a * b, -1)
        both = (matrix @ matrix.conj().T).reshape(a, b, a, b)
        return both.transpose(0, 2, 1, 3).reshape(a * a, b * b)

    def transfer(into: int, out: int, columns: Array) -> Array:
        if into == out:
            return excited(out >> 1, products[out >> 1][:, None] * columns)
        return excited(out >> 1, through(into, out) @ columns)

    def fuse(columns: Mapping[int, Array], out: int) -> Array:
        tensor = opened(out, *columns)
        a, b, c = tensor.shape[:3]
        first, second = (each.T for each in columns.values())
        require_entries(tensor.size * len(first), budget)
        kets = first.reshape(-1, 1, b, b).swapaxes(2, 3) @ tensor.reshape(a, b, -1)
        bras = second.reshape(-1, 1, c, c) @ tensor.conj().reshape(a * b, c, -1)
        both = kets.reshape(len(first) * a, -1) @ bras.reshape(len(second) * a, -1).T
        both = both.reshape(len(first), a, len(second), a).transpose(1, 3, 0, 2)
        return excited(out >> 1, both.reshape(a * a, -1))

    bonds, sources, products = support.bonds(graph), {}, {}
    for bond in bonds:
        products[bond] = np.outer(state.weights[bond], state.weights[bond]).ravel()
        chosen = np.argsort(-products[bond], kind="stable")[: 2 * candidates]
        columns = np.zeros((len(products[bond]), len(chosen)))
        columns[chosen, np.arange(len(chosen))] = np.sqrt(products[bond][chosen])
        sources[2 * bond] = sources[2 * bond + 1] = excited(bond, columns)
    signs = np.ones(graph.num_bonds)  # they differ from mode to mode, so the worst is assumed
    excitations = follow_excitations(graph, signs, sources, transfer, fuse, support, budget)
    strengths, gains = reversed_domains(graph, *exponent, polarisations, budget)
    excitations = excitations._replace(strengths=np.maximum(excitations.strengths, strengths))
    closing = excitations.closing(graph, {bond: np.ones(1) for bond in bonds})
    doubled = _LOOP_SHARE * doubled_loops(graph, exponent[1], budget)
    # Neither a reversed state nor a doubled loop is filtered by the neighbours.
    bypassing = np.maximum(gains, doubled)
    closing = np.maximum(closing, np.minimum(bypassing, 1))

    modes = [np.diag(state.weights[leg >> 1])[None] for leg in range(2 * graph.num_bonds)]
    importance, unresolved = [np.zeros(0)] * graph.num_bonds, np.zeros(graph.num_bonds)
    for bond in bonds:
        budget.check()
        sent = [excitations.columns[2 * bond], excitations.columns[2 * bond + 1]]
        if bypassing[bond] > RESOLUTION:
            own = np.sort(products[bond])[::-1][: sources[2 * bond].shape[1]]
            passed = gains[bond] + doubled[bond] / _places(own) ** 2 / own
            unfiltered = sources[2 * bond] * np.sqrt(passed / closing[bond])
            sent = [np.hstack([each, unfiltered]) for each in sent]
        first, second, overlaps = split_bond(sent[0].T @ sent[1])
        for leg, columns in (2 * bond, sent[1] @ first), (2 * bond + 1, sent[0] @ second):
            modes[leg] = np.concatenate([modes[leg], columns.T.reshape(-1, *modes[leg].shape[1:])])
        correlations = np.append(np.sort(products[bond])[-2::-1], 0)
        importance[bond] = support.importance(overlaps, correlations, closing[bond])
        importance[bond] = np.maximum(importance[bond], overlaps * closing[bond])
        # The first mode carries a reversed domain, however the neighbours filter it here.
        importance[bond][:1] = np.maximum(importance[bond][:1], strengths[bond])
        importance[bond] *= excitations.margins[bond]
        unresolved[bond] = RESOLUTION * (1 + gains[bond])

    second = np.array([np.append(weights, 1)[1] for weights in state.weights])
    loops = graph.in_core * excitations.strengths * excitations.margins / second
    overlap = np.minimum(2 * loops, 1)  # the ket and the bra are both cut
    overlap += _FIELD_OVERLAP * np.sqrt(polarisations[graph.ends].max(axis=1))
    if support is not OperatorSupport.NONE:
        overlap = np.maximum(overlap, _OPERATOR_OVERLAP)
    cuts = [tails * math.sqrt(1 + gain) for tails, gain in zip(state.tails, gains)]
    losses = [
        cut * (share + np.sqrt(cut)) + np.minimum(weight / _places(cut) ** 3, _MOST_LOOP_GAIN * cut)
        for cut, share, weight in zip(cuts, overlap, doubled)
    ]
    unsettled = graph.in_core * distances**2 if support is OperatorSupport.NONE else distances
    neglected = np.array([each[0] for each in losses]) + unsettled + unresolved
    collective = np.maximum(excitations.collective, np.minimum(gains, 1))
    complete = all(len(each) <= 2 * candidates for each in products.values())
    considered = math.inf if complete else candidates
    return RankedNorm(
        graph, importance, log_scale, neglected, considered, collective, kets, modes, losses
    )


def _places(descending: Array) -> Array:
    """Number some values from 1. Equal ones share the last of their numbers, and so stay equal."""
    return np.asarray(np.searchsorted(-descending, -descending * (1 - 1e-6), side="right"))
