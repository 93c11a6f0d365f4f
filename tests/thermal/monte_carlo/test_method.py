import itertools
import math

import numpy as np
import pytest

import qiskit_wmc as wmc
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.models import IsingModel, PottsModel
from qiskit_wmc.thermal.monte_carlo import observables, simulation
from qiskit_wmc.thermal.monte_carlo.method import MonteCarloMethod
from qiskit_wmc.thermal.systems import to_system
from qiskit_wmc.thermal.tasks import IMPOSSIBLE, SpectralTask
from tests.thermal.closed_forms import disordered_ising_chain, fermion_thermodynamics, xy_chain
from tests.thermal.monte_carlo import cases
from tests.thermal.monte_carlo.cases import diagonalised, outcome, paulis, task_of
from tn_backend.runtime import Budget, clock

UNHURRIED = {"method": "monte-carlo", "counter": wmc.TensorCounter(time_limit=None)}


def xxz(edges, x=1.0, y=1.0, z=1.0):
    return [(2 * letter, on, c) for on in edges for letter, c in zip("XYZ", (x, y, z))]


def ring(sites):
    return [(site, (site + 1) % sites) for site in range(sites)]


def assert_right(exact, kind, rtol):
    converged, misses, errors = outcome(*task_of(exact, kind, rtol))
    assert converged
    assert (misses <= 2 * errors + 1e-12).all()


def test_the_intervals_cover_the_truths_and_are_not_wasteful():
    ratios = [misses / errors for *_, misses, errors in map(cases.trial, range(240, 288))]
    assert np.mean([(each <= 1).mean() for each in ratios]) >= 0.9
    assert max(map(max, ratios)) < 3
    assert np.median([*map(np.median, ratios)]) > 1 / 6


@pytest.mark.parametrize(
    ("h", "modes"), [disordered_ising_chain(40), xy_chain([0.5] * 23, [0.5] * 23, [0.3] * 24)]
)
def test_chains_of_free_fermions(h, modes):
    curve = wmc.thermodynamics(h, betas := [1.0, -0.5, 0.0], rtol=0.15, **UNHURRIED)
    truths = np.transpose([fermion_thermodynamics(modes, beta) for beta in betas])
    misses = np.abs([curve.log_z, curve.energy, curve.heat_capacity] - truths)
    errors = np.array([curve.error, curve.energy_error, curve.heat_capacity_error])
    assert (curve.converged, curve.method, curve.error_kind) == (True, "monte-carlo", "statistical")
    assert (misses <= 2 * errors + 1e-12).all()


@pytest.mark.parametrize(("q", "beta"), [(3, -1.0), (300, 5.0)])
def test_a_potts_ring(q, beta):
    model, growth = PottsModel(12, ring(12), q), math.expm1(beta)
    task = SpectralTask(model, np.array([beta]), 0.1)
    converged, miss, error = outcome(task, math.log((growth + q) ** 12 + (q - 1) * growth**12))
    assert converged
    assert miss <= 2 * error


def test_a_cold_chain_in_a_field_needs_worms():
    h, modes = xy_chain([0.5] * 15, [0.5] * 15, [0.5] * 16)
    task = SpectralTask(to_system(h, Budget()), np.array([8.0]), 0.5)
    converged, miss, error = outcome(task, fermion_thermodynamics(modes, 8.0)[0])
    assert converged
    assert miss <= 2 * error


@pytest.mark.parametrize("sites", [0, 3])
def test_a_model_with_no_terms(sites):
    model = PottsModel(sites, [], 5)
    found = wmc.estimate_partition_function(model, 1.0, rtol=0.01, **UNHURRIED)
    assert found.log_z == pytest.approx(sites * math.log(5))
    marginals = wmc.site_marginals(model, 1.0, rtol=0.02, **UNHURRIED)
    assert marginals.values == pytest.approx(np.full((sites, 5), 0.2), abs=0.04)


def test_a_transition_between_two_nodes_is_not_missed():
    """The slope of log Z turns sharply, far below the β that is asked for."""
    exact = cases.ordered_in_a_tiny_field(np.random.default_rng(0))._replace(beta=1e4)
    assert_right(exact, "log Z", 0.1)


