"""`method="compress"` on chains and lattices, through the public functions."""

import networkx as nx
import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm

from qiskit_wmc import (
    ConvergenceWarning,
    InvalidInputError,
    TensorCounter,
    TooExpensiveError,
    estimate_partition_function,
    site_marginals,
    thermal_expectation,
    thermodynamics,
)
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.models import IsingModel, PottsModel
from qiskit_wmc.thermal.compress.method import BoundaryMethod
from qiskit_wmc.thermal.compress.solver import RowSolver
from qiskit_wmc.thermal.compress.tracks import lay_out
from qiskit_wmc.thermal.compress.world_lines import world_lines
from qiskit_wmc.thermal.partition import partition_cost
from qiskit_wmc.thermal.tasks import SpectralTask
from tests.thermal.closed_forms import (
    fermion_thermodynamics,
    kac_ward,
    square_couplings,
    xy_chain,
)
from tests.thermal.spin_systems import (
    chain,
    exact_log_z,
    heisenberg,
    random_operator,
    to_pauli_sum,
    transverse_ising,
)
from tn_backend.engines import CostReport
from tn_backend.runtime import Budget, clock

COMPRESS = {"method": "compress"}


def string(letters, qubits, sites):
    return SparsePauliOp.from_sparse_list([(letters, qubits, 1)], sites)


def test_a_very_long_chain_costs_no_more_than_its_ends():
    sites, beta = 2000, 3.0
    modes = 2 * np.cos(np.pi * np.arange(1, sites + 1) / (2 * sites + 1))
    result = estimate_partition_function(transverse_ising(sites), beta, rtol=1e-3)
    assert (result.method, result.converged) == ("compress", True)
    assert abs(result.log_z - fermion_thermodynamics(modes, beta)[0]) <= result.error


def test_a_curve_of_a_disordered_chain_at_any_sign_of_beta():
    j, h = np.random.default_rng(0).uniform(0.5, 1.5, (2, 16))
    operator, modes = xy_chain(j[1:], 0 * j[1:], h)
    betas = [1.5, 0.0, -0.5]
    curve = thermodynamics(operator + 3 * string("", [], 16), betas, rtol=1e-4, **COMPRESS)
    log_z, energy, capacity = np.transpose([fermion_thermodynamics(modes, b) for b in betas])
    assert curve.converged
    assert (abs(curve.log_z - log_z + 3 * np.array(betas)) <= curve.error).all()
    assert (abs(curve.energy - energy - 3) <= curve.energy_error).all()
    assert (abs(curve.heat_capacity - capacity) <= curve.heat_capacity_error).all()


@pytest.mark.parametrize("seed", range(8))
def test_strings_of_any_weight_and_letters(seed):
    operator = random_operator(np.random.default_rng(seed), 4)
    beta = 1 / np.abs(operator.coeffs).sum()
    result = estimate_partition_function(operator, beta, rtol=1e-4, **COMPRESS)
    assert abs(result.log_z - exact_log_z(operator, beta)) <= result.error + 1e-14 <= 1e-4


@pytest.mark.parametrize(
    "operator",
    [heisenberg(6), chain(5, [("XY", 1), ("ZZ", -0.6)], [("Y", 0.4), ("X", 0.3)])],
)
def test_averages_of_near_and_distant_strings(operator):
    sites = operator.num_qubits
    places = [("Y", [2]), ("XX", [0, 1]), ("XY", [2, 3]), ("YY", [1, 4]), ("ZZ", [1, 3])]
    wanted = [string(*place, sites) for place in (*places, ("XYZ", [4, 0, 2]))]
    state = expm(-0.4 * operator.to_matrix())
    truth = [(each.to_matrix() @ state).trace().real / state.trace().real for each in wanted]
    result = thermal_expectation(operator, wanted, 0.4, rtol=1e-5, **COMPRESS)
    assert result.converged
    assert np.abs(truth).max() > 0.2
    assert (abs(result.values - truth) <= result.errors + 1e-15).all()


