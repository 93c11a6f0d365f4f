"""`BondGraph`: the sites and bonds of a network, with a number for each end of a bond."""

from __future__ import annotations

from collections.abc import Sequence, Set
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import rustworkx as rx
from scipy import sparse

from tn_backend.numbers import Array


@dataclass(frozen=True, eq=False)
class BondGraph:
    """A graph in which bond `b` has the legs `2b` and `2b + 1`, so that `leg ^ 1` faces `leg`.

    Attributes:
        num_sites: The number of sites.
        ends: The two sites of each bond, as an array of integers with two columns.
    """

    num_sites: int
    ends: Array

    @property
    def num_bonds(self) -> int:
        """The number of bonds."""
        return len(self.ends)

    @cached_property
    def site_of(self) -> Array:
        """The site of each leg."""
        return self.ends.ravel()

    @cached_property
    def legs(self) -> list[list[int]]:
        """The legs of each site."""
        found: list[list[int]] = [[] for _ in range(self.num_sites)]
        for leg, site in enumerate(self.site_of.tolist()):
            found[site].append(leg)
        return found

    @cached_property
    def feeding(self) -> list[list[int]]:
        """For each leg, those that face the other legs of its site."""
        sites = self.site_of.tolist()
        return [[n ^ 1 for n in self.legs[site] if n != leg] for leg, site in enumerate(sites)]

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """The matrix that adds up, for each site, the rows that belong to its legs."""
        count = 2 * self.num_bonds
        entries = np.ones(count), (self.site_of, np.arange(count))
        return sparse.csr_array(entries, shape=(self.num_sites, count))

    @cached_property
    def tree_legs(self) -> list[int]:
        """The legs with only a tree behind them, each listed after those inside its tree."""
        degrees = [len(legs) for legs in self.legs]
        leaves = [site for site, degree in enumerate(degrees) if degree == 1]
        found, removed = [], set()
        for site in leaves:  # the list grows as leaves are removed
            for leg in self.legs[site]:
                if leg >> 1 not in removed:
                    found.append(leg)
                    removed.add(leg >> 1)
                    other = int(self.site_of[leg ^ 1])
                    degrees[other] -= 1
                    if degrees[other] == 1:
                        leaves.append(other)
        return found

    @cached_property
    def in_core(self) -> Array:
        """Whether each bond is in the 2-core: on a loop, or on a path between two."""
        inside = np.ones(self.num_bonds, bool)
        inside[np.array(self.tree_legs, int) >> 1] = False
        return inside

    @cached_property
    def bond_of(self) -> dict[frozenset[int], int]:
        """The bond between each two sites that have one."""
        return {frozenset(pair): bond for bond, pair in enumerate(self.ends.tolist())}

    @cached_property
    def planar(self) -> bool:
        """Whether the graph can be drawn with no two bonds crossing."""
        return rx.is_planar(self._subgraph(range(self.num_bonds)))

    @cached_property
    def diameter(self) -> float:
        """About the greatest distance between two sites, from the site furthest from site 0."""
        graph, end, distance = self._subgraph(range(self.num_bonds)), 0, 0.0
        for _ in range(2):
            distances = rx.dijkstra_shortest_path_lengths(graph, end, lambda _: 1.0)
            end, distance = max([(end, 0.0), *distances.items()], key=lambda pair: pair[1])
        return distance

    @cached_property
    def has_short_loops(self) -> bool:
        """Whether there is a triangle or a square."""
        ends = self.ends[self.in_core]
        shape = self.num_sites, self.num_sites
        one = sparse.csr_array((np.ones(2 * len(ends)), np.vstack([ends, ends[:, ::-1]]).T), shape)
        two = sparse.triu(one @ one, 1)
        return bool((two * one).sum() or (two.data > 1).any())

    @cached_property
    def girth(self) -> int:
        """The length of the shortest loop, or 12 if that is less."""
        return int(self.girths(12).min(initial=12))

    @cached_property
    def in_triangle(self) -> Array:
        """Whether each bond is on a loop of three."""
        return self.girths(4) == 3

    def girths(self, most: int) -> Array:
        """Return the length of the shortest loop through each bond, or `most` if that is less."""
        found = np.full(self.num_bonds, most)
        for bond in np.flatnonzero(self.in_core).tolist():
            # A loop is a walk that never turns back, and comes to the bond from the other side.
            front, seen = {2 * bond}, set()
            for length in range(1, most):
                seen |= front
                front = {leg for each in front for leg in self.feeding[each]}
                if 2 * bond in front:
                    found[bond] = length
                    break
                front -= seen
        return found

    def joins(self, sites: Set[int]) -> bool:
        """Return whether there is a bond between any two of some sites."""
        return any(self.site_of[leg ^ 1] in sites for site in sites for leg in self.legs[site])

    def beside(self, values: Array, least: float) -> Array:
        """For both ends of each bond, return the largest value among the other bonds there."""
        found, listed = np.full(2 * self.num_bonds, least, float), values.tolist()
        for legs in self.legs:
            if len(legs) > 1:
                best, second = sorted(legs, key=lambda leg: -listed[leg >> 1])[:2]
                found[legs], found[best] = listed[best >> 1], listed[second >> 1]
        return found.reshape(-1, 2)

    def matchings(self, bonds: Sequence[int]) -> list[list[int]]:
        """Divide some bonds into few sets, in each of which no two share a site."""
        if not bonds:
            return []
        graph = self._subgraph(bonds)
        even = rx.is_bipartite(graph)
        colours = (rx.graph_bipartite_edge_color if even else rx.graph_greedy_edge_color)(graph)
        found: dict[int, list[int]] = {}
        for number, bond in enumerate(bonds):
            found.setdefault(colours[number], []).append(bond)
        return list(found.values())

    def _subgraph(self, bonds: Sequence[int]) -> rx.PyGraph:
        graph: rx.PyGraph = rx.PyGraph()
        graph.extend_from_edge_list([(a, b) for a, b in self.ends[list(bonds)].tolist()])
        return graph