@pytest.mark.parametrize(
    "terms",
    [
        xxz(ring(4), 0.4, 0.4, 0.4)
        + [(x, [i], c) for i in range(4) for x, c in zip("XYZ", (0.2, -0.3, 0.1))],
        xxz(ring(5)[:4], 0.4, 0.4, 0.2)
        + [(x, on, c) for on in ring(5)[:4] for x, c in (("XY", 0.3), ("YX", -0.3))],
        [("XY", on, 0.5) for on in ring(4)[:3]] + [("Z", [0], 0.4)],
        [("XXY", (0, 1, 2), 0.7), ("YX", (2, 3), -0.4), ("X", [3], 0.2), ("", [], 3.0)],
        [("YY", on, 0.6) for on in ring(3)] + [("Z", [i], 0.5) for i in range(3)],
        xxz(ring(3), -0.3, -0.3, 1.0),
    ],
    ids=["tilted field", "Dzyaloshinskii–Moriya", "XY", "commuting", "Ising in y", "triangle"],
)
def test_a_basis_without_signs_is_found(terms):
    h = paulis(terms, 5)
    assert_right(diagonalised(h, 1.0, [h]), "log Z", 0.03)


def test_strings_off_the_diagonal_come_from_kinks_and_symmetries():
    wanted = [("XX", [0, 1]), ("YY", [0, 3]), ("XX", [0, 2]), ("XY", [0, 1]), ("X", [2])]
    strings = [paulis([(*string, 1)], 6) for string in wanted]
    assert_right(diagonalised(paulis(xxz(ring(6)), 6), 0.4, strings), "averages", 0.02)


@pytest.mark.parametrize(("beta", "string"), [(0.0, "ZZ"), (1.0, "IX"), (1.0, "IY")])
def test_an_average_that_needs_no_spins(beta, string):
    h = paulis([("ZZ", (0, 1), 1), ("X", [0], 0.7), ("X", [1], -0.4)], 2)
    assert_right(diagonalised(h, beta, [paulis([(string, (1, 0), 1)], 2)]), "averages", 0.03)


def test_sums_of_too_many_strings_to_keep_each(monkeypatch):
    monkeypatch.setattr(observables, "_FEW_COLUMNS", 0)
    assert_right(cases.bipartite_xxz(np.random.default_rng(1)), "averages", 0.03)


def test_a_run_that_cannot_fit_is_refused_before_it_starts():
    h, _ = disordered_ising_chain(40)
    with pytest.raises(wmc.TooExpensiveError, match=r"world lines takes about .* TiB"):
        wmc.estimate_partition_function(h, 1e10, rtol=0.1, method="monte-carlo")
    small = wmc.TensorCounter(memory_limit=1 << 20)
    with pytest.raises(wmc.TooExpensiveError, match=r"shortest run takes about .* MiB"):
        wmc.estimate_partition_function(h, 10, rtol=0.1, method="monte-carlo", counter=small)


def test_the_hot_end_of_a_quantum_curve():
    exact, betas = diagonalised(h := paulis(xxz(ring(4)[:3]), 4), 1.0, [h]), [1e-9, 1e-4, 0.05]
    task = SpectralTask(to_system(h, Budget()), np.array(betas), 0.3, 3)
    converged, misses, errors = outcome(task, [*map(exact.moments, betas)])
    assert converged
    assert (misses <= 2 * errors + 1e-12).all()


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_rare_excitation_behind_a_barrier_is_allowed_for(seed):
    """It comes by tempering and lingers, so that few of the samples are independent."""
    groups = [
        "3578",
        "0678",
        "4578",
        "1256",
        "1568",
        "0357",
        "0146",
        "0135",
        "0127",
        "1246",
        "1345",
    ]
    strengths = [-1, -1, -0.35, -0.78, 1, -1, -1, -1, -0.55, 1.67, -0.95]
    h = paulis([("ZZZZ", [*map(int, str(on))], c) for on, c in zip(groups, strengths)], 9)
    signs = paulis([("ZZZZ", [3, 5, 7, 8], 1)], 9)
    energies, expected = (each.to_matrix(sparse=True).diagonal().real for each in (h, signs))
    exact = cases.Exact(h, 3.0, energies, expected[:, None], [signs])
    converged, miss, error = outcome(*task_of(exact, "averages", 0.03, seed))
    assert converged
    assert miss < error


@pytest.mark.parametrize(("flipped", "beta"), [(10, 0.5), (10, 0.1)])
def test_the_default_gives_up_where_a_planted_state_could_hide(flipped, beta):
    """The planted state of the noisy code alone has the weight exp(280 β)."""
    rng = np.random.default_rng(0)
    planted, signs = rng.choice([-1, 1], 100), np.where(np.arange(300) < flipped, 1, -1)
    groups = [rng.choice(100, 5, replace=False) for _ in signs]
    h = paulis([("ZZZZZ", on, s * planted[on].prod()) for on, s in zip(groups, signs)], 100)
    method = MonteCarloMethod(SpectralTask(to_system(h, Budget()), np.array([beta]), 0.5))
    assert method.applies()
    evaluator = Evaluator.start(UNHURRIED["counter"])
    if beta > 0.3:
        with pytest.raises(wmc.TooExpensiveError, match=r"hide a state.*accept that risk"):
            method.run(evaluator)
    else:
        log_z = 100 * math.log(2) + 300 * math.log(math.cosh(beta))
        assert method.run(evaluator).value[0, 0] == pytest.approx(log_z, abs=0.1)