@pytest.mark.parametrize("operator", [heisenberg(8), transverse_ising(8), transverse_ising(9)])
def test_a_uniform_chain_is_its_own_mirror_image_and_keeps_its_symmetry(operator):
    laid = lay_out(to_pauli_sum(operator), Budget())
    rows = world_lines(laid, np.ones(1), 6, Budget()).rows
    assert rows.mirrored
    assert rows.sectors == (4 if operator == heisenberg(8) else 2)


def test_a_glass_against_the_kac_ward_determinant():
    couplings = square_couplings(16)
    result = estimate_partition_function(IsingModel(256, couplings), 1.0, rtol=1e-8, **COMPRESS)
    assert abs(result.log_z - kac_ward(16, couplings, 1.0)) <= result.error <= 1e-8


def test_marginals_and_correlations_of_lattices():
    rng = np.random.default_rng(0)
    glass = IsingModel(144, square_couplings(12), 0.3 * rng.normal(size=144))
    wanted = [string("ZZ", [5, far], 144) for far in (6, 17, 11, 70, 143)] + [string("X", [3], 144)]
    potts = PottsModel(49, list(square_couplings(7)), 3)
    for ask in (
        lambda **options: thermal_expectation(glass, wanted, 0.7, **options),
        lambda **options: site_marginals(glass, 0.7, **options),
        lambda **options: site_marginals(potts, 1.0, **options),
    ):
        ours, truth = ask(**COMPRESS), ask(method="contract")
        assert (ours.method, ours.converged) == ("compress", True)
        assert (abs(ours.values - truth.values) <= ours.errors + truth.errors).all()


@pytest.mark.parametrize(
    ("system", "beta", "counter", "expected"),
    [
        (IsingModel(48 * 48, square_couplings(48)), 1.0, None, "compress"),
        (IsingModel(48 * 48, square_couplings(48)), 1.0, TensorCounter(), "compress"),
        (IsingModel(256, square_couplings(16)), 1.0, None, "contract"),
        (IsingModel.from_graph(nx.balanced_tree(2, 9)), 1.0, None, "contract"),
        (transverse_ising(100), 10.0, None, "compress"),
        (heisenberg(100), 5.0, None, "compress"),
        (transverse_ising(30), 0.5, None, "contract"),
        (transverse_ising(6), 10.0, None, "dense"),
    ],
)
def test_the_default_chooses_by_cost(system, beta, counter, expected):
    options = {"rtol": 1e-6, "trotter_steps": None, "method": "auto", "counter": counter}
    assert partition_cost(system, beta, **options)[0] == expected


def test_ten_times_the_length_is_predicted_to_cost_ten_times_as_much():
    def cost(sites):
        j = np.random.default_rng(0).uniform(0.5, 1.5, sites)
        task = SpectralTask(
            to_pauli_sum(xy_chain(j[1:], 0 * j[1:], j)[0]), np.ones(1), 1e-7 * sites
        )
        return BoundaryMethod(task).cost(Evaluator.start(None))

    short, long = cost(40), cost(400)
    assert 8 < long.seconds / short.seconds < 12
    assert long.peak_bytes < 12 * short.peak_bytes


@pytest.mark.parametrize("limit", [1.5, 2.5])
def test_a_time_limit_holds_and_so_does_the_error(counted_clock, limit):
    operator, modes = xy_chain(np.ones(19), np.zeros(19), np.ones(20))
    # What is imported on first use would count as time.
    estimate_partition_function(operator, 0.1, rtol=0.1, **COMPRESS)
    with counted_clock(), pytest.warns(ConvergenceWarning, match="time limit|takes about"):
        counter = TensorCounter(time_limit=limit)
        result = estimate_partition_function(operator, 5.0, rtol=1e-8, counter=counter, **COMPRESS)
        assert clock.now() <= 1.25 * limit + 0.2
    assert abs(result.log_z - fermion_thermodynamics(modes, 5.0)[0]) <= result.error


