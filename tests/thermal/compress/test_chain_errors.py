"""The errors of quantum chains hold, with no clock to decide how they are reached."""

import numpy as np
import pytest

from qiskit_wmc import estimate_partition_function, thermodynamics
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.thermal.compress import chains
from qiskit_wmc.thermal.compress.method import BoundaryMethod
from qiskit_wmc.thermal.tasks import AverageTask
from tests.thermal.closed_forms import fermion_thermodynamics, xy_chain
from tests.thermal.compress.chain_cases import UNHURRIED, in_stages, ratios
from tests.thermal.spin_systems import heisenberg, to_pauli_sum


def test_no_truth_lies_outside_its_error_and_none_is_far_inside_all():
    _, converged, found = zip(*map(ratios, range(24)))
    assert all(converged)
    assert 0.01 < max(ratio for each in found for ratio in each.values()) <= 1


@pytest.mark.parametrize(
    ("sites", "beta", "rtol", "energy", "capacity"),
    [(1000, 3, 0.1, -995.41689, 89.135), (60, 1.5, 3e-3, None, None)],
)
def test_a_dimerised_chain(sites, beta, rtol, energy, capacity):
    """Its Schmidt weights come in multiplets, far below any loose cutoff."""
    couplings = np.resize([1, 0.04], sites - 1)
    h, modes = xy_chain(couplings, couplings, np.zeros(sites))
    truth = fermion_thermodynamics(modes, beta)
    assert not energy or truth[1:] == pytest.approx((energy, capacity), rel=1e-5)
    assert_covered(thermodynamics(h, [beta], rtol=rtol, **UNHURRIED), truth)


@pytest.mark.parametrize("stages", [0, 3])
def test_an_ordered_chain_whose_truncation_errors_alternate(stages):
    h, modes = xy_chain(np.ones(399), np.zeros(399), np.full(400, 0.54))
    truth = fermion_thermodynamics(modes, 5.0)[0]
    assert truth == pytest.approx(2145.633090, abs=1e-6)
    with in_stages(stages):
        ours = estimate_partition_function(h, 5.0, rtol=1e-4, **UNHURRIED)
    assert abs(ours.log_z - truth) <= ours.error <= 1e-4


@pytest.mark.parametrize("stages", [0, 1])
def test_a_chain_near_saturation(stages):
    h, modes = xy_chain(np.full(199, -0.5), np.full(199, -0.5), np.full(200, -1.05))
    truth = fermion_thermodynamics(modes, 2.0)
    assert truth[0] == pytest.approx(446.9385233, abs=1e-7)
    with in_stages(stages):
        assert_covered(thermodynamics(h, [2.0], rtol=1e-4, **UNHURRIED), truth)


def assert_covered(curve, truth):
    assert curve.converged
    values = np.r_[curve.log_z, curve.energy, curve.heat_capacity]
    errors = np.r_[curve.error, curve.energy_error, curve.heat_capacity_error]
    assert (np.abs(values - truth) <= errors).all()


def test_two_numbers_of_steps_give_no_information(monkeypatch):
    built, world_lines = [], chains.world_lines

    def limited(chain, betas, steps, budget):
        if len(built) == 2:
            raise budget.refusal("The steps are at their limit")
        built.append(steps)
        return world_lines(chain, betas, steps, budget)

    monkeypatch.setattr(chains, "world_lines", limited)
    h = to_pauli_sum(heisenberg(10) / 4)
    task = AverageTask(h, np.array([6.0]), 0.3, [t._replace(coefficient=1.0) for t in h.terms])
    ours = BoundaryMethod(task).run(Evaluator.start(UNHURRIED["counter"]))
    assert np.isposinf(ours.error).all()
    assert ours.obstacle == "The steps are at their limit."


def test_averages_come_with_the_log_z_that_they_were_divided_by():
    operator, modes = xy_chain(np.ones(11), np.zeros(11), np.ones(12))
    h = to_pauli_sum(operator + 3 * operator.from_list([("I" * 12, 1)]))
    task = AverageTask(h, np.ones(1), 1e-4, [h.terms[0]._replace(coefficient=1.0)])
    log_z, error = BoundaryMethod(task).run(Evaluator.start(UNHURRIED["counter"])).log_z
    assert abs(log_z + 3 - fermion_thermodynamics(modes, 1.0)[0]) <= error < 1e-2
