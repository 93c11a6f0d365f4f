"""Labelled wires, against `numpy.einsum` on arrays with one named axis for each end of a wire."""

import itertools
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qiskit_wmc import InvalidInputError, TooExpensiveError, dirac
from tests.expressions.arrays import assert_both_routes_give, random_array

LABELS = "abc"


class Named(NamedTuple):
    """An array whose axes are the outputs, in capitals, and the inputs."""

    array: np.ndarray
    axes: str

    def widened(self, other, q):
        """Add the identity on the labels that only `other` has."""
        array, axes = self
        for label in set(other.axes.lower()) - set(axes.lower()):
            array, axes = np.multiply.outer(array, np.eye(q)), axes + label.upper() + label
        return Named(array, axes)

    def ordered(self, axes):
        return np.einsum(f"{self.axes}->{axes}", self.array)


def product(x, y, q):
    joined = {a: "xyz"[LABELS.index(a)] for a in LABELS if a in x.axes and a.upper() in y.axes}
    left = "".join(joined.get(axis, axis) for axis in x.axes)
    right = "".join(joined.get(axis.swapcase(), axis) for axis in y.axes)
    axes = "".join(axis for axis in left + right if axis not in "xyz")
    if len(set(axes)) < len(axes):
        return None
    return Named(np.einsum(f"{left},{right}->{axes}", x.array, y.array), axes)


def total(x, y, q):
    x, y = x.widened(y, q), y.widened(x, q)
    return Named(x.array + y.ordered(x.axes), x.axes) if set(x.axes) == set(y.axes) else None


def kron(x, y, q):
    return None if set(x.axes.lower()) & set(y.axes.lower()) else product(x, y, q)


BINARY = [(dirac.Matrix.__matmul__, product), (dirac.Matrix.__add__, total), (dirac.kron, kron)]


def leaf(rng, q, kind, labels):
    axes = {"ket": labels.upper(), "bra": labels, "square": labels.upper() + labels}[kind]
    array = random_array(rng.integers(999), *[q] * len(axes))
    rows = 1 if kind == "bra" else q ** len(labels)
    return dirac.matrix(array.reshape(rows, -1), q).on(*labels), Named(array, axes)


def grown(rng, q, depth):
    """Return a random expression and its array. Operands that do not fit must be refused."""
    if depth == 0:
        labels = "".join(rng.permutation(list(LABELS))[: rng.integers(1, 3)])
        return leaf(rng, q, rng.choice(["ket", "bra", "square"]), labels)
    a, x = grown(rng, q, depth - 1)
    if rng.random() < 0.2:
        a, x = 1j * a.adjoint(), Named(1j * x.array.conj(), x.axes.swapcase())
    while True:
        b, y = (a, x) if rng.random() < 0.1 else grown(rng, q, rng.integers(depth))
        if rng.random() < 0.5:
            a, x, b, y = b, y, a, x
        ours, numpys = BINARY[rng.choice([0, 0, 0, 1, 1, 2])]
        if (expected := numpys(x, y, q)) is not None:
            return ours(a, b), expected
        with pytest.raises(InvalidInputError):
            ours(a, b)


def assert_means(expression, named):
    wires = "".join(expression.labels)
    axes = "".join(axis for axis in wires.upper() + wires if axis in named.axes)
    assert_both_routes_give(expression, named.ordered(axes).reshape(expression.shape))


@settings(max_examples=60)
@given(seed=st.integers(0, 2**32), q=st.integers(2, 3))
@pytest.mark.usefixtures("sums")
def test_random_labelled_expressions(seed, q):
    assert_means(*grown(np.random.default_rng(seed), q, depth=4))


@pytest.mark.parametrize("outer", ["ket", "bra", "square"])
def test_a_wire_that_begins_and_ends_inside_an_operand_is_its_own(outer):
    rng = np.random.default_rng(0)
    shapes = [("bra", "a"), ("square", "ab"), ("ket", "a"), (outer, "a")]
    (bra, x), (gate, y), (ket, z), (other, w) = (leaf(rng, 2, *shape) for shape in shapes)
    block, inner = bra @ gate @ ket, product(product(x, y, 2), z, 2)
    assert block.labels == ("b",)
    assert_means(block @ other, product(inner, w, 2))
    assert_means(other @ block, product(w, inner, 2))
    assert_means(dirac.kron(block, other).T.T, product(inner, w, 2))


def test_wires_are_in_the_order_of_first_mention():
    x, y = random_array(0, 2, 2, 2)
    both = dirac.matrix(x).on(("any", 1)) @ dirac.matrix(y).on(None)
    assert both.labels == (("any", 1), None)
    assert_both_routes_give(both, np.kron(x, y))
    assert_both_routes_give(both.on(1, 2) @ dirac.matrix(x).on(2), np.kron(x, y @ x))
    assert_both_routes_give(dirac.entry(1, 2, both), x[0, 1] * y[1, 0])
    assert_both_routes_give(dirac.trace(both), np.trace(x) * np.trace(y))


@pytest.mark.parametrize("order", list(itertools.permutations(LABELS)))
def test_unlabelled_reorders_and_adds_identities(order):
    parts = {"a": random_array(0, 3, 3), "b": random_array(1, 3, 3), "c": np.eye(3)}
    both = dirac.matrix(parts["a"], 3).on("a") @ dirac.matrix(parts["b"], 3).on("b")
    plain, (x, y, z) = dirac.unlabelled(both, *order), map(parts.get, order)
    assert plain.labels == ()
    assert_both_routes_give(plain, np.kron(np.kron(x, y), z))


def test_a_partial_trace_takes_labels_and_keeps_the_others():
    state = random_array(0, 3, 3, 3)
    ket = dirac.matrix(state.reshape(27, 1), 3).on("left", "middle", "right")
    reduced = dirac.partial_trace(ket @ ket.adjoint(), "middle")
    assert reduced.labels == ("left", "right")
    assert_both_routes_give(reduced, np.einsum("abc,dbf->acdf", state, state.conj()).reshape(9, 9))
    last = dirac.partial_trace(reduced, ["left"])
    assert_allclose(dirac.value(last), np.einsum("abc,abf->cf", state, state.conj()))


def test_dense_counts_the_wires_that_pass_an_operand_by():
    inside, outside = range(24), range(24, 48)
    block = dirac.bra(*[0] * 24).on(*inside) @ dirac.ket(*[0] * 25).on(*inside, "out")
    number = dirac.bra(*[0] * 25).on(*outside, "out") @ (block @ dirac.ket(*[0] * 24).on(*outside))
    assert dirac.value(number).item() == 1
    with pytest.raises(TooExpensiveError):
        dirac.dense(number)
