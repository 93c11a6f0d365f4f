"""The loops through each bond, against powers of the dense non-backtracking matrix."""

import tracemalloc

import networkx as nx
import numpy as np
import pytest

from tn_backend.runtime import Budget
from tn_backend.states.graph import BondGraph, loops


def regular_graph(degree, sites):
    """A graph, and a small random gain from each leg to each one that can follow it."""
    graph = BondGraph(sites, np.array(nx.random_regular_graph(degree, sites, seed=0).edges))
    rng = np.random.default_rng(0)
    steps = [(into ^ 1, out) for legs in graph.legs for into in legs for out in legs if into != out]
    return graph, dict(zip(steps, rng.uniform(0.1, 0.5, len(steps))))


@pytest.mark.parametrize("sites", [12, 80])
def test_closed_walks_match_matrix_powers(sites, monkeypatch):
    monkeypatch.setattr(loops, "_HELD_WALKS", 1000)
    graph, gains = regular_graph(3, sites)
    step = np.zeros((3 * sites, 3 * sites))
    step[tuple(zip(*gains))] = np.square(list(gains.values()))
    closed = np.array([np.linalg.matrix_power(step, n).diagonal() for n in range(3, 17)])
    half = np.linalg.matrix_power(step, 8)
    weights = closed.sum(axis=0) + half.max(axis=1) * half.max(axis=0)
    girths, strengths, short = loops._closed_walks(graph, gains, Budget())
    assert girths.tolist() == (3 + (closed > 0).argmax(axis=0))[::2].tolist()
    assert strengths == pytest.approx(np.sqrt(weights.reshape(-1, 2).max(axis=1)))
    assert short == pytest.approx(np.sqrt(closed[:2]).sum(axis=0).reshape(-1, 2).max(axis=1))


def test_memory_does_not_grow_as_the_square_of_the_bonds():
    graph, gains = regular_graph(6, 200)
    tracemalloc.start()
    try:
        loops._closed_walks(graph, gains, Budget())
        assert tracemalloc.get_traced_memory()[1] < 32 << 20
    finally:
        tracemalloc.stop()
