"""Results that contradict proven bounds, or that say no more than they do, are never returned."""

import math

import numpy as np
import pytest

import qiskit_wmc as wmc
from qiskit_wmc.models import IsingModel
from qiskit_wmc.thermal import request
from qiskit_wmc.thermal.tasks import Estimate, ThermalMethod
from tests.thermal.spin_systems import heisenberg

RING = IsingModel(30, {(n, (n + 1) % 30): 1 for n in range(30)})
LOG_Z = math.log((2 * math.cosh(1)) ** 30 + (2 * math.sinh(1)) ** 30)


def claiming(monkeypatch, value, error, others=False, **more):
    class Claiming(ThermalMethod):
        name, cost = "compress", None

        def forecast(self, evaluator, to_beat):
            return 0

        def run(self, evaluator):
            shape = 1, len(getattr(self.task, "strings", [0]))
            values, errors = np.full(shape, value), np.full(shape, error)
            return Estimate(values, errors, **more)

    monkeypatch.setattr(request, "METHODS", [Claiming, *request.METHODS * others])


def test_a_converged_value_below_the_weight_of_one_state_is_refused(monkeypatch):
    claiming(monkeypatch, 29.0, 1e-9)
    with pytest.raises(wmc.TooExpensiveError, match=r"contradicts.*log Z from 3\d.* to 4\d"):
        wmc.estimate_partition_function(RING, 1)


def test_another_method_then_answers(monkeypatch):
    claiming(monkeypatch, 29.0, 1e-9, others=True)
    assert wmc.estimate_partition_function(RING, 1).log_z == pytest.approx(LOG_Z, abs=1e-6)


def test_an_average_is_refused_if_its_log_z_is_impossible(monkeypatch):
    claiming(monkeypatch, 0.1, 1e-9, log_z=(29.0, 1e-9))
    with pytest.raises(wmc.TooExpensiveError, match="contradicts"):
        wmc.thermal_expectation(RING, "I" * 28 + "ZZ", 1)


@pytest.mark.parametrize("error", [20.0, math.inf, math.nan])
def test_no_information_is_refused_with_the_bounds(monkeypatch, error):
    claiming(monkeypatch, LOG_Z, error)
    with pytest.raises(wmc.TooExpensiveError, match=r"known beforehand.*log Z from"):
        wmc.estimate_partition_function(RING, 1)
    claiming(monkeypatch, 0.0, error)
    with pytest.raises(wmc.TooExpensiveError, match=r"known beforehand.*from -1 to 1"):
        wmc.thermal_expectation(RING, "I" * 28 + "ZZ", 1)


def test_z_is_refused_while_log_z_has_an_error_above_one(monkeypatch):
    claiming(monkeypatch, LOG_Z, 1.5)
    with pytest.warns(wmc.ConvergenceWarning):
        result = wmc.estimate_partition_function(RING, 1)
    assert (result.log_z, result.error, result.error_kind) == (
        LOG_Z,
        pytest.approx(1.5),
        "estimate",
    )
    for read in (float, lambda each: each.z):
        with pytest.raises(wmc.TooExpensiveError, match="Not one digit"):
            read(result)


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ({"method": "dense"}, "rounding"),
        ({"method": "contract"}, "estimate"),
        ({"method": "stochastic", "rtol": 0.1}, "statistical"),
        ({"trotter_steps": 2}, "estimate"),
    ],
)
def test_the_kind_of_an_error(options, kind):
    assert wmc.estimate_partition_function(heisenberg(6), 0.3, **options).error_kind == kind
    assert wmc.estimate_partition_function(RING, 1, method="contract").error_kind == "rounding"


def test_a_product_formula_is_never_taken_for_the_exponential():
    h = {"ZZ": -1, "XI": -1, "IX": -1}
    with pytest.raises(wmc.InvalidInputError, match="trotter_steps"):
        wmc.boltzmann_operator(h, 2.0)
    trace = wmc.dirac.trace(wmc.boltzmann_operator(h, 2.0, 400))
    assert wmc.dirac.value(trace) == pytest.approx(95.079, abs=2e-3)
