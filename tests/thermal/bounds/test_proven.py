import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_wmc.models import (
    GeneralizedPottsModel,
    IsingModel,
    PottsModel,
    TransverseFieldIsingModel,
)
from qiskit_wmc.operators import PauliSum, Term
from qiskit_wmc.thermal.bounds import clusters, log_z_bounds, proven_bounds
from qiskit_wmc.thermal.tasks import AverageTask, MarginalTask, SpectralTask
from tests.thermal.spin_systems import chain, random_operator, to_pauli_sum
from tn_backend.runtime import Budget

BETAS = np.array([-50, -1, 0, 1e-3, 0.2, 1, 5, 1e4])
SEEDS = st.integers(0, 2**32)


def assert_bounded(system, levels, budget=None):
    logs = -np.outer(BETAS, levels)
    log_z = np.logaddexp.reduce(logs, axis=1)
    weights = np.exp(logs - log_z[:, None])
    weights /= weights.sum(axis=1, keepdims=True)
    energy = weights @ levels
    exact = np.stack([log_z, energy, (weights * (levels - energy[:, None]) ** 2).sum(axis=1)], 1)
    low, high = proven_bounds(SpectralTask(system, BETAS, 1e-6, 3), budget or Budget())
    assert low.shape == high.shape == exact.shape
    assert np.isfinite([low, high]).all()
    assert (low <= exact).all()
    assert (exact <= high).all()
    return low, high


@settings(max_examples=25)
@given(SEEDS, st.integers(1, 5))
def test_any_pauli_sum_is_bounded_and_one_cluster_is_exact(seed, size):
    operator = random_operator(np.random.default_rng(seed), 5)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clusters, "_MOST_QUBITS", size)
        low, high = assert_bounded(to_pauli_sum(operator), np.linalg.eigvalsh(operator.to_matrix()))
    if size == 5:
        np.testing.assert_allclose(low[:, 0], high[:, 0], atol=1e-7)


@settings(max_examples=40)
@given(SEEDS, st.sampled_from(["ising", "potts", "tables"]), st.booleans())
def test_any_classical_model_is_bounded_even_with_no_time(seed, kind, late):
    rng = np.random.default_rng(seed)
    n, q = int(rng.integers(1, 6)), 2 if kind == "ising" else int(rng.integers(2, 5))
    edges = list(map(tuple, rng.integers(n, size=(rng.integers(9), 2)).tolist()))
    if kind == "ising":
        model = IsingModel(n, {e: rng.normal() for e in edges}, rng.normal(size=n) * (seed % 2))
    elif kind == "potts":
        model = PottsModel(n, edges, q, rng.normal(size=len(edges)))
    else:
        tables = {e: rng.integers(-1, 2, (q, q)) * rng.normal() + seed % 3 for e in edges}
        model = GeneralizedPottsModel(n, q, tables, rng.normal(size=(n, q)))
    terms = model.energy_tables()
    levels = [
        math.fsum(table[tuple(state[site] for site in on)] for on, table in terms)
        for state in itertools.product(range(q), repeat=n)
    ]
    assert_bounded(model, np.array(levels), Budget(deadline=-math.inf) if late else None)


@pytest.mark.parametrize("letters", ["ZX", "XY", "YZ"])
def test_a_weak_transverse_field_is_pinned_in_any_basis(letters, monkeypatch):
    monkeypatch.setattr(clusters, "_MOST_QUBITS", 1)
    along, across = letters
    operator = chain(6, [(2 * along, -1)], [(across, 0.1), (along, 0.3)])
    low, high = assert_bounded(to_pauli_sum(operator), np.linalg.eigvalsh(operator.to_matrix()))
    assert (high - low)[BETAS == 1, 0] < 6 * math.log(math.cosh(0.1)) + 1e-9


def grid_edges(rows, width):
    sites = np.arange(rows * width).reshape(rows, width)
    pairs = zip(sites[:, :-1].flat, sites[:, 1:].flat), zip(sites[:-1].flat, sites[1:].flat)
    return [(int(a), int(b)) for a, b in itertools.chain(*pairs)]


@pytest.mark.parametrize(("width", "decoy"), [(20, 0.02), (12, 0.035), (10, 0.04)])
def test_competing_potts_states_are_all_tried(width, decoy):
    fields = np.zeros((80, width, 3))
    fields[[0, -1], :, 0], fields[11:-11, :, 2] = 2, 0.1
    fields[1:11, :, 1] = fields[-11:-1, :, 1] = decoy
    couplings = dict.fromkeys(grid_edges(80, width), np.eye(3))
    model = GeneralizedPottsModel(80 * width, 3, couplings, fields.reshape(-1, 3))
    low, high = log_z_bounds(model, np.array([2.5]), Budget())
    # State 0 in the end rows and state 2 between, with two walls.
    weight = 2.5 * (len(couplings) + width * (-2 + 2 * 2 + 58 * 0.1))
    assert weight < low[0] < weight + 2 < high[0]


def test_domains_take_the_states_that_their_fields_favour():
    # Each half gains 20 from its own state, and the wall costs 8: no single spin would flip.
    fields = np.repeat([0.1, -0.1], 200)
    model = IsingModel(400, dict.fromkeys(grid_edges(100, 4), 1.0), fields)
    assert log_z_bounds(model, np.array([9.0]), Budget())[0] > 9 * (696 + 40 - 8) - 1e-6


@pytest.mark.parametrize("sign", [1, -1])
def test_a_hidden_ferromagnet_is_found(sign):
    spins = np.random.default_rng(0).choice([-1, 1], 400)
    couplings = {(a, b): sign * spins[a] * spins[b] for a, b in grid_edges(20, 20)}
    low, high = log_z_bounds(IsingModel(400, couplings), np.array([sign * 9.0]), Budget())
    assert 9 * 760 - 1e-6 < low[0] < 9 * 760 + math.log(2) < high[0]


@pytest.mark.parametrize(
    ("degree", "n", "seed", "mu_z", "beta", "ends"),
    [(3, 80, 2, 0.02, 0.55, (73.599, 73.629)), (4, 30, 1, 0.05, 0.35, (25.120, 25.125))],
)
def test_near_critical_random_graphs_are_pinned(degree, n, seed, mu_z, beta, ends):
    graph = nx.random_regular_graph(degree, n, seed=seed)
    h = TransverseFieldIsingModel.from_graph(graph, 0.05, mu_z).pauli_sum(Budget())
    np.testing.assert_allclose(
        np.ravel(log_z_bounds(h, np.array([beta]), Budget())), ends, atol=1e-3
    )


def test_averages_and_marginals_get_their_ranges():
    h, beta = PauliSum(2, (Term((0,), "X", 1.0),)), np.ones(1)
    found = proven_bounds(AverageTask(h, beta, 1e-6, h.terms * 2), Budget())
    np.testing.assert_array_equal(found, [[[-1, -1]], [[1, 1]]])
    found = proven_bounds(MarginalTask(PottsModel(2, [(0, 1)], 3), beta, 1e-6), Budget())
    np.testing.assert_array_equal(found, [np.zeros((1, 6)), np.ones((1, 6))])
