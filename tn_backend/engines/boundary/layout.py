"""Finding a grid in a graph, whatever the numbering of its nodes.

Any two functions that change by at most 1 along an edge serve as row and column: neighbours then
lie in the same or in touching cells. Distances in the graph are such functions. Those from the
sides of a lattice, and the differences of those from its corners, run along its axes.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csgraph, csr_array

from tn_backend.numbers import Array


def clique_graph(count: int, groups: Sequence[Sequence[int]]) -> csr_array:
    """Return the adjacency matrix in which the nodes of each group are all neighbours."""
    sizes = np.fromiter(map(len, groups), int, len(groups))
    nodes = np.fromiter(itertools.chain.from_iterable(groups), np.int32, int(sizes.sum()))
    owners = np.repeat(np.arange(len(groups), dtype=np.int32), sizes)
    incidence = csr_array((np.ones(len(nodes)), (nodes, owners)), shape=(count, len(groups)))
    graph = csr_array(incidence @ incidence.T)
    graph.data[:] = 1
    return graph


def grid_coordinates(graph: csr_array) -> Iterator[tuple[Array, Array]]:
    """Yield ways to give each node of a connected graph a row and a column, both from 0."""
    first, from_first = _far_end(graph)
    third = _farthest(graph, from_first)
    diagonal = _path(graph, first, third)
    fourth = _farthest(graph, _distances(graph, diagonal))
    half = [*_path(graph, first, fourth), *_path(graph, fourth, third)]
    second = _farthest(graph, _distances(graph, half))
    corners = first, second, third, fourth
    a, b, c, d = distances = [_distances(graph, [corner]) for corner in corners]
    sides = []
    for n in range(4):
        # Of the shortest paths between two corners, take the one farthest from the other two.
        depth = distances[n - 2] + distances[n - 1]
        weights = 1 + (depth.max() - depth) / (2.0 * len(depth) * (1 + depth.max()))
        tilted = csr_array((weights[graph.indices], graph.indices, graph.indptr), graph.shape)
        sides.append(_distances(graph, _path(tilted, corners[n], corners[(n + 1) % 4])))
    axes = [
        *((sides[n], sides[(n + 1) % 4]) for n in range(4)),
        ((a + b - c - d + 2) // 4, (a + d - b - c + 2) // 4),
        ((a - d + 1) // 2, (a - b + 1) // 2),
        ((b - c + 1) // 2, (d - c + 1) // 2),
        (a, (b - d + 1) // 2),
    ]
    for pair in axes:
        for rows, columns in (pair, pair[::-1]):
            rows, columns = rows - rows.min(), columns - columns.min()
            yield rows, columns
            yield rows, columns.max() - columns
            # A honeycomb is a square lattice of pairs.
            yield rows // 2, columns
    yield a, np.zeros_like(a)


def line_orders(graph: csr_array) -> Iterator[Array]:
    """Yield orders of the nodes along a line, in which few edges may pass any one point."""
    yield np.arange(graph.shape[0])
    count, labels = csgraph.connected_components(graph, directed=False)
    if count > 1:
        yield csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
        return
    start, _ = _far_end(graph)
    yield csgraph.breadth_first_order(graph, start, return_predecessors=False)
    yield csgraph.depth_first_order(graph, start, return_predecessors=False)
    if graph.nnz > 3 * len(labels):
        for rows, columns in itertools.islice(grid_coordinates(graph), 0, 24, 3):
            yield np.lexsort((columns, rows))


def _far_end(graph: csr_array) -> tuple[int, Array]:
    """Return a node of nearly the greatest eccentricity and few neighbours, and its distances."""
    distances = _distances(graph, [0])
    for _ in range(2):
        node = _farthest(graph, distances)
        distances = _distances(graph, [node])
    return node, distances


def _farthest(graph: csr_array, distances: Array) -> int:
    """Of the farthest nodes, return one with the fewest neighbours, as a corner has."""
    degrees = np.diff(graph.indptr)
    return int((distances - degrees / (degrees.max() + 1)).argmax())


def _distances(graph: csr_array, sources: Sequence[int]) -> Array:
    return np.asarray(csgraph.dijkstra(graph, indices=sources, min_only=True), dtype=np.int64)


def _path(graph: csr_array, start: int, end: int) -> list[int]:
    _, before = csgraph.dijkstra(graph, indices=start, return_predecessors=True)
    path = [end]
    while path[-1] != start:
        path.append(int(before[path[-1]]))
    return path
