"""Finding the modes of the bonds of a `StringNetwork`, and ranking them.

A bond is cut well if it stays exact for the messages that the rest of the network can send to it.
Those are taken from three sources: the fixed points of belief propagation; the most biased messages
that nearby sites can produce, which cover ordered and glassy states that the fixed points miss; and
small excitations of the neighbouring bonds.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce

import numpy as np

from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.graph.loops import (
    DEEPEST,
    RESOLUTION,
    OperatorSupport,
    follow_excitations,
    split_bond,
)
from tn_backend.states.graph.ranked import RankedNetwork, SiteTerms, padded, require_entries
from tn_backend.states.graph.strings import (
    Messages,
    StringNetwork,
    cavities,
    exponentials,
    log_beliefs,
)

# The most biased messages are less likely than a fixed point, so they weigh less.
_EXTREME_WEIGHT = 0.3
# Only so many excitations of a leg are fused, since each product is as long as all the strings.
_FUSED = 3
_HUB_DEGREE = 6
# A message that still moves is taken to be this many times as far from its fixed point.
_DISTANCE_PER_CHANGE = 30
# A site whose tensor would be larger stays in the network as a variable.
_MOST_ENTRIES = 1 << 18


@dataclass(frozen=True, eq=False)
class RankedStrings(RankedNetwork):
    """A `StringNetwork` with ranked modes. An operator multiplies the weight of each string.

    Attributes:
        network: The network.
        beliefs: For each site, its weights times the leading mode of every leg, scaled.
        leading: For each leg, its leading mode, which is the message that its site receives.
        totals: For each bond, the product of its two leading modes divided by what they stand for.
        modes: For each leg, its modes as rows, divided by the leading one.
    """

    network: StringNetwork
    beliefs: Array
    leading: Array
    totals: Array
    modes: Sequence[Array]

    def site_tensor(
        self, site: int, ranks: Array, operator: Array | None, budget: Budget
    ) -> SiteTerms:
        """See `RankedNetwork`."""
        weights = self.beliefs[site] * (1 if operator is None else operator)
        rows = [padded(self.modes[leg], ranks[leg >> 1]) for leg in self.wide_legs(site, ranks)]
        shape = [len(each) for each in rows]
        if math.prod(shape) > _MOST_ENTRIES:
            return SiteTerms(weights, rows)
        half = len(rows) // 2
        first = reduce(_row_products, rows[:half], weights[None])
        second = reduce(_row_products, rows[half:], np.ones((1, len(weights))))
        return SiteTerms((first @ second.T).reshape(shape))

    def half_of_bond(self, leg: int, ranks: Array, operator: Array | None, budget: Budget) -> Array:
        """See `RankedNetwork`."""
        site = self.graph.site_of[leg]
        weights = self.beliefs[site] * (1 if operator is None else operator) / self.leading[leg]
        others = [other for other in self.wide_legs(site, ranks) if other != leg]
        require_entries(len(weights) * math.prod(int(ranks[o >> 1]) for o in others), budget)
        rows = [padded(self.modes[other], ranks[other >> 1]) for other in others]
        half = reduce(_row_products, rows, weights[None])
        if leg % 2:
            return half * self.totals[leg >> 1]
        return self.network.across(np.array([leg >> 1]), half[None])[0]


def leading_modes(network: StringNetwork, messages: Messages) -> RankedStrings:
    """Return the network with one mode on each bond, whose value is the Bethe approximation."""
    graph, sent = network.graph, cavities(network, messages.incoming)
    legs = np.arange(len(sent))
    leading = network.across(legs >> 1, sent[legs ^ 1])
    totals = (sent[::2] * leading[::2]).sum(axis=1)
    beliefs = log_beliefs(network, np.log(leading))
    log_scale = beliefs.max(axis=1).sum() + (np.abs(network.couplings) - np.log(totals)).sum()
    unsettled = np.zeros(graph.num_bonds)
    from_trees = np.array(graph.tree_legs, int) ^ 1
    unsettled[from_trees >> 1] = _DISTANCE_PER_CHANGE * messages.changes[from_trees]
    return RankedStrings(
        graph=graph,
        importance=[np.zeros(0)] * graph.num_bonds,
        log_scale=float(log_scale),
        neglected=unsettled,
        candidates=math.inf,
        collective=np.zeros(graph.num_bonds),
        network=network,
        beliefs=exponentials(beliefs),
        leading=leading,
        totals=totals,
        modes=[np.ones((1, network.states))] * len(legs),
    )


def rank_strings(
    network: StringNetwork,
    fixed_points: Sequence[Messages],
    candidates: int,
    support: OperatorSupport,
    budget: Budget,
) -> RankedStrings:
    """Find and rank the modes of every bond.

    Args:
        network: The network.
        fixed_points: Results of belief propagation. The first gives the leading modes.
        candidates: How many modes of a bond to consider.
        support: Where operators will be inserted.
        budget: The limits.
    """
    plain, bonds = leading_modes(network, fixed_points[0]), support.bonds(network.graph)
    if not bonds:
        return plain
    sent = np.stack([cavities(network, each.incoming) for each in fixed_points], axis=1)
    extremes = _extreme_cavities(network, budget)
    # The many messages to a hub bias it overwhelmingly, unless loops make them cancel.
    sites = network.graph.site_of
    hubs = np.bincount(sites)[sites, None] >= _HUB_DEGREE
    cancelled = np.where(hubs, exponentials(network.log_weights)[sites], sent[:, 0])
    shape = min(candidates, network.states - 1), network.states
    start = np.random.default_rng(0).standard_normal(shape)
    bases, scales, roots, correlations = {}, {}, {}, {}
    for bond in bonds:
        budget.check()
        ends = slice(2 * bond, 2 * bond + 2)
        likely = np.concatenate([sent[ends], extremes[2][ends], cancelled[ends, None]], axis=1)
        likely = _balanced(network, bond, likely)
        *sides, correlations[bond] = _correlated(network, bond, likely.mean(axis=1), start)
        for leg, basis, scale, root in zip((2 * bond, 2 * bond + 1), *sides):
            bases[leg], scales[leg], roots[leg] = basis, scale, np.maximum(root, 1e-100)

    @cache
    def overlap(first: int, second: int) -> Array:
        return overlap(second, first).T if first > second else bases[first] @ bases[second].T

    def transfer(into: int, out: int, columns: Array) -> Array:
        return overlap(out, into) @ (correlations[into >> 1][:, None] * columns)

    def fuse(columns: Mapping[int, Array], out: int) -> Array:
        first, second = (
            (correlations[leg >> 1][:, None] * each[:, :_FUSED]).T @ bases[leg] / roots[leg]
            for leg, each in columns.items()
        )
        return bases[out] @ _row_products(first * roots[out], second).T

    # Sources that are all alike would leave it to chance which are fused.
    sources = dict.fromkeys(bases, np.diag(np.linspace(1 - 1e-6, 1, len(start))))
    signs = np.sign(network.couplings)
    excitations = follow_excitations(network.graph, signs, sources, transfer, fuse, support, budget)
    closing = excitations.closing(network.graph, correlations)
    modes, importance, neglected = list(plain.modes), list(plain.importance), plain.neglected.copy()
    for bond in bonds:
        budget.check()
        pair, ends = (2 * bond, 2 * bond + 1), slice(2 * bond, 2 * bond + 2)
        biased = extremes[excitations.depths[bond]][ends]
        likely = _balanced(network, bond, np.concatenate([sent[ends], biased], axis=1))
        likely[:, -2:] *= _EXTREME_WEIGHT
        small = [excitations.columns[leg].T @ bases.pop(leg) * scales.pop(leg) for leg in pair]
        vectors = np.concatenate([likely[:, 1:], small], axis=1)
        # The leading mode is kept exactly, so what it accounts for is taken out of the others.
        vectors -= vectors @ plain.leading[ends, :, None] / plain.totals[bond] * sent[ends, :1]
        images = network.across(np.array([bond]), vectors[None])[0]
        first, second, overlaps = split_bond(vectors[0] @ images[1].T)
        for leg, rows in zip(pair, (first.T @ images[1], second.T @ images[0])):
            rows *= math.sqrt(plain.totals[bond]) / plain.leading[leg]
            modes[leg] = np.vstack([modes[leg], rows])
        importance[bond] = support.importance(overlaps, correlations[bond][::-1], closing[bond])
        importance[bond] *= excitations.margins[bond]
        neglected[bond] += RESOLUTION * overlaps.max(initial=0) * excitations.margins[bond]
    considered = math.inf if len(start) == network.states - 1 else candidates
    return replace(
        plain,
        importance=importance,
        neglected=neglected,
        candidates=considered,
        collective=excitations.collective,
        modes=modes,
    )


def _extreme_cavities(network: StringNetwork, budget: Budget) -> list[Array]:
    """Return what each leg sends if the sites some bonds away all push it to +1, or all to −1.

    There is an array for each distance from 1, with the axes (leg, direction, string). The two legs
    of a bond list their directions in an order that satisfies the bond.
    """
    legs = np.arange(2 * network.graph.num_bonds)
    opposed = network.couplings[legs >> 1] < 0
    pushes = np.outer(np.abs(network.couplings[legs >> 1]), network.mean_signs)
    incoming, found = np.stack([pushes, -pushes], axis=1), []
    for _ in range(DEEPEST + 1):
        budget.check()
        sent = np.stack([cavities(network, incoming[:, way]) for way in (0, 1)], axis=1)
        incoming = np.log(network.across(legs >> 1, sent[legs ^ 1]))
        incoming[opposed] = incoming[opposed, ::-1]
        second = opposed & (legs % 2 == 1)
        sent[second] = sent[second, ::-1]
        found.append(sent)
    return found


def _balanced(network: StringNetwork, bond: int, pairs: Array) -> Array:
    """Scale pairs of messages, with axes (side, pair, string), to give each pair the weight 1.

    What is left free, the ratio of the two sides, is set by their overlaps with the first pair.
    """
    overlaps = pairs[0] @ network.across(np.array([bond]), pairs[1][None])[0].T
    weights = np.diag(overlaps) ** -0.5
    ratios = np.sqrt(overlaps[0] / overlaps[:, 0])
    return pairs * np.array([weights * ratios, weights / ratios])[:, :, None]


def _correlated(
    network: StringNetwork, bond: int, sent: Array, start: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the canonical correlations of a bond's two strings, given what its two sites send.

    They are the singular values of the bond with each side scaled by √(sent ÷ received), after the
    first, which is 1. The result is the singular vectors of both sides as rows, those scales, and
    the values, in ascending order. They come from subspace iteration on the rows of `start`.
    """
    bonds, count = np.array([bond]), len(start)
    received = network.across(bonds, sent[None, ::-1])[0]
    scales, roots = np.sqrt(sent / received), np.sqrt(sent * received)
    roots /= np.linalg.norm(roots, axis=1, keepdims=True)
    # The likelier a string is, the more of it an important mode has.
    rows = [np.zeros(0), start * np.sqrt(roots[1])]
    for side in (0, 1, 0, 1):
        image = network.across(bonds, (rows[1 - side] * scales[1 - side])[None])[0] * scales[side]
        image -= np.outer(image @ roots[side], roots[side])
        squares, turn = np.linalg.eigh(image @ image.T)
        live = squares > max(1e-15 * squares[-1], 1e-28)
        values = np.sqrt(np.where(live, squares, 0))
        rows[side] = (turn * np.divide(1, values, out=np.zeros(count), where=live)).T @ image
    return np.array([turn.T @ rows[0], rows[1]]), scales, roots, values


def _row_products(first: Array, second: Array) -> Array:
    """Return the product of each row of one matrix with each row of another."""
    return (first[:, None] * second).reshape(-1, first.shape[1])
