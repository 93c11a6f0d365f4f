"""Lattices are found under any numbering, and stay narrow with holes."""

import networkx as nx
import numpy as np
import pytest

from tn_backend.engines.boundary import place
from tn_backend.runtime import Budget


def placed(graph, seed, holes=0.0):
    rng = np.random.default_rng(seed)
    graph = graph.subgraph([node for node in graph if rng.random() >= holes])
    number = dict(zip(graph, rng.permutation(len(graph)).tolist()))
    return place([2] * len(graph), [(number[a], number[b]) for a, b in graph.edges], Budget())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("graph", "cut", "across"),
    [
        (nx.grid_2d_graph(24, 24), 24, 1),
        (nx.grid_2d_graph(50, 15), 15, 1),
        (nx.triangular_lattice_graph(24, 48), 36, 3),
        (nx.hexagonal_lattice_graph(16, 16), 30, 2),
        (nx.cycle_graph(200), 2, 2),
        (nx.ladder_graph(100), 2, 1),
    ],
)
def test_the_legs_of_a_shuffled_lattice_are_narrow(graph, cut, across, seed):
    shapes = placed(graph, seed).shapes
    assert shapes.down.sum(axis=1).max() <= cut
    assert shapes.right.max() <= across


@pytest.mark.parametrize("holes", [0.02, 0.2, 0.45])
def test_holes_leave_the_legs_narrow(holes):
    shapes = placed(nx.grid_2d_graph(30, 30), 0, holes).shapes
    assert shapes.right.max() <= 4
    assert shapes.right.mean() <= 1.3
    assert shapes.down.max() <= 6
