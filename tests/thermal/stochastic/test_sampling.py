import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp, random_pauli_list

from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.thermal.stochastic import lanczos, sampling
from tests.thermal.spin_systems import (
    exact_log_z,
    heisenberg,
    operators,
    to_pauli_sum,
    transverse_ising,
)
from tn_backend.runtime import Budget, clock


def estimate(operator, beta, rtol=1e-6, seed=0, seconds=None, memory=2**30):
    budget = Budget.start(seconds, memory)
    return sampling.stochastic_log_z(to_pauli_sum(operator), beta, budget, rtol=rtol, seed=seed)


def stochastic_cost(h, beta):
    return sampling.stochastic_cost(h, beta, Budget())


@pytest.mark.parametrize("beta", [0.8, -0.8])
def test_quadrature_brackets_the_quadratic_form(beta):
    rng = np.random.default_rng(1)
    operator = SparsePauliOp(random_pauli_list(9, 30, seed=2, phase=False), rng.normal(size=30))
    operator += heisenberg(9)
    vector = rng.normal(size=512) + 1j * rng.normal(size=512)
    energies, states = np.linalg.eigh(operator.to_matrix())
    expected = np.abs(vector.conj() @ states) ** 2 @ np.exp(-beta * energies)
    run = lanczos.Lanczos(to_pauli_sum(operator), beta, Budget()).quadrature(vector, 1e-3)
    lower, slack = math.exp(run.log_value), math.exp(run.log_slack)
    assert lower <= expected <= lower + slack <= lower * 1.001


@pytest.mark.parametrize(
    ("beta", "options"),
    [(0.1, {}), (1.0, {}), (3.0, {"memory": 4 * 8 * 256}), (0.1, {"rtol": 0.01})],
)
def test_the_error_covers_the_truth_about_as_often_as_it_claims(beta, options):
    truth = exact_log_z(heisenberg(8), beta)
    runs = np.array([estimate(heisenberg(8), beta, seed=seed, **options) for seed in range(50)])
    misses = np.abs(runs[:, 0] - truth) / runs[:, 1]
    assert np.sum(misses <= 1) >= 44  # a true 95% falls below this once in a hundred times
    assert np.sum(misses > 0.25) >= 10


@pytest.mark.parametrize("operator", [heisenberg(8), heisenberg(7), transverse_ising(8, 0.4)])
@pytest.mark.parametrize("beta", [30, 1000, -1000])
def test_cold_systems_converge_even_with_equal_or_close_levels(operator, beta):
    log_z, error = estimate(operator, beta)
    assert abs(log_z - exact_log_z(operator, beta)) <= error <= 1e-6


@settings(max_examples=40)
@given(st.integers(1, 4).flatmap(operators), st.sampled_from([0, 0.5, -3, 1000]))
def test_tiny_systems(operator, beta):
    log_z, error = estimate(operator, beta)
    assert abs(log_z - exact_log_z(operator, beta)) <= 2 * error + 1e-11
    assert error < 0.05


def test_a_chain_beyond_dense_matrices_matches_free_fermions():
    modes = np.linalg.svd(np.eye(16) + np.eye(16, k=1), compute_uv=False)
    log_z, error = estimate(transverse_ising(16), 0.4)
    assert abs(log_z - np.log(2 * np.cosh(0.4 * modes)).sum()) <= error < 0.02


def test_a_seed_fixes_the_result():
    first, again, other = (estimate(heisenberg(8), 0.3, seed=seed) for seed in (5, 5, 6))
    assert first == again != other


def test_sampling_goes_on_only_for_a_target_in_reach(monkeypatch):
    counts = []
    half_width = sampling._half_width
    monkeypatch.setattr(sampling, "_half_width", lambda v: counts.append(len(v)) or half_width(v))
    assert estimate(heisenberg(8), 0.1)[1] > 0.005
    assert max(counts) == 16
    assert estimate(heisenberg(8), 0.1, rtol=0.005)[1] <= 0.005


@pytest.mark.parametrize(
    ("sites", "limit"), [(1000, {}), (34, {}), (20, {"memory": 2**20}), (22, {"seconds": 0.1})]
)
def test_refuses_before_allocating(sites, limit):
    with pytest.raises(TooExpensiveError, match=f"{sites} qubits takes"):
        estimate(heisenberg(sites), 1.0, **limit)


def test_the_clock_stops_a_slow_machine(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(clock, "now", lambda: next(ticks))
    with pytest.raises(TooExpensiveError, match="time limit of 20 s"):
        estimate(heisenberg(8), 0.1, seconds=20)
    log_z, error = estimate(heisenberg(8), 0.1, seconds=1000, rtol=0.003)
    assert error > 0.003
    assert abs(log_z - exact_log_z(heisenberg(8), 0.1)) < error


def test_cost_grows_with_size_and_beta():
    small, large = to_pauli_sum(heisenberg(16)), to_pauli_sum(heisenberg(20))
    assert (
        stochastic_cost(small, 1)[0] < stochastic_cost(small, 9)[0] < stochastic_cost(large, 1)[0]
    )
    assert stochastic_cost(large, 1)[1] == 16 * stochastic_cost(small, 1)[1]
