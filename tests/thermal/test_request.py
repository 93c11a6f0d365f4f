"""Limits bound the work, and do not choose the method."""

import itertools
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
import scipy.cluster.hierarchy  # noqa: F401 (so that its import is not counted as work)
from qiskit.quantum_info import SparsePauliOp, random_pauli_list

import qiskit_wmc as wmc
from qiskit_wmc import TensorCounter, TooExpensiveError, estimate_partition_function
from qiskit_wmc.models import IsingModel, PottsModel
from qiskit_wmc.thermal.request import Request
from tests.thermal.spin_systems import heisenberg, transverse_ising
from tn_backend.runtime import clock


def test_a_time_limit_leaves_a_dense_problem_to_diagonalisation():
    pairs = itertools.combinations(range(10), 2)
    h = SparsePauliOp.from_sparse_list([(2 * a, on, 1) for on in pairs for a in "XYZ"], 10)
    result = wmc.estimate_partition_function(h, 1, counter=TensorCounter(time_limit=4))
    assert result.log_z == pytest.approx(18.849030522, abs=1e-9)
    assert (result.method, result.converged) == ("dense", True)


@pytest.mark.parametrize("method", ["auto", "cheapest"])
@pytest.mark.parametrize("counter", [None, TensorCounter(time_limit=60)])
def test_a_counter_does_not_choose_the_method(method, counter):
    options = {"method": method, "counter": counter}
    assert wmc.estimate_partition_function(transverse_ising(4), 1, **options).method == "dense"
    assert wmc.site_marginals(transverse_ising(4), 1, **options).method == "dense"
    assert wmc.thermodynamics(heisenberg(8), [50_000], **options).method == "dense"


@pytest.mark.parametrize("method", ["contract", "dense"])
def test_marginals_by_a_named_method(method):
    result = wmc.site_marginals(IsingModel(2, {(0, 1): 1}, [0.5, 0]), 1, method=method)
    spins = np.tanh(0.5) * np.array([1, np.tanh(1)])
    assert result.values[:, 0] == pytest.approx((1 + spins) / 2)
    assert result.method == method


@pytest.mark.parametrize(
    "call",
    [
        lambda model, **limits: wmc.estimate_partition_function(
            model, 1, method="contract", **limits
        ),
        lambda model, **limits: wmc.thermodynamics(model, [1], method="contract", **limits),
        lambda model, **limits: wmc.site_marginals(model, 1, method="contract", **limits),
        wmc.ground_state,
    ],
)
def test_tables_too_large_for_the_memory_limit_are_never_made(call):
    model = PottsModel(3, [(0, 1), (1, 2)], q=4096)
    tracemalloc.start()
    try:
        with pytest.raises(TooExpensiveError, match="200 MiB"):
            call(model, counter=TensorCounter(memory_limit=200 << 20))
        assert tracemalloc.get_traced_memory()[1] < 20 << 20
    finally:
        tracemalloc.stop()


def dense_strings():
    return SparsePauliOp(random_pauli_list(9, 1500, seed=0, phase=False))


def many_parts():
    terms = [(a, [i], 1 + i * b) for i in range(400) for a, b in (("X", 1e-3), ("Z", 0))]
    return SparsePauliOp.from_sparse_list(terms, 400)


CALLS = {
    "reading": (wmc.estimate_partition_function, lambda: transverse_ising(4000), "auto"),
    "steps": (wmc.estimate_partition_function, lambda: transverse_ising(150), "contract"),
    "splitting": (wmc.estimate_partition_function, dense_strings, "contract"),
    "dense": (wmc.estimate_partition_function, dense_strings, "dense"),
    "stochastic": (wmc.estimate_partition_function, dense_strings, "stochastic"),
    "parts": (wmc.thermodynamics, many_parts, "auto"),
    "marginals": (wmc.site_marginals, lambda: transverse_ising(150), "auto"),
}


@pytest.mark.filterwarnings("ignore::qiskit_wmc.ConvergenceWarning")
@pytest.mark.parametrize("limit", [0.3, 1.5, 5])
@pytest.mark.parametrize("name", CALLS)
def test_a_call_ends_in_time(counted_clock, name, limit):
    function, make, method = CALLS[name]
    function(transverse_ising(9), 0.1, method=method, rtol=1e-2)  # imports are no part of the work
    h, counter = make(), TensorCounter(time_limit=limit, executor="numpy")
    with counted_clock(), suppress(TooExpensiveError):
        function(h, 3, method=method, counter=counter)
    assert 0 < clock.now() <= 1.25 * limit + 1


def test_a_part_that_uses_up_its_time_leaves_the_others_theirs(monkeypatch):
    time, solve = [0.0], Request.solve

    def greedy(solver, task):
        estimate = solve(solver, task)
        time[0] += 1.01 * solver.evaluator.budget.left
        return estimate

    terms = {"IIIZZ": 1, "IIZZI": 0.7, "IIIIX": 0.5, "IXIII": 0.8, "XIIII": 0.3, "ZIIII": 0.2}
    expected = estimate_partition_function(terms, 1).log_z
    monkeypatch.setattr(clock, "now", lambda: time[0])
    monkeypatch.setattr(Request, "solve", greedy)
    counter = TensorCounter(time_limit=30)
    found = estimate_partition_function(terms, 1, method="cheapest", counter=counter)
    assert found.log_z == pytest.approx(expected, abs=1e-6)
