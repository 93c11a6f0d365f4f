"""The paper's correctness theorem: the value semantics and the representation semantics agree."""

from contextlib import nullcontext
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from qiskit_wmc import TensorCounter, TooExpensiveError, count, dirac, to_representation, to_wcnf
from qiskit_wmc.lowering.states import ENCODINGS
from tests.lowering.brute_force import TooManyModels, all_models, brute_count, model_weights
from tests.random_expressions import matrices, scalars
from tn_backend.wcnf import all_literals

each_encoding = pytest.mark.parametrize("encoding", ENCODINGS)
both_kinds_of_sum = pytest.mark.parametrize("sums", ["tables", "selectors"])
Q = st.sampled_from([3, 2, 3, 2, 4, 5])


class InProcessGanak:
    """Ganak without the adapter's new process for each count, which would allow few examples."""

    supported_weights = "real"

    def count(self, wcnf):
        counter = pytest.importorskip("pyganak").WeightedCounter()
        counter.new_vars(wcnf.num_vars)
        counter.add_clauses([list(clause) for clause in wcnf.clauses])
        for literal in all_literals(wcnf.num_vars):
            counter.set_lit_weight(literal, float(wcnf.weight(literal)))
        return counter.count()


def lowering(sums):
    """Small sums are folded to tables. Without that, every sum gets selector variables."""
    if sums == "tables":
        return nullcontext()
    return mock.patch("qiskit_wmc.lowering.network.small_value", return_value=None)


@st.composite
def scalars_with_sums(draw):
    q = draw(Q)
    most = 2 if q < 4 else 1
    (s, x), wires = draw(scalars(q, 3, most)), draw(st.integers(1, most))
    (a, y), (b, z) = (draw(matrices(q, wires, wires, 2, most)) for _ in "ab")
    return draw(st.sampled_from([(s + dirac.trace(a - b), x + np.trace(y - z)), (s, x)]))


@st.composite
def any_matrices(draw):
    q = draw(Q)
    most = 2 if q < 4 else 1
    return draw(matrices(q, draw(st.integers(0, most)), draw(st.integers(0, most)), 2, most))


@each_encoding
@both_kinds_of_sum
@settings(max_examples=25)
@given(scalars_with_sums())
def test_every_route_gives_the_value_of_a_scalar(encoding, sums, drawn):
    expression, number = drawn
    expected = pytest.approx(number, rel=1e-11, abs=1e-10)
    with lowering(sums):
        contracted = dirac.value(expression)
        wcnf = to_wcnf(expression, encoding=encoding)
    assert dirac.dense(expression) == expected
    assert contracted == expected
    assert complex(count(wcnf)) == expected
    assert complex(count(wcnf, counter=InProcessGanak())) == expected
    try:
        assert brute_count(wcnf) == expected
    except TooManyModels:
        reject()


@each_encoding
@both_kinds_of_sum
@settings(max_examples=25)
@given(any_matrices(), st.integers(0, 99))
def test_a_representation_holds_every_entry(encoding, sums, drawn, pick):
    expression, array = drawn
    with lowering(sums):
        found = to_representation(expression, encoding=encoding)
    try:
        rows = all_models(found.wcnf)
    except TooManyModels:
        reject()

    def spelled(wires):
        number = np.zeros(len(rows), int)
        for wire in wires:
            holds = [
                np.all([rows[:, abs(at)] == (at > 0) for at in wire.equals(state)], axis=0)
                for state in range(found.q)
            ]
            assert (np.sum(holds, axis=0) == 1).all()
            number = number * found.q + np.argmax(holds, axis=0)
        return number

    entries = np.zeros(array.shape, complex)
    np.add.at(entries, (spelled(found.y), spelled(found.x)), model_weights(found.wcnf, rows))
    np.testing.assert_allclose(entries, array, atol=1e-10)
    i, j = np.unravel_index(pick % array.size, array.shape)
    assert brute_count(found.entry(i, j)) == pytest.approx(array[i, j], abs=1e-10)
    if array.shape[0] == array.shape[1]:
        assert brute_count(found.trace()) == pytest.approx(np.trace(array), abs=1e-10)


@each_encoding
def test_a_sum_too_wide_to_fold_agrees_with_the_ganak_adapter(encoding):
    pytest.importorskip("pyganak")
    rng = np.random.default_rng(5)
    terms = rng.normal(size=(3, 6, 3, 3))
    total = sum(dirac.kron(*(dirac.matrix(part, 3) for part in term)) for term in terms)
    expected = pytest.approx(np.trace(terms, axis1=2, axis2=3).prod(axis=1).sum())
    wcnf = to_wcnf(dirac.trace(total), encoding=encoding)
    assert float(count(wcnf)) == expected
    assert float(count(wcnf, counter="ganak")) == expected


def test_the_selector_cases_really_have_selectors():
    expression = dirac.trace(dirac.diagonal([1, 2]) + dirac.diagonal([3, 5]))
    with lowering("selectors"):
        assert to_wcnf(expression).num_vars > 1
    assert to_wcnf(expression).num_vars == 1


def test_an_expression_too_long_for_the_time_limit_is_refused_before_it_is_written_out(
    counted_clock,
):
    wide = dirac.kron(*[dirac.matrix([[1, 2], [3, 4]])] * 30)
    for _ in range(14):
        wide = wide @ wide
    with (
        counted_clock(1e-7),
        pytest.raises(TooExpensiveError, match=r"4\.92e\+05 leaves.*time_limit"),
    ):
        count(dirac.trace(wide), counter=TensorCounter(time_limit=10))
