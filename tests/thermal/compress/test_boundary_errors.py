"""No truth lies outside the error of a compressed boundary, and the errors are of use."""

import numpy as np
import pytest
import rustworkx

from qiskit_wmc import TensorCounter, estimate_partition_function, site_marginals, thermodynamics
from qiskit_wmc.models import IsingModel
from qiskit_wmc.thermal.compress.derivatives import differentiating
from qiskit_wmc.thermal.stencil import Stencil
from tests.thermal.compress.boundary_cases import CLASSICAL, outcome
from tests.thermal.compress.boundary_families import glass, grid_edges, grid_model, seam
from tn_backend.engines.boundary import Grid, place
from tn_backend.runtime import Budget

COMPRESS = {"method": "compress", "counter": TensorCounter(time_limit=None)}


@pytest.mark.parametrize("family", CLASSICAL)
def test_the_truth_is_within_the_error_and_most_cases_are_answered(family):
    found = [outcome(family, seed) for seed in range(5)]
    assert not any(each.ratio > 1 for each in found), found
    assert sum(each.answered for each in found) > len(found) / 2, found


def test_differences_count_the_rounding_of_a_cold_glass():
    assert outcome(glass, 1413).ratio <= 1


def test_a_seam_of_strong_bonds_that_one_level_understates():
    assert outcome(seam, 5).ratio <= 1


@pytest.mark.filterwarnings("ignore::qiskit_wmc.ConvergenceWarning")
def test_differences_count_the_rounding_of_equal_tensors():
    coupling = np.diag([1.0, 0, 0, 0])
    coupling[1:, 1:] = 0.72
    model = grid_model(coupling, np.zeros((27, 6, 4)))
    ours, truth = (thermodynamics(model, [2.0], **o) for o in (COMPRESS, {"method": "contract"}))
    assert abs(ours.heat_capacity - truth.heat_capacity) <= ours.heat_capacity_error


def three_phases(width, second_field):
    """The end rows favour state 0, the next ones state 1, and the middle, by most, state 2."""
    fields = np.zeros((80, width, 3))
    fields[[0, -1], :, 0] = 2
    fields[1:11, :, 1] = fields[-11:-1, :, 1] = second_field
    fields[11:-11, :, 2] = 0.1
    return grid_model(np.eye(3), fields)


def test_a_phase_behind_a_metastable_one_is_found():
    # The truths are from exact contraction, which is too slow to repeat here.
    result = estimate_partition_function(three_phases(12, 0.035), 2.5, rtol=1e-4, **COMPRESS)
    assert result.converged
    assert abs(result.log_z - 4812.544217) <= result.error + 5e-7
    marginals = site_marginals(three_phases(10, 0.04), 2.5, rtol=1e-2, **COMPRESS)
    assert marginals.converged
    assert abs(marginals.values[405, 2] - 0.999928) <= marginals.errors[405, 2] + 5e-7


def test_a_phase_that_is_lighter_than_rounding_in_both_boundaries_is_found():
    result = estimate_partition_function(three_phases(20, 0.02), 2.5, **COMPRESS)
    # State 2 everywhere but in the end rows.
    one_configuration = 2.5 * (3100 - 40 + 2 * 40 + 0.1 * 58 * 20)
    assert result.converged
    assert result.log_z > one_configuration


def test_equal_frustrated_rows_whose_slope_is_steady_by_accident():
    sizes, edges = [2] * 2048, grid_edges(64, 32, diagonals=True)
    logs = [np.array([[-1.0, 1], [1, -1]])] * len(edges)
    grid = Grid(place(sizes, edges, Budget()), sizes, edges, logs, Budget())
    measure = differentiating(Stencil(0.92))
    tightening = grid.tightening(np.array([0.92]), lambda *_: measure, Budget())
    for rtol in (1e-2, 1e-3, 1e-4, 1e-5):
        assert tightening.reach(lambda _, rtol=rtol: np.array(rtol), Budget(), rtol)
        assert abs(tightening.values[0] - 2574.58203565) <= tightening.errors[0]


def test_a_ferromagnet_in_random_fields():
    fields = np.random.default_rng(0).normal(size=(40, 14, 1)) * [1, -1]
    model = grid_model(2 * np.eye(2) - 1, fields)
    ours = estimate_partition_function(model, 1.3, rtol=1e-9, **COMPRESS)
    truth = estimate_partition_function(model, 1.3, method="contract")
    assert abs(ours.log_z - truth.log_z) <= ours.error + truth.error < 2e-9


def test_a_lattice_gas_does_as_well_as_its_spins():
    side, beta, potential = 32, 3.0, -1.95
    edges = grid_edges(side, side)
    gas = grid_model(np.diag([0, 1.0]), np.full((side, side, 2), [0, potential]))
    fields = potential / 2 + np.bincount(np.ravel(edges)) / 4
    spins = IsingModel(side**2, dict.fromkeys(edges, 0.25), fields)
    first, second = (estimate_partition_function(m, beta, **COMPRESS) for m in (gas, spins))
    constant = beta * (len(edges) / 4 + side**2 * potential / 2)
    assert first.converged
    assert second.converged
    assert abs(first.log_z - second.log_z - constant) <= first.error + second.error


def test_the_heat_capacity_where_a_hidden_phase_takes_over():
    fields = np.zeros((40, 10, 2))
    fields[[0, -1], :, 0], fields[1:-1, :, 1] = 3, 0.05
    model = grid_model(np.eye(2), fields)
    ours = thermodynamics(model, [4.0], rtol=1e-3, **COMPRESS)
    truth = thermodynamics(model, [4.0], method="contract")
    assert ours.converged
    assert abs(ours.energy - truth.energy) <= ours.energy_error + truth.energy_error
    assert abs(ours.heat_capacity - truth.heat_capacity) <= ours.heat_capacity_error


@pytest.mark.filterwarnings("ignore::qiskit_wmc.ConvergenceWarning")
def test_a_curve_with_no_memory_for_seven_temperatures_is_not_refused(monkeypatch):
    # The bytes of a layout vary with the versions of the libraries, so no real limit is used.
    raised, refused = Grid.raised, []

    def for_fewer(cells, powers, budget):
        if len(powers) == 7:
            refused.append(powers)
            raise budget.refusal("Seven temperatures do not fit")
        return raised(cells, powers, budget)

    monkeypatch.setattr(Grid, "raised", for_fewer)
    model = IsingModel.from_graph(rustworkx.generators.grid_graph(12, 12))
    ours, truth = (thermodynamics(model, [0.3], method=each) for each in ("compress", "contract"))
    assert refused
    assert abs(ours.heat_capacity - truth.heat_capacity) <= ours.heat_capacity_error < 0.1
