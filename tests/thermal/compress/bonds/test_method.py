"""Compression on the bonds, against dense matrices, closed forms and exact contraction."""

import warnings
from contextlib import suppress
from functools import partial

import networkx as nx
import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp
from rustworkx import generators
from scipy.special import comb, logsumexp

import qiskit_wmc as wmc
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.models import TransverseFieldIsingModel
from qiskit_wmc.operators import PauliSum, Term
from qiskit_wmc.thermal.compress.bonds import BondMethod, contractor
from qiskit_wmc.thermal.dense.method import DenseMethod
from qiskit_wmc.thermal.tasks import AverageTask, SpectralTask
from tests.solver.forcing import run_alone
from tests.thermal.compress.bonds import competing, structured
from tests.thermal.compress.bonds.cases import check, compare, regular_edges
from tn_backend.engines import CostReport
from tn_backend.runtime import clock

UNLIMITED = wmc.TensorCounter(time_limit=None)
KITE = [(0, 1), (1, 2), (2, 3), (3, 0), (3, 4), (4, 5)]


def solved(terms, n, betas, rtol, quantities=1):
    task = SpectralTask(PauliSum.collect(n, terms), np.array(betas, float), rtol, quantities)
    return run_alone(BondMethod, task, UNLIMITED)


def dense_moments(terms, n, beta):
    energies = np.linalg.eigvalsh(SparsePauliOp.from_sparse_list(terms, n).to_matrix())
    weights = np.exp(-beta * energies - (log_z := logsumexp(-beta * energies)))
    return log_z, weights @ energies, weights @ energies**2 - (weights @ energies) ** 2


def glass(n):
    rng = np.random.default_rng(n)
    couplings = {edge: rng.normal() for edge in regular_edges(n, rng)}
    return TransverseFieldIsingModel(n, couplings, mu_z=0.3, mu_x=1.0)


@pytest.mark.parametrize("seed", [0, 1, 3, 5, 6, 8, 10, 11, *range(16, 28)])
def test_the_truth_lies_within_the_error(seed):
    outcome = check(seed, time_limit=None, tightest=4)
    assert outcome.converged and outcome.ratio <= 1, outcome


@pytest.mark.parametrize("seed", [1, 3, 6, 15])
def test_the_truth_lies_within_the_error_on_structured_models(seed):
    outcome = structured.check(seed, time_limit=None)
    assert outcome.converged and outcome.ratio <= 1, outcome


# The later seeds are purifications that settle in one of several ordered states.
@pytest.mark.parametrize("seed", [0, 1, 2, 4, 6, 7, 9, 11, 13, 15, 16, 333, 338, 355, 399, 307])
def test_the_truth_lies_within_the_error_where_states_compete(seed):
    outcome = competing.check(seed, time_limit=None)
    assert outcome.converged and outcome.ratio <= 1, outcome


@pytest.mark.parametrize(
    ("degree", "n", "seed", "mu_z", "beta", "low", "high"),
    [(3, 80, 2, 0.02, 0.55, 73.599, 73.6293), (4, 30, 1, 0.05, 0.35, 25.120, 25.125)],
)
def test_the_long_loops_of_a_near_critical_ferromagnet_count(
    degree, n, seed, mu_z, beta, low, high
):
    """The bounds are the classical log Z, and that plus n·log cosh βμx."""
    model = TransverseFieldIsingModel.from_graph(
        nx.random_regular_graph(degree, n, seed), 0.05, mu_z
    )
    found = wmc.estimate_partition_function(
        model, beta, rtol=0.1, method="compress", counter=UNLIMITED
    )
    assert found.converged and low - found.error <= found.log_z <= high + found.error


def test_cuts_too_few_for_an_estimate_give_no_error():
    edges = generators.grid_graph(3, 3).edge_list()
    h = PauliSum.collect(9, [(2 * x, edge, 1) for edge in edges for x in "XYZ"])
    counter = wmc.TensorCounter(time_limit=None, memory_limit=500_000)
    found = BondMethod(SpectralTask(h, np.array([0.5]), 1e-3)).run(Evaluator.start(counter))
    assert np.isinf(found.error).all() and "MiB" in found.obstacle


def test_an_average_feels_an_excitation_that_comes_from_one_side_only():
    outcome = check(46, time_limit=None)
    assert outcome.converged and outcome.ratio <= 1, outcome


def chain(couplings, letters, fields=()):
    terms = [(x, [n, n + 1], j * c) for n, j in enumerate(couplings) for x, c in letters.items()]
    sites = range(len(couplings) + 1)
    return terms + [(x, [n], c) for n in sites for x, c in fields]


