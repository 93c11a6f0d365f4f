"""The loops through each bond, against powers of the dense non-backtracking matrix."""

import tracemalloc

import networkx as nx
import numpy as np
import pytest

from tn_backend.runtime import Budget
from tn_backend.states.graph import BondGraph, walks


def regular_graph(degree, sites):
    """A graph, and a small random gain from each leg to each one that can follow it."""
    graph = BondGraph(sites, np.array(nx.random_regular_graph(degree, sites, seed=0).edges))
    rng = np.random.default_rng(0)
    steps = [(into ^ 1, out) for legs in graph.legs for into in legs for out in legs if into != out]
    return graph, dict(zip(steps, rng.uniform(0.1, 0.5, len(steps))))


@pytest.mark.parametrize("sites", [12, 80])
def test_closed_walks_match_matrix_powers(sites, monkeypatch):
    monkeypatch.setattr(walks, "_HELD_WALKS", 1000)
    graph, gains = regular_graph(3, sites)
    signs = np.random.default_rng(0).choice([-1.0, 1], graph.num_bonds)
    step = np.zeros((3 * sites, 3 * sites))
    step[tuple(zip(*gains))] = list(gains.values())
    squares, signed = (
        np.array([np.linalg.matrix_power(m, n).diagonal()[::2] for n in range(3, 17)])
        for m in (step**2, step * signs.repeat(2))
    )
    half = np.linalg.matrix_power(step**2, 8)
    quadrature = np.sqrt(squares.sum(axis=0) + (half.max(axis=1) * half.max(axis=0))[::2])
    found = walks.loop_weights(signs, gains, Budget())
    assert found.girths.tolist() == (3 + (squares > 0).argmax(axis=0)).tolist()
    assert found.strengths == pytest.approx(
        np.maximum(quadrature, abs(signed.sum(axis=0))), abs=1e-8
    )
    assert found.short == pytest.approx(np.sqrt(squares[:2]).sum(axis=0))


def test_long_loops_add_up_in_a_hidden_ferromagnet_but_not_in_a_glass():
    graph, gains = regular_graph(3, 200)
    rng, gains = np.random.default_rng(0), dict.fromkeys(gains, 0.55)  # order begins at 1/2
    hidden = rng.choice([-1.0, 1], 200)[graph.ends].prod(axis=1)
    assert walks.loop_weights(hidden, gains, Budget()).collective.min() == 1
    assert walks.loop_weights(rng.permutation(hidden), gains, Budget()).collective.max() < 0.01


def test_memory_does_not_grow_as_the_square_of_the_bonds():
    _, gains = regular_graph(6, 200)
    tracemalloc.start()
    try:
        walks.loop_weights(np.ones(600), gains, Budget())
        assert tracemalloc.get_traced_memory()[1] < 32 << 20
    finally:
        tracemalloc.stop()
