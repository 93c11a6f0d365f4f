"""Random arrays, and the comparison of an expression with one."""

import numpy as np
from numpy.testing import assert_allclose

from qiskit_wmc import dirac


def random_array(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def assert_both_routes_give(expression, expected):
    tolerance = 1e-12 * max(1, np.abs(expected).max())
    reference = dirac.dense(expression)
    assert np.shape(reference) == np.shape(expected)
    assert_allclose(reference, expected, rtol=0, atol=tolerance)
    assert_allclose(dirac.value(expression), reference, rtol=0, atol=tolerance)
