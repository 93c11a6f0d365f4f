"""States in the shape of a graph, against dense vectors."""

import numpy as np
import pytest

from qiskit_wmc.thermal.compress.bonds.contractor import Contractor
from tn_backend.engines.exact import ExactEngine
from tn_backend.runtime import Budget
from tn_backend.states.graph import BondGraph, GraphState, OperatorSupport, rank_norm

TREE = [(0, 1), (2, 1), (1, 3), (3, 4)]
LOOP = [(0, 1), (2, 1), (0, 2), (2, 3)]
NO_ORDER = np.zeros((1, 3)), np.zeros((4, 3, 3))


def evolved(edges, rank, sweeps, size=0.3):
    """Return a state after random complex gates, and the same as one array."""
    rng, graph = np.random.default_rng(0), BondGraph(1 + np.max(edges), np.array(edges))
    state, start = GraphState(graph, np.array([[1.0], [0.5]])), np.array([1.0, 0.5])
    vector = np.ones(())
    for _ in range(graph.num_sites):
        vector = np.multiply.outer(vector, start)
    for bond, pair in list(enumerate(edges)) * sweeps:
        gate = (np.eye(4) + size * rng.normal(size=(4, 4, 2)) @ [1, 1j]).reshape(2, 2, 2, 2)
        state.apply(bond, gate, rank, Budget(), exactly=False)
        vector = np.moveaxis(np.tensordot(gate, vector, ((2, 3), pair)), (0, 1), pair)
    return state, vector


def error_of_norm(state, vector):
    found = rank_norm(state, NO_ORDER, 40, OperatorSupport.NONE, Budget())
    ranks = found.ranks_for(0, np.ones(4))
    value = Contractor(ExactEngine()).log_value(found, ranks, Budget())[0]
    return abs(value - np.log(np.vdot(vector, vector).real)), found.discarded(ranks).sum(), ranks


def test_a_tree_needs_one_mode():
    error, _, ranks = error_of_norm(*evolved(TREE, 16, 3))
    assert error < 1e-10 and (ranks == 1).all()


def test_a_loop_is_exact_with_all_modes():
    error, _, ranks = error_of_norm(*evolved(LOOP, 16, 1))
    assert error < 1e-9 and ranks[-1] == 1


def test_what_the_gates_cut_off_is_counted():
    error, discarded, _ = error_of_norm(*evolved(TREE, 2, 3, size=0.1))
    assert 1e-9 < error < discarded


def test_averages_on_sites_and_bonds():
    state, vector = evolved(LOOP, 16, 1)
    y, z = np.array([[0, -1j], [1j, 0]]), np.diag([1.0, -1])
    insertions = [{3: y}, {0: z}, {1: y, 2: z}, {0: y, 3: y}]
    exact = []
    for insertion in insertions:
        ket = vector
        for site, matrix in insertion.items():
            ket = np.moveaxis(np.tensordot(matrix, ket, (1, site)), 0, site)
        exact.append(np.vdot(vector, ket).real / np.vdot(vector, vector).real)
    found = rank_norm(state, NO_ORDER, 40, OperatorSupport.ANY, Budget())
    ranks = found.ranks_for(0, np.ones(4))
    values = Contractor(ExactEngine()).averages(found, ranks, insertions, Budget())
    assert values == pytest.approx(exact, abs=1e-8)