PAIRING = {"XX": 1, "YY": -0.5}
UNEVEN = {
    "a leaf in a field": (
        "averages",
        [*chain([0.3, 0.3, 1], {"ZZ": 1}, [("X", 1), ("Z", 2)]), ("XX", [0, 2], 0.1)],
        0.8,
        1e-5,
    ),
    "a faint bond": ("averages", chain([1, 1, 1e-6], PAIRING), 0.3, 1e-8),
    "a weak bond beside a strong one": (
        "distant averages",
        chain([0.02, 3, 1, 1], {"ZZ": 1}, [("X", 0.1)]),
        0.2,
        1e-2,
    ),
    "operators on both ends of a bond that is cut": (
        "averages of triples",
        chain([0.01, 0.01, 0.01, 0.01], {"ZZ": 1}, [("X", 3)]),
        0.5,
        1e-2,
    ),
    "fields turn back what a gate cut off": (
        "log Z",
        chain([0.1, 0.1, 0.1, 0.1], PAIRING, [("X", 0.4), ("Z", 2)]),
        0.8,
        1e-9,
    ),
    "couplings do so too": ("log Z", chain([1] * 5, {"XX": 0.3, "YY": 0.3, "ZZ": 2}), 0.1, 1e-8),
}


@pytest.mark.parametrize("name", UNEVEN)
def test_terms_of_very_different_sizes(name):
    kind, terms, beta, rtol = UNEVEN[name]
    h = PauliSum.collect(1 + max(max(on) for _, on, _ in terms), terms)
    outcome = compare(kind, name, h, beta, rtol, time_limit=None)
    assert outcome.converged and outcome.ratio <= 1, outcome


def test_any_axes_any_fields_a_constant_and_any_sign_of_beta():
    """The couplings are diagonal in a tilted basis, and qubits 6 and 7 have none."""
    terms = [(x + y, edge, 0.5) for edge in KITE for x in "XZ" for y in "XZ"]
    terms += [("Y", [n], 0.3 + n / 10) for n in range(7)] + [("X", [2], -0.4), ("", [], 5.0)]
    found = solved(terms, 8, [0.7, 0, -0.4], 1e-4, 3)
    exact = [dense_moments(terms, 8, beta) for beta in (0.7, 0, -0.4)]
    assert not found.obstacle and (np.abs(found.value - exact) <= found.error).all()


def test_general_couplings_on_a_tree_with_a_lone_qubit():
    terms = [(2 * x, edge, 1.0) for edge in KITE[1:] for x in "XYZ"] + [("Y", [6], 0.8)]
    found = solved(terms, 7, [0.5], 1e-6)
    assert not found.obstacle
    assert abs(found.value[0, 0] - dense_moments(terms, 7, 0.5)[0]) <= found.error[0, 0]


@pytest.mark.parametrize(("leaves", "field", "rtol"), [(8, 1.0, 1e-6), (100, 0.01, 1e-4)])
def test_a_star_whose_hub_outruns_the_steps(leaves, field, rtol):
    terms = [("ZZ", [0, n + 1], -1) for n in range(leaves)] + [("X", [0], -field)]
    down = np.arange(leaves + 1)
    gaps = np.hypot(leaves - 2 * down, field)
    exact = logsumexp(np.logaddexp(gaps, -gaps), b=comb(leaves, down))
    found = solved(terms, leaves + 1, [1], rtol)
    assert not found.obstacle and abs(found.value[0, 0] - exact) <= found.error[0, 0]


@pytest.mark.parametrize("tilt", [0, 0.01])
def test_both_states_of_an_ordered_phase_count(tilt):
    """Belief propagation settles in one of them, and by itself misses up to log 2."""
    edges = regular_edges(10, np.random.default_rng(0))
    terms = [("ZZ", edge, -1) for edge in edges]
    terms += [(x, [n], -c) for n in range(10) for x, c in (("X", 0.5), ("Z", tilt))]
    found = solved(terms, 10, [1.2], 1e-2)
    assert not found.obstacle
    assert abs(found.value[0, 0] - dense_moments(terms, 10, 1.2)[0]) <= found.error[0, 0]


def test_a_graph_whose_exact_contraction_is_too_wide():
    """No oracle reaches 40 spins, but a hundredfold tighter result must agree."""
    solve = partial(wmc.estimate_partition_function, glass(40), 0.6, method="compress")
    rough, fine = solve(rtol=1e-1), solve(rtol=1e-3)
    assert rough.converged and fine.converged
    assert abs(rough.log_z - fine.log_z) <= rough.error


def test_local_averages_add_up_to_the_energy():
    model, options = glass(14), {"rtol": 1e-2, "method": "compress", "counter": UNLIMITED}
    curve = wmc.thermodynamics(model, [0.3], **options)
    average = wmc.thermal_expectation(model, model.to_sparse_pauli_op(), 0.3, **options)
    difference = abs(curve.energy[0] - average.values[0])
    assert difference <= min(curve.energy_error[0] + average.errors[0], 0.01)


