"""The regions of an average, against dense vectors."""

import numpy as np
import pytest

from tests.backend.states.graph.test_states import LOOP, TREE, evolved
from tn_backend.engines.exact import ExactEngine
from tn_backend.runtime import Budget
from tn_backend.states.graph import BondGraph, Regions

Y, Z = np.array([[0, -1j], [1j, 0]]), np.diag([1.0, -1])
PRODUCTS = [{3: Y}, {0: Z}, {1: Y, 2: Z}, {0: Y, 3: Y}, dict.fromkeys(range(4), Z)]


def exact(vector, product):
    ket = vector
    for site, matrix in product.items():
        ket = np.moveaxis(np.tensordot(matrix, ket, (1, site)), 0, site)
    return np.vdot(vector, ket).real / np.vdot(vector, vector).real


def average(regions, number, threshold):
    ranks, left_out = regions.region(number, threshold, Budget())
    prepared = ExactEngine().prepare(regions.network(number, ranks, Budget()), Budget())
    norm, total = prepared.evaluate(Budget()).value.to_array()
    return total / norm, ranks, left_out


@pytest.mark.parametrize("edges", [TREE, LOOP])
def test_the_whole_graph_is_exact(edges):
    state, vector = evolved(edges, 16, 1)
    regions = Regions(state, PRODUCTS, 1e-13, Budget())
    for number, product in enumerate(PRODUCTS):
        value, _, left_out = average(regions, number, 1e-24)
        assert value == pytest.approx(exact(vector, product), abs=1e-10)
        assert left_out.max() <= 1e-24


def test_one_site_of_a_tree_needs_only_the_messages():
    state, vector = evolved(TREE, 16, 3)
    value, ranks, _ = average(Regions(state, [{1: Y}], 1e-13, Budget()), 0, 1e-24)
    assert (ranks == 1).all() and value == pytest.approx(exact(vector, {1: Y}), abs=1e-10)


def test_messages_alone_miss_a_loop_and_its_weight_says_so():
    state, vector = evolved(LOOP, 16, 1)
    value, ranks, left_out = average(Regions(state, [{0: Z}], 1e-13, Budget()), 0, np.inf)
    assert (ranks == 1).all()
    assert 1e-4 < abs(value - exact(vector, {0: Z})) < 2 * left_out.sum() ** 0.5


def test_girths():
    """A triangle and a pentagon on one bond, a bridge, and a ring of nine."""
    edges = [(0, 1), (1, 2), (2, 0), (1, 3), (3, 4), (4, 5), (5, 0), (5, 6)]
    edges += [(6 + n, 6 + (n + 1) % 9) for n in range(9)]
    graph = BondGraph(15, np.array(edges))
    assert graph.girths(12).tolist() == [3] * 3 + [5] * 4 + [12] + [9] * 9
    assert graph.girths(4).tolist() == [3] * 3 + [4] * 14
