"""`dense` against NumPy, and contraction against `dense`."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from qiskit_wmc import TooExpensiveError, count, dirac
from tests.expressions.arrays import assert_both_routes_give, random_array
from tests.random_expressions import matrices, scalars

each_q = pytest.mark.parametrize("q", [2, 3, 4, 5])
each_route = pytest.mark.parametrize("evaluate", [dirac.dense, dirac.value])
WIRES = st.integers(0, 2)


@each_q
@settings(max_examples=40)
@given(data=st.data(), ins=WIRES, outs=WIRES)
@pytest.mark.usefixtures("sums")
def test_random_matrices(q, data, ins, outs):
    assert_both_routes_give(*data.draw(matrices(q, ins, outs)))


@each_q
@settings(max_examples=25)
@given(data=st.data())
@pytest.mark.usefixtures("sums")
def test_random_scalars(q, data):
    assert_both_routes_give(*data.draw(scalars(q, depth=4)))


OPERATIONS = {
    "product": (lambda a, b: a @ b.T, lambda x, y: x @ y.T),
    "sum": (lambda a, b: a + b, np.add),
    "built-in sum": (lambda a, b: sum([a, b, a]), lambda x, y: 2 * x + y),
    "difference": (lambda a, b: -a - b, lambda x, y: -x - y),
    "zero": (lambda a, b: 0 * a, lambda x, y: np.zeros_like(x)),
    "scaling": (lambda a, b: np.float64(2) * a * 1j / 4, lambda x, y: 0.5j * x),
    "kron": (lambda a, b: dirac.kron(a, b.T), lambda x, y: np.kron(x, y.T)),
    "transpose": (lambda a, b: a.T, lambda x, y: x.T),
    "conjugate": (lambda a, b: a.conj(), lambda x, y: x.conj()),
    "adjoint": (lambda a, b: a.adjoint(), lambda x, y: x.conj().T),
    "trace": (lambda a, b: dirac.trace(a.adjoint() @ b), np.vdot),
    "entry": (lambda a, b: dirac.entry(3, 1, a), lambda x, y: x[3, 1]),
    "scalar multiple": (lambda a, b: dirac.entry(0, 1, a) * b, lambda x, y: x[0, 1] * y),
    "scalar arithmetic": (
        lambda a, b: 1 - (2 + dirac.entry(0, 1, a)) * dirac.entry(1, 0, b).conj() / 3 - 1j,
        lambda x, y: 1 - (2 + x[0, 1]) * y[1, 0].conj() / 3 - 1j,
    ),
}


@each_q
@pytest.mark.parametrize("name", OPERATIONS)
def test_each_operation(name, q):
    x, y = random_array(q, 2, q * q, q)
    ours, numpys = OPERATIONS[name]
    assert_both_routes_give(ours(dirac.matrix(x, q), dirac.matrix(y, q)), numpys(x, y))


@each_q
def test_leaves_put_the_most_significant_wire_first(q):
    column = np.eye(q * q)[:, [q * (q - 1)]]
    assert_both_routes_give(dirac.ket(q - 1, 0, q=q), column)
    assert_both_routes_give(dirac.bra(q - 1, 0, q=q), column.T)
    assert_both_routes_give(dirac.identity(2, q), np.eye(q * q))
    assert_both_routes_give(dirac.identity(0, q), np.eye(1))
    assert_both_routes_give(dirac.diagonal(range(q * q), q), np.diag(range(q * q)))


def test_the_papers_example():
    expression = dirac.kron(3 * dirac.ket(0) @ dirac.bra(1), dirac.ket(0))
    assert_both_routes_give(expression, [[0, 3], [0, 0], [0, 0], [0, 0]])


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_leaves_whose_outputs_repeat_their_inputs(order):
    moved = np.eye(27).reshape(3, 3, 3, 27).transpose(*order, 3).reshape(27, 27)
    x = moved * random_array(0, 27)
    a = dirac.matrix(x, 3)
    assert_both_routes_give(a @ a.adjoint() @ a.T, x @ x.conj().T @ x.T)


@pytest.mark.parametrize(
    ("wires", "subscripts"),
    [
        ([], "abcdef->abcdef"),
        ([0], "abcaef->bcef"),
        (1, "abcdbf->acdf"),
        ([2, 0], "abcaec->be"),
        (range(3), "abcabc->"),
    ],
)
@pytest.mark.parametrize("q", [2, 3])
def test_partial_trace(wires, subscripts, q):
    x = random_array(0, q**3, q**3)
    expected = np.einsum(subscripts, x.reshape([q] * 6))
    side = math.isqrt(expected.size)
    assert_both_routes_give(
        dirac.partial_trace(dirac.matrix(x, q), wires), expected.reshape(side, side)
    )


@each_route
def test_real_expressions_stay_real(evaluate):
    a = dirac.matrix(np.array([[1, 2], [3, 4]], complex))
    assert evaluate(a @ a.adjoint() + a).dtype == np.float64
    assert isinstance(evaluate(dirac.trace(a)), float)


@each_route
def test_an_expression_shares_no_memory_with_its_input_or_its_value(evaluate):
    x = np.array([[1.0, 2.0], [3.0, 4.0]])
    a = dirac.matrix(x)
    x[:] = 0
    evaluate(a)[:] = 0
    assert_array_equal(evaluate(a), [[1, 2], [3, 4]])


@each_route
@pytest.mark.parametrize(("size", "error"), [(1e200, OverflowError), (1e-200, FloatingPointError)])
def test_a_value_beyond_floats_is_left_to_count(evaluate, size, error):
    a = dirac.diagonal([size, size])
    with pytest.raises(error):
        evaluate(dirac.trace(a @ a))
    assert count(dirac.trace(a @ a + a @ a)).log_abs == pytest.approx(
        math.log(4) + 2 * np.log(size)
    )


def test_entries_and_traces_of_a_matrix_too_large_for_dense():
    wide = dirac.kron(*[dirac.diagonal([1, 2, 3], 3)] * 100) + dirac.identity(100, 3)
    assert wide.shape == (3**100, 3**100)
    assert dirac.value(dirac.trace(wide)) == pytest.approx(6**100 + 3**100, rel=1e-12)
    assert dirac.value(dirac.entry(3**99 + 2, 3**99 + 2, wide)) == pytest.approx(2 * 3 + 1)
    assert dirac.value(dirac.entry(3**99, 0, wide)) == 0
    with pytest.raises(TooExpensiveError, match=r"dirac\.value"):
        dirac.dense(dirac.trace(wide))
    with pytest.raises(TooExpensiveError):
        dirac.value(wide)