def test_a_glass_too_cold_for_floats_says_so():
    with pytest.raises(TooExpensiveError, match="Rounding"):
        estimate_partition_function(IsingModel(144, square_couplings(12)), 1000.0, **COMPRESS)


@pytest.mark.filterwarnings("ignore::qiskit_wmc.ConvergenceWarning")
@pytest.mark.parametrize("beta", [20.0, 60.0])
def test_a_cold_chain_whose_boundary_vanishes_is_balanced(beta):
    model = IsingModel(60, {(i, i + 1): 1.0 for i in range(59)}, np.repeat([0.5, -1.2, 0.5], 20))
    ours = thermodynamics(model, [beta], **COMPRESS)
    truth = thermodynamics(model, [beta], method="contract")
    assert abs(ours.log_z - truth.log_z) <= ours.error + truth.error < 1e-6
    assert abs(ours.energy - truth.energy) <= ours.energy_error


def pulled_chain(strength):
    fields = np.r_[3, np.zeros(5), -3.1, -3.1, np.zeros(5), 3]
    return IsingModel(14, {(i, i + 1): strength for i in range(13)}, strength * fields)


def frustrated_plaquette(strength):
    strong = {(65, 66): strength, (65, 77): strength, (66, 78): strength, (77, 78): -strength}
    return IsingModel(144, square_couplings(12, draw=lambda rng: 0.3) | strong)


@pytest.mark.filterwarnings("ignore::qiskit_wmc.ConvergenceWarning")
@pytest.mark.parametrize("strength", [6.0, 9.0, 12.0])
@pytest.mark.parametrize("system", [pulled_chain, frustrated_plaquette])
def test_the_error_covers_the_rounding_of_light_entries(system, strength):
    model, options = system(strength), ({"rtol": 1e-3, **COMPRESS}, {"method": "contract"})
    ours, truth = (estimate_partition_function(model, 1.0, **each) for each in options)
    assert abs(ours.log_z - truth.log_z) <= ours.error + truth.error
    ours, truth = (thermodynamics(model, [1.0], **each) for each in options)
    error = ours.heat_capacity_error + truth.heat_capacity_error
    assert abs(ours.heat_capacity - truth.heat_capacity) <= error


@pytest.mark.parametrize("coupling", [1.0, 1.07, 1.5])
def test_moments_where_the_fourth_derivative_of_log_z_vanishes(coupling):
    model = IsingModel(100, square_couplings(10, draw=lambda rng: coupling))
    ours = thermodynamics(model, [0.4 / coupling], rtol=1e-4, **COMPRESS)
    truth = thermodynamics(model, [0.4 / coupling], method="contract")
    assert ours.converged
    assert abs(ours.energy - truth.energy) <= ours.energy_error
    assert abs(ours.heat_capacity - truth.heat_capacity) <= ours.heat_capacity_error


def test_no_forecast_refuses_a_lattice(monkeypatch):
    monkeypatch.setattr(RowSolver, "cost", lambda *_: CostReport(0, 0, 0, 1e12))
    model = PottsModel(25, list(square_couplings(5)), 6)
    ours = estimate_partition_function(model, 0.5, rtol=1e-3, method="compress")
    truth = estimate_partition_function(model, 0.5, method="contract")
    assert abs(ours.log_z - truth.log_z) <= ours.error + truth.error <= 1e-3


def test_refusals():
    dense = IsingModel.from_graph(nx.complete_graph(60))
    with pytest.raises(TooExpensiveError, match=r"in rows takes .* higher ones would not help"):
        estimate_partition_function(dense, 1.0, **COMPRESS)
    with pytest.raises(InvalidInputError, match='needs method="contract"'):
        estimate_partition_function(heisenberg(4), 1.0, trotter_steps=3, **COMPRESS)
