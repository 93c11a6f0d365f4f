"""Cutting a `RankedNetwork` to chosen ranks, which leaves a `Network` for any engine."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tn_backend.network import Factor, Network
from tn_backend.numbers import Array, Table
from tn_backend.runtime import Budget
from tn_backend.states.graph.ranked import RankedNetwork, require_entries


class ReducedNetwork(NamedTuple):
    """A network of cut bonds, in which each factor has a tag.

    Attributes:
        network: The network. The tag of a site's tensor is the site, and that of two merged sites
            is the first of them.
        scalars: The tensors that have no axis, which are not in the network.
        bonds: The bond of each variable, as far as they stand for bonds.
    """

    network: Network
    scalars: dict[int, complex]
    bonds: list[int]

    @property
    def tables(self) -> dict[Hashable, Table]:
        """The table of each factor, by its tag."""
        return {factor.tag: factor.table for factor in self.network.factors}


def reduce_network(
    ranked: RankedNetwork, ranks: Array, merged: Sequence[int], budget: Budget
) -> ReducedNetwork:
    """Cut each bond to its rank, but merge the two sites of each bond in `merged`."""
    graph, wide = ranked.graph, ranks > 1
    wide[list(merged)] = False
    variable, sizes = np.cumsum(wide) - 1, ranks[wide].tolist()
    merging = {site: bond for bond in merged for site in graph.ends[bond].tolist()}
    factors, scalars = [], {}
    for site, legs in enumerate(graph.legs):
        budget.check()
        if (bond := merging.get(site)) is None:
            values, rows = ranked.site_tensor(site, ranks, None, budget)
        elif site == graph.ends[bond, 0]:
            values, rows = merged_tensor(ranked, ranks, bond, {}, budget), ()
            legs = legs + graph.legs[graph.ends[bond, 1]]
        else:
            continue
        axes = tuple(int(variable[leg >> 1]) for leg in legs if wide[leg >> 1])
        if rows:  # the terms of the site's tensor are one more variable
            factors += [Factor((a, len(sizes)), Table(r), (site, a)) for a, r in zip(axes, rows)]
            axes = (len(sizes),)
            sizes.append(len(values))
        if axes:
            factors.append(Factor(axes, Table(values.reshape([sizes[a] for a in axes])), site))
        else:
            scalars[site] = values.item()
    return ReducedNetwork(Network(sizes, factors), scalars, np.flatnonzero(wide).tolist())


def merged_tensor(
    ranked: RankedNetwork, ranks: Array, bond: int, insertion: Mapping[int, Array], budget: Budget
) -> Array:
    """Return the tensor of the two sites of a bond, as a matrix over the other legs of each."""
    first, second = (
        ranked.half_of_bond(leg, ranks, insertion.get(ranked.graph.site_of[leg]), budget)
        for leg in (2 * bond, 2 * bond + 1)
    )
    require_entries(len(first) * len(second), budget)
    return first @ second.T