@pytest.mark.parametrize("letters", ["Z", "XYZ"])
@pytest.mark.parametrize("pair", [(2, 3), (1, 4)])
def test_averages_on_a_bond_and_further_apart(letters, pair):
    terms = [(2 * x, edge, 1) for edge in KITE for x in letters]
    terms += [("", [], 2.0), *((x, [n], 0.5) for n in range(6) for x in "XY")]
    h = PauliSum.collect(6, terms)
    strings = [Term(pair, "ZZ", 1.0), Term(pair, "XY", 1.0), Term((3,), "Y", 1.0)]
    task = AverageTask(h, np.array([0.5 / len(letters)]), 3e-3, strings)
    found, exact = (run_alone(m, task, UNLIMITED) for m in (BondMethod, DenseMethod))
    assert not found.obstacle and (np.abs(found.value - exact.value) <= found.error).all()
    log_z, error = found.log_z
    assert abs(log_z - dense_moments(terms, 6, task.betas[0])[0]) <= error < 0.1


def test_a_wide_planar_network_goes_to_the_boundary(monkeypatch):
    edges = generators.grid_graph(4, 4).edge_list()
    terms = [("ZZ", edge, -1) for edge in edges] + [("X", [n], -3) for n in range(16)]
    exact, swept = solved(terms, 16, [0.3], 1e-2), []
    prepare = contractor.BoundaryEngine.prepare
    monkeypatch.setattr(contractor, "_SLOW_SECONDS", 0)
    monkeypatch.setattr(contractor, "_SEARCH_GAIN", 0)
    monkeypatch.setattr(
        contractor.BoundaryEngine, "prepare", lambda *given: swept.append(1) or prepare(*given)
    )
    found = solved(terms, 16, [0.3], 1e-2)
    assert swept and not found.obstacle
    assert abs(found.value - exact.value) <= 0.1 * found.error


def test_the_forecast_of_a_boundary_ends_no_run(monkeypatch):
    prepare, swept = contractor.BoundaryEngine.prepare, []

    def pessimistic(*given):
        swept.append(prepared := prepare(*given))
        prepared.cost = lambda budget: CostReport(0, 0, 0, 1e12)
        return prepared

    monkeypatch.setattr(contractor, "_SLOW_SECONDS", 0)
    monkeypatch.setattr(contractor, "_SEARCH_GAIN", 0)
    monkeypatch.setattr(contractor.BoundaryEngine, "prepare", pessimistic)
    edges = generators.grid_graph(3, 3).edge_list()
    terms = [("ZZ", edge, -1) for edge in edges] + [("X", [n], -3) for n in range(9)]
    task = SpectralTask(PauliSum.collect(9, terms), np.array([0.3]), 1e-2)
    found = BondMethod(task).run(Evaluator.start(wmc.TensorCounter(time_limit=1e6)))
    assert swept
    assert abs(found.value[0, 0] - dense_moments(terms, 9, 0.3)[0]) <= found.error[0, 0] <= 1e-2


def test_a_square_lattice_of_100_spins_converges():
    """No oracle reaches it. The value is where finer and finer cuts settle."""
    edges = generators.grid_graph(10, 10).edge_list()
    terms = [("ZZ", edge, -1) for edge in edges] + [("X", [n], -3) for n in range(100)]
    found = solved(terms, 100, [0.3], 1e-3)
    assert abs(found.value[0, 0] - 110.80502) <= found.error[0, 0] <= 1e-3


def test_terms_on_three_qubits_are_refused():
    with pytest.raises(wmc.TooExpensiveError, match="each on two qubits"):
        solved([("ZZZ", [0, 1, 2], 1), ("X", [0], 1)], 3, [1], 1e-3)


def test_a_model_beyond_the_range_of_a_float_is_refused():
    with pytest.raises(wmc.TooExpensiveError, match="too cold"):
        solved([("ZZ", [0, 1], 1), ("X", [0], 1)], 2, [1000], 1e-3)


@pytest.mark.parametrize("letters", ["Z", "XYZ"])
@pytest.mark.parametrize("limit", [1, 3])
def test_a_job_out_of_reach_ends_in_time(counted_clock, letters, limit):
    edges = regular_edges(300, np.random.default_rng(0))
    terms = [(2 * x, edge, 1) for edge in edges for x in letters]
    h = SparsePauliOp.from_sparse_list(terms + [("X", [n], 1) for n in range(300)], 300)
    solved([("ZZ", edge, 1) for edge in KITE] + [("X", [0], 1)], 6, [1], 0.1)  # imports are no work
    counter = wmc.TensorCounter(time_limit=limit, executor="numpy")
    with counted_clock(), suppress(wmc.TooExpensiveError), warnings.catch_warnings():
        warnings.simplefilter("ignore", wmc.ConvergenceWarning)
        assert not wmc.estimate_partition_function(
            h, 1, method="compress", counter=counter
        ).converged
    assert clock.now() <= 1.25 * limit + 1


def test_a_small_memory_limit_leaves_an_honest_error():
    terms = [("ZZ", edge, 1) for edge in KITE] + [("X", [n], 2) for n in range(6)]
    task = SpectralTask(PauliSum.collect(6, terms), np.ones(1), 1e-10)
    counter = wmc.TensorCounter(time_limit=None, memory_limit=2 << 20)
    found = BondMethod(task).run(Evaluator.start(counter))
    assert "MiB" in found.obstacle
    assert abs(found.value[0, 0] - dense_moments(terms, 6, 1)[0]) <= found.error[0, 0] < 1e-2
