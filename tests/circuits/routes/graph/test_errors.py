"""The rule for the error, on made-up sequences."""

import numpy as np
import pytest

from qiskit_wmc.circuits.routes.graph.errors import Approximation, cut_amplitudes, remaining_error


def error(values, amplitudes):
    pairs = zip(values, amplitudes)
    return remaining_error([Approximation(np.array([v]), np.array([a])) for v, a in pairs])


def test_an_error_of_first_order_is_covered_with_little_to_spare():
    amplitudes = np.array([0.1, 0.03, 1e-3])
    assert 2e-4 < error(0.2 * amplitudes, amplitudes) < 1e-3


def test_one_change_that_vanishes_by_accident_does_not_count():
    assert error([0.02, 2e-4, 2e-4], [0.1, 0.03, 1e-3]) > 2e-4


def test_values_that_stand_still_leave_the_weight():
    assert error([0.5] * 3, [0.1, 0.03, 0.01]) >= 1e-4


@pytest.mark.parametrize("amplitudes", [[0.01], [0.1, 0.01], [0.1, 0.01, 0.01], [9, 3, 1.5]])
def test_without_evidence_only_the_ceiling_holds(amplitudes):
    assert error([0.5] * len(amplitudes), amplitudes) == 2 * amplitudes[-1]


def test_a_cut_counts_for_more_on_a_short_loop_unless_it_is_of_zeros():
    found = cut_amplitudes(np.array([1e-6, 1e-6, 1e-6, 1e-16]), np.array([12, 6, 4, 3]))
    assert found == pytest.approx([1e-6, 1e-3, 1e-2, 1e-16], rel=1e-9, abs=0)