def test_a_sum_has_its_own_error():
    h = paulis([("ZZ", on, -1) for on in ring(10)] + [("X", [i], -1) for i in range(10)], 10)
    pairs = [("ZZ", on, 1) for on in itertools.combinations(range(10), 2)]
    sums = [paulis(pairs, 10), *(paulis([pair], 10) for pair in pairs)]
    found = wmc.thermal_expectation(h, sums, 0.3, rtol=0.03, **UNHURRIED)
    truth = wmc.thermal_expectation(h, sums[0], 0.3, method="dense").values[0]
    assert abs(found.values[0] - truth) < 2 * found.errors[0] < found.errors[1:].sum()


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (xxz(ring(3)), r"sign problem.* X\d X\d, Y\d Y\d, Z\d Z\d"),
        ([("ZZZ", (0, 1, 2), 1), ("X", [0], 1)], "three or more qubits.*Z0 Z1 Z2"),
    ],
)
def test_signs_are_refused_by_name(terms, message):
    task = SpectralTask(to_system(h := paulis(terms, 3), Budget()), np.ones(1), 0.1)
    assert MonteCarloMethod(task).cost(Evaluator.start()) == IMPOSSIBLE
    with pytest.raises(wmc.InvalidInputError, match=message):
        wmc.estimate_partition_function(h, 1.0, rtol=0.1, **UNHURRIED)


def test_a_string_that_cannot_be_measured_is_refused_by_name():
    h = paulis([("ZZ", on, 1) for on in ring(4)] + [("X", [i], 1) for i in range(4)], 4)
    with pytest.raises(wmc.InvalidInputError, match="cannot measure X0 Z1 Z2"):
        wmc.thermal_expectation(h, ["IIZZ", "IZZX"], 1.0, rtol=0.1, **UNHURRIED)


@pytest.mark.parametrize("family", [cases.cold_glass, cases.transverse_field])
@pytest.mark.parametrize("kind", ["curve", "averages"])
def test_a_seed_repeats_on_any_number_of_threads(family, kind):
    exact = family(np.random.default_rng(3))
    one, three, other = (
        outcome(*task_of(exact, kind, 0.3, seed), threads=threads)[1].tolist()
        for seed, threads in ((5, 1), (5, 3), (6, 1))
    )
    assert one == three != other


def test_a_cluster_gives_the_local_result(monkeypatch):
    distributed = pytest.importorskip("distributed")
    task, truths = task_of(cases.transverse_field(np.random.default_rng(3)), "averages", 0.3)
    local = outcome(task, truths)[1].tolist()
    monkeypatch.setattr(simulation.Simulation, "_advance_some", None)
    options = {"processes": False, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(n_workers=2, protocol="tcp", **options) as client:
        assert outcome(task, truths, client=client)[1].tolist() == local


@pytest.fixture
def stepped_clock(monkeypatch):
    """Time passes only in the kernels, at the rate that the method predicts."""
    seconds, advance = [1.0], simulation.MarkovChain.advance

    def timed(run, setting, until, budget):
        steps = until - run.steps
        advance(run, setting, until, budget)
        seconds[0] += 1e-9 * steps * setting.work

    monkeypatch.setattr(simulation.MarkovChain, "advance", timed)
    monkeypatch.setattr(clock, "monotonic", lambda: seconds[0])
    return seconds


def test_a_tolerance_out_of_reach_returns_early_and_says_what_is_in_reach(stepped_clock):
    model = IsingModel(60, dict.fromkeys(ring(60), 1.0))
    options = {"method": "monte-carlo", "counter": wmc.TensorCounter(time_limit=1, threads=1)}
    with pytest.warns(wmc.ConvergenceWarning, match="would reach about rtol=") as warned:
        found = wmc.estimate_partition_function(model, 0.5, **options)
    assert not found.converged
    assert stepped_clock[0] - 1 < 0.25
    reach = float(str(warned[0].message).rpartition("=")[2].rstrip("."))
    assert wmc.estimate_partition_function(model, 0.5, rtol=1.5 * reach, **options).converged
    assert reach < found.error / 1.5


def test_runs_that_disagree_are_not_converged_and_the_error_covers_them(stepped_clock):
    """Neither phase of a large Potts model gives way to the other within so short a run."""
    n, q, beta = 60, 10, 8.0
    model = PottsModel(n, itertools.combinations(range(n), 2), q, 1 / n)
    task = SpectralTask(model, np.array([beta]), 1e3)
    converged, miss, error = outcome(
        task, cases.mean_field_potts(n, q, beta), time_limit=0.1, threads=1
    )
    assert not converged
    assert miss < error
