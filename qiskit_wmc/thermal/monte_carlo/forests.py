"""Spanning trees of the strongest bonds, along which signs, phases and axes are passed on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tn_backend.numbers import Array


class Branch(NamedTuple):
    """A site, its parent and the bond between them. A root has −1 for both."""

    site: int
    parent: int
    bond: int


def spanning_forest(pairs: Array, strengths: Array, priorities: Array) -> list[Branch]:
    """Return every site after its parent. The root of a tree is its site of highest priority.

    The pairs must be distinct. One of strength 0 is no bond.
    """
    from scipy.sparse import coo_array, csgraph

    # One more site is tied to all the others, by edges that are heavier than any bond. An edge's
    # weight is its rank, which also tells afterwards which one it was.
    sites, bonds = len(priorities), np.flatnonzero(strengths)
    bonds = bonds[np.argsort(-strengths[bonds], kind="stable")]
    ties = np.stack([np.argsort(-priorities, kind="stable"), np.full(sites, sites)], 1)
    edges = np.concatenate([pairs[bonds], ties]).astype(np.int32)
    graph = coo_array((np.arange(len(edges)) + 1.0, tuple(edges.T)), (sites + 1, sites + 1))
    tree = csgraph.minimum_spanning_tree(graph)
    order, parents = csgraph.breadth_first_order(tree, sites, directed=False)
    ranks = tree.data.astype(int) - 1
    a, b = edges[ranks].T
    numbers = np.empty(sites, int)
    numbers[np.where(parents[a] == b, a, b)] = np.append(bonds, np.full(sites, -1))[ranks]
    parents[parents == sites] = -1
    return list(
        map(Branch, *(x.tolist() for x in (order[1:], parents[order[1:]], numbers[order[1:]])))
    )
