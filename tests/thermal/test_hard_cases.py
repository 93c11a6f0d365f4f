"""Hubs, cold blocks, large constants and few steps, each with its exact value."""

import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import (
    ConvergenceWarning,
    InvalidInputError,
    TooExpensiveError,
    estimate_partition_function,
    expectation_value,
    ground_state,
    site_marginals,
    thermal_expectation,
    thermodynamics,
)
from tests.thermal.closed_forms import fermion_thermodynamics, xy_chain
from tests.thermal.spin_systems import random_operator, transverse_ising
from tests.thermal.structured import Case
from tests.thermal.test_error_bars import allow_steps

STAR = Case(1, [("X", [0], -0.01)], 1.0, leaves=100, links=((0, -1.0),))


def test_a_hub_in_its_ordered_phase():
    exact = float(STAR.exact([])[0])
    assert exact == pytest.approx(113.3859489463, abs=1e-10)
    result = estimate_partition_function(STAR.hamiltonian(), 1)
    assert abs(result.log_z - exact) <= result.error <= 1e-6


def test_long_steps_hide_a_weak_field_from_the_corrections_but_not_from_the_error(monkeypatch):
    allow_steps(monkeypatch, 12)
    pinned = Case(1, [("X", [0], -1.0), ("Z", [0], -9.0)], 1.0, leaves=50, links=((0, -1.0),))
    with pytest.warns(ConvergenceWarning):
        result = site_marginals(pinned.hamiltonian(), 1, method="contract")
    (spin,) = pinned.exact([[("Z", [0], 1)]])[4]
    assert abs(result.values[0, 0] - (1 + spin) / 2) <= result.errors[0, 0] < 0.01


def test_a_cold_spin_has_no_heat_capacity():
    curve = thermodynamics([("X", -1), ("Y", 0.3)], [1e7], method="contract")
    assert curve.heat_capacity[0] <= curve.heat_capacity_error[0] < 1e-12
    assert abs(curve.energy[0] + math.hypot(1, 0.3)) <= curve.energy_error[0] < 1e-13
    assert curve.converged


def test_cold_blocks_that_overlap_own_up_to_their_rounding():
    terms = [(label, [i, 2], c) for i in range(2) for label, c in (("XZ", -1), ("YZ", 0.3))]
    with pytest.raises(TooExpensiveError, match=r"no more than was known.*Rounding"):
        thermodynamics(Case(3, terms, 1e7).hamiltonian(), [1e7], method="contract")
    with pytest.warns(ConvergenceWarning, match="Rounding"):
        curve = thermodynamics(Case(3, terms, 1e4).hamiltonian(), [1e4], method="contract")
    assert curve.heat_capacity[0] <= curve.heat_capacity_error[0] < 0.01


@pytest.mark.parametrize("seed", range(12))
def test_log_z_of_a_cold_pair(seed):
    rng = np.random.default_rng(seed)
    terms = [(a + b, [0, 1], rng.normal()) for a in "XYZ" for b in "XYZ"]
    case = Case(2, terms, 10.0 ** (2 + seed % 6))
    result = estimate_partition_function(
        case.hamiltonian(), case.beta, method="contract", rtol=1e-4
    )
    assert abs(result.log_z - case.exact([])[0]) <= result.error <= 1e-4


@pytest.mark.parametrize("method", ["dense", "contract"])
def test_an_average_beside_a_large_constant(method):
    result = thermal_expectation([("Z", -1)], SparsePauliOp(["I", "Z"], [1e4, 1]), 1, method=method)
    assert abs(result.values[0] - 1e4 - math.tanh(1)) <= result.errors[0] < 1e-11


