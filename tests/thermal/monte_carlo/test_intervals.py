import numpy as np

from qiskit_wmc.thermal.monte_carlo.intervals import controlled, interval


def test_a_control_variate_takes_out_its_noise():
    control, rest = np.random.default_rng(0).normal(size=(2, 16, 16, 1))
    mean, noise, discord = interval(controlled(5 + 3 * control + 0.01 * rest, control), 0.0)
    assert abs(mean - 5) < noise < 0.003
    assert not discord


def test_variates_whose_difference_has_not_met_its_rare_values_are_not_trusted():
    """Each alone has the mean 0, but together they would explain all of the series."""
    rng = np.random.default_rng(0)
    series, shared = rng.uniform(0.5, 1.5, (16, 16, 1)), 100 * rng.normal(size=(16, 16, 1))
    controls = np.concatenate([shared, shared + series], axis=-1)
    mean, noise, _ = interval(controlled(series, controls), 0.0)
    assert abs(mean - 1) < 2 * noise < 0.2
