"""Expressions that are too deep for recursion, or too shared to be written out."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qiskit_wmc import TooExpensiveError, count, dirac

DEPTH = 100_000
each_route = pytest.mark.parametrize("evaluate", [dirac.dense, dirac.value])


def rotation(angle):
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def test_a_deep_product():
    step, product = dirac.matrix(rotation(0.001)), dirac.identity()
    for _ in range(DEPTH // 2):
        product = step @ product @ step
    for evaluate in (dirac.dense, dirac.value):
        assert_allclose(evaluate(product), rotation(0.001 * DEPTH), atol=1e-10)


def test_a_deep_labelled_product():
    steps = [dirac.diagonal([1, np.exp(0.001j)]).on(label) for label in "ab"]
    product = steps[0]
    for level in range(1, DEPTH):
        product = product @ steps[level % 2]
    assert product.labels == ("a", "b")
    assert dirac.value(dirac.entry(1, 1, product)) == pytest.approx(np.exp(50j), rel=1e-10)


def test_a_deep_sum():
    assert dirac.value(sum([dirac.scalar(0.5)] * DEPTH)) == DEPTH / 2


def test_deep_transposes():
    flipped = dirac.matrix([[1, 2j], [3, 4]])
    for _ in range(DEPTH + 1):
        flipped = flipped.adjoint()
    assert_allclose(dirac.value(flipped), [[1, 3], [-2j, 4]])


def test_labelled_sums_nested_in_products():
    x, depth = rotation(0.1), 2000
    step = series = dirac.matrix(x).on("a")
    expected = x
    for _ in range(depth):
        series, expected = series @ step + step, expected @ x + x
    assert_allclose(dirac.value(series), expected, atol=1e-10)


def test_nested_sums_that_outgrow_floats():
    depth = 500
    step = series = dirac.diagonal([1e10, 0.5])
    for _ in range(depth - 1):
        series = series @ step + step
    largest = depth * math.log(1e10) - math.log1p(-1e-10)
    assert count(dirac.trace(series)).log_abs == pytest.approx(largest, rel=1e-14)
    assert dirac.value(dirac.entry(1, 1, series)) == pytest.approx(1)


def test_a_sum_of_many_wide_terms():
    wires, number = 300, dirac.diagonal([0, 1])
    total = sum(wire * number.on(wire) for wire in range(wires))
    assert dirac.value(dirac.trace(total)) == pytest.approx(sum(range(wires)) * 2 ** (wires - 1))


@each_route
@pytest.mark.parametrize("labels", ["", "a"])
def test_a_shared_part_is_evaluated_once(evaluate, labels):
    cycle = np.roll(np.eye(3), 1, axis=0)
    power = doubled = dirac.matrix(cycle, 3)
    if labels:
        power = doubled = power.on(*labels)
    for _ in range(201):
        power, doubled = power @ power, doubled + doubled
    assert_allclose(evaluate(power), np.linalg.matrix_power(cycle, pow(2, 201, 3)))
    assert evaluate(dirac.trace(doubled.T @ power.T)) == 3 * 2.0**201


@pytest.mark.parametrize("labels", [(), range(40)])
def test_a_wide_shared_part_is_written_out_or_refused(labels):
    power = dirac.kron(*[dirac.diagonal([1, 2])] * 40)
    if labels:
        power = power.on(*labels)
    for _ in range(5):
        power = power @ power
    assert count(dirac.trace(power)).log_abs == pytest.approx(40 * math.log(1 + 2**32), rel=1e-13)
    for _ in range(200):
        power = power @ power
    with pytest.raises(TooExpensiveError, match="shared parts"):
        count(dirac.trace(power))