def test_many_parts_beside_a_large_constant():
    fields = np.linspace(0.5, 1.5, 300)
    terms = [("X", [i], c) for i, c in enumerate(fields)] + [("", [], -(2.0**40))]
    with pytest.warns(ConvergenceWarning, match="Rounding"):
        curve = thermodynamics(SparsePauliOp.from_sparse_list(terms, 300), [1])
    log_z, energy, _ = fermion_thermodynamics(fields, 1)
    assert abs(curve.log_z[0] - 2.0**40 - log_z) <= curve.error[0] < 1e-3
    assert abs(curve.energy[0] + 2.0**40 - energy) <= curve.energy_error[0] < 1e-3


@pytest.mark.parametrize(
    "terms",
    [
        [("I", 1e13), ("Z", 1j)],
        [("I", 1e30), ("Z", 1j)],
        [("X", 1e13), ("Z", 1j)],
        [("Z", 1e13 + 1j)],
        [("I", 1e-10), ("Z", 1e-23j)],
    ],
)
def test_a_large_term_does_not_hide_one_that_is_not_hermitian(terms):
    with pytest.raises(InvalidInputError, match="not Hermitian"):
        estimate_partition_function(terms, 1e-30)
    value = expectation_value(QuantumCircuit(1), SparsePauliOp.from_list(terms))
    assert value.imag == pytest.approx(terms[-1][1].imag, rel=1e-12, abs=0)


@pytest.mark.parametrize("unit", [1e-20, 1, 1e9])
def test_the_rounding_of_operator_algebra_is_still_hermitian(unit):
    rng = np.random.default_rng(0)
    turn = SparsePauliOp(["II", "XY"], [math.cos(0.4), 1j * math.sin(0.4)])
    h = unit * (random_operator(rng, 2) + SparsePauliOp(["II", "ZI", "XI"], [100, 0.7, 0.1]))
    turned = (turn @ h @ turn.adjoint()).simplify(atol=0, rtol=0)
    noisy = turned + SparsePauliOp("YY", 1e-15j * unit)
    expected = estimate_partition_function(h, 1 / unit).log_z
    assert estimate_partition_function(noisy, 1 / unit).log_z == pytest.approx(expected, abs=1e-9)


def test_a_ground_state_is_exact_to_the_rounding_of_the_coefficients():
    h = SparsePauliOp(["ZZI", "IZZ", "ZIZ", "IIZ"], [1e16, 1e16, 1e16, 1])
    assert abs(ground_state(h).energy + 1e16 + 1) <= np.spacing(3e16)
    assert ground_state(SparsePauliOp(["ZZ", "IZ"], [1e15, 1])).energy == -1e15 - 1


def test_three_steps_still_give_a_useful_error(monkeypatch):
    allow_steps(monkeypatch, 3)
    modes = xy_chain(np.ones(39), np.zeros(39), np.ones(40))[1]
    with pytest.warns(ConvergenceWarning):
        curve = thermodynamics(transverse_ising(40), [1], method="contract")
    log_z, energy, capacity = fermion_thermodynamics(modes, 1)
    assert abs(curve.log_z[0] - log_z) <= curve.error[0] < 0.5
    assert abs(curve.energy[0] - energy) <= curve.energy_error[0] < abs(energy)
    assert abs(curve.heat_capacity[0] - capacity) <= curve.heat_capacity_error[0] < 2 * capacity


def test_two_steps_do_for_log_z_of_two_layers(monkeypatch):
    allow_steps(monkeypatch, 2)
    modes = xy_chain(np.ones(39), np.zeros(39), np.ones(40))[1]
    with pytest.warns(ConvergenceWarning):
        result = estimate_partition_function(transverse_ising(40), 0.4, method="contract")
    assert abs(result.log_z - fermion_thermodynamics(modes, 0.4)[0]) <= result.error < 0.03


@pytest.mark.parametrize("beta, most", [(1, 1), (1, 2), (6, 3), (200, 3)])
def test_fewer_or_longer_steps_give_no_curve(beta, most, monkeypatch):
    allow_steps(monkeypatch, most)
    with pytest.raises(TooExpensiveError, match=r"limit on steps.*proven bounds"):
        thermodynamics(transverse_ising(40), [beta], method="contract")
