"""The extrapolation, the loop around it and the stencil, on series whose limits are known."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qiskit_wmc import TooExpensiveError
from qiskit_wmc.thermal.stencil import Stencil
from qiskit_wmc.thermal.trotter.extrapolation import extrapolate, pole, step_counts
from qiskit_wmc.thermal.trotter.limit import TrotterLimit
from tn_backend.runtime import Budget


def counts(number, *options):
    return list(itertools.islice(step_counts(*options), number))


def test_the_schedules():
    assert counts(9) == [1, 2, 3, 4, 6, 8, 11, 15, 20]
    assert counts(8, 2, 2) == [2, 3, 4, 6, 8, 10, 12, 14]
    assert counts(7, 10, 1) == [10, 11, 12, 14, 16, 18, 21]


@pytest.mark.parametrize("points", [4, 5, 7])
@pytest.mark.parametrize("frequency", [2.0, 9.0, 40.0])
def test_two_transitions_of_opposite_signs_cancel_no_error_away(points, frequency):
    """The Trotter error of a spin has the shape x·coth(x). Some mixtures null each correction."""
    steps = counts(points, round(pole(frequency, 0.0)) or 1)
    x = frequency / 2 / np.array(steps)[:, None] * [1, 0.6]
    quick, slow = (x / np.tanh(x) - 1).T
    values = quick[:, None] - slow[:, None] * np.geomspace(1, 1e4, 4000)
    poles = np.full(values.shape[1], pole(frequency, 0.0))
    limit, remainder, noise = extrapolate(steps, values, 1e-15 * np.abs(values) + 1e-12, poles)
    assert 1e-3 < np.max(np.abs(limit) / (remainder + noise)) <= 1


@given(st.lists(st.floats(-1, 1), min_size=6, max_size=6))
def test_the_noise_holds_whatever_the_signs_of_the_errors(errors):
    values = np.array([errors, [1, -1] * 3]).T
    limit, _, noise = extrapolate(counts(6, 3), values, np.abs(values), np.ones(2))
    assert abs(limit[0]) <= noise[0] + 1e-14
    assert abs(limit[1]) == pytest.approx(noise[1])


def test_too_few_points_give_no_information():
    def remainders(points):
        values = 1 / np.tile(np.square(counts(points))[:, None], 2)
        return extrapolate(counts(points), values, 0 * values, np.ones(2), np.array([True, False]))[
            1
        ]

    known = [np.isfinite(remainders(points)).tolist() for points in (1, 2, 3)]
    assert known == [[False, False], [True, False], [True, True]]


class Scripted(TrotterLimit):
    """Its levels are given as a value, a remainder and a noise each."""

    def __init__(self, *levels):
        super().__init__(1)
        self.levels = list(levels)

    def estimate(self):
        value, remainder, noise = np.array(self.levels[0], float)[:, None]
        return value, {"steps": remainder, "truncation": noise}

    def lower(self, part, excess, tolerance, budget):
        if len(self.levels) == 1:
            raise TooExpensiveError(f"No more {part}.")
        del self.levels[0]


@pytest.mark.parametrize(
    ("last", "value", "error", "part"),
    [
        ((1.2, 0.5, 2), 1, 0.1, "truncation"),
        ((math.nan, 0.5, math.inf), 1, 0.1, "truncation"),
        ((9, 0.5, 2), 9, 2.5, "truncation"),
        ((1.2, 0.5, 0), 1.2, 0.5, "steps"),
    ],
    ids=["noisier", "lost", "contradicted", "a larger remainder"],
)
def test_the_best_level_is_kept_unless_a_later_one_speaks_against_it(last, value, error, part):
    work = Scripted((0, math.inf, 0), (1, 0.1, 0), last)
    assert not work.reach(lambda values: np.array([1e-3]), Budget())
    assert (work.values[0], work.errors[0], work.obstacle) == (value, error, f"No more {part}.")


def test_the_forecast_follows_the_progress(monkeypatch):
    """Each level doubles the time and gains a digit. A bound that stands still shows no trend."""
    errors = [1e6, 1e6, 1e6, 1e4, 1e3, 1e2, 1e1, 1]
    work, forecasts = Scripted(*[(0, error, 0) for error in errors]), {}

    def spent(budget):
        return 2.0 ** (len(errors) - len(work.levels)) * np.isfinite(work.errors).item()

    monkeypatch.setattr(Budget, "spent", spent)
    monkeypatch.setattr(Budget, "expect", lambda b, seconds: forecasts.update({spent(b): seconds}))
    assert work.reach(lambda values: np.ones(1), Budget())
    assert forecasts[4] == 4
    assert forecasts[32] == pytest.approx(128 - 32)


@pytest.mark.parametrize(("size", "rtol"), [(3, 0.3), (3, 1e-3), (5, 1e-2), (5, 1e-6)])
@pytest.mark.parametrize("beta", [0.0, 0.3, 0.658, -1.2, 4.0])
def test_the_stencil_on_one_spin(beta, size, rtol):
    """At 0.658 the fourth cumulant vanishes. The nearest zero of Z is at iπ/2."""
    stencil = Stencil.within(beta, size, min(abs(beta - 0.5j * math.pi), 1), rtol)
    cumulants = stencil.weights @ np.logaddexp(stencil.betas, -stencil.betas)
    noise = 1e-15 * np.abs(stencil.weights).sum(axis=1)
    truth = [np.logaddexp(beta, -beta), -math.tanh(beta), math.cosh(beta) ** -2]
    errors = stencil.remainder(cumulants, noise) + noise[:3]
    assert (np.abs(cumulants[:3] - truth) <= errors).all()
    assert errors.max() < rtol / 10
