"""Networks of strings, against the plain sum over all their states."""

import itertools

import numpy as np
import pytest

from qiskit_wmc.thermal.compress.bonds.contractor import Contractor
from tn_backend.engines.exact import ExactEngine
from tn_backend.runtime import Budget
from tn_backend.states.graph import (
    BondGraph,
    OperatorSupport,
    StringNetwork,
    leading_modes,
    propagate,
    rank_strings,
    truncation_error,
)

TREE = [(0, 1), (1, 2), (1, 3), (4, 3)]
LOOPS_AND_TAIL = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 0), (3, 4)]


def random_network(edges, length, seed=0):
    rng, graph = np.random.default_rng(seed), BondGraph(1 + np.max(edges), np.array(edges))
    weights = rng.normal(size=(graph.num_sites, 1 << length))
    return StringNetwork(graph, weights, rng.normal(size=len(edges)))


def total(network, operators=()):
    signs = np.array(list(itertools.product([1, -1], repeat=network.length)))
    operands = []
    for site, logs in enumerate(network.log_weights):
        operands += [np.exp(logs) * dict(operators).get(site, 1), [site]]
    for pair, c in zip(network.graph.ends.tolist(), network.couplings):
        operands += [np.exp(c * signs @ signs.T / network.length), pair]
    return np.einsum(*operands, [], optimize=True)


def fixed_point(network):
    return propagate(network, np.zeros(2 * network.graph.num_bonds), 1e-12, 150, Budget())


def ranked(network, support=OperatorSupport.NONE):
    return rank_strings(network, [fixed_point(network)], 20, support, Budget())


def log_value(found, ranks):
    return Contractor(ExactEngine()).log_value(found, ranks, Budget())[0]


@pytest.mark.parametrize("length", [2, 6, 11])
def test_belief_propagation_is_exact_on_a_tree(length):
    network = random_network(TREE[: 4 if length < 10 else 1], length)
    found = leading_modes(network, fixed_point(network))
    value = log_value(found, np.ones(network.graph.num_bonds, int))
    assert value == pytest.approx(np.log(total(network)), abs=1e-12)


def test_no_rank_is_spent_on_a_tail_and_full_rank_is_exact():
    network = random_network(LOOPS_AND_TAIL, 3)
    found = ranked(network)
    ranks = found.ranks_for(0, np.ones(6))
    assert ranks[-1] == 1 < ranks[:-1].min()
    assert log_value(found, ranks) == pytest.approx(np.log(total(network)), abs=1e-10)


def test_a_weak_loop_gets_less_rank_than_a_strong_one():
    edges = [(0, 1), (1, 2), (2, 0), (0, 3), (3, 4), (4, 0)]
    network = random_network(edges, 4)
    network.couplings[:] = [2, 2, 2, 0.05, 0.05, 0.05]
    ranks = ranked(network).ranks_for(1e-5, np.ones(6))
    assert ranks[3:].max() < ranks[:3].min()


def test_a_hub_stays_a_variable_and_is_still_exact():
    edges = [(0, n) for n in range(1, 13)] + [(n, n + 1) for n in range(1, 13, 2)]
    network = random_network(edges, 2)
    found, ranks = ranked(network), np.full(len(edges), 4)
    assert found.site_tensor(0, ranks, None, Budget()).rows
    assert log_value(found, ranks) == pytest.approx(np.log(total(network)), abs=1e-9)


def test_averages_on_sites_bonds_and_distant_pairs():
    network, rng = random_network(LOOPS_AND_TAIL, 3), np.random.default_rng(1)
    places = [(0,), (4,), (0, 2), (1, 2), (4, 3), (1, 4), (0, 1, 3)]
    insertions = [{site: rng.normal(size=8) for site in sites} for sites in places]
    found = ranked(network, OperatorSupport.ANY)
    values = Contractor(ExactEngine()).averages(found, np.full(6, 8), insertions, Budget())
    exact = [total(network, each) / total(network) for each in insertions]
    assert values == pytest.approx(exact, abs=1e-7)


def test_only_frustration_amplifies_errors():
    def largest(coupling):
        graph = BondGraph(3, np.array([(0, 1), (1, 2), (0, 2)]))
        logs = np.tile([0.0, -3, -3, 0], (3, 1))
        found = ranked(StringNetwork(graph, logs, np.full(3, coupling)))
        return Contractor(ExactEngine()).amplifications(found, np.full(3, 4), Budget()).max()

    assert largest(3.0) < 1.5 < 10 < largest(-3.0)


def test_a_result_that_stands_still_is_not_taken_for_exact():
    still = [np.zeros(1)] * 2
    assert truncation_error([1e-2, 1e-3, 1e-4], still, np.ones(1)) >= 1e-4
    assert truncation_error([1.0, 0.1], still[:1], np.ones(1)) == np.inf
    assert truncation_error([0.0], [], np.ones(1)) == 0
