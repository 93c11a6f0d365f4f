import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_wmc import Count, InvalidInputError
from qiskit_wmc.lowering.encoding import encode as encode_within
from qiskit_wmc.lowering.encoding import encode_parts
from qiskit_wmc.lowering.states import ENCODINGS
from tests.lowering.brute_force import all_models, brute_count, model_weights
from tests.random_expressions import NUMBERS, enumerate_network
from tn_backend.network import Factor, Network
from tn_backend.numbers import Table
from tn_backend.runtime import Budget

each_encoding = pytest.mark.parametrize("encoding", ENCODINGS)


def encode(network, encoding="log"):
    return encode_within(network, encoding, Budget())


@st.composite
def networks(draw, numbers=NUMBERS):
    sizes = draw(st.lists(st.integers(1, 5), min_size=1, max_size=4))
    factors = []
    for _ in range(draw(st.integers(0, 4))):
        on = tuple(draw(st.lists(st.integers(0, len(sizes) - 1), max_size=3)))
        pool = 1.0 * np.array(draw(st.lists(numbers, min_size=2, max_size=5)))
        rng = np.random.default_rng(draw(st.integers(0, 999)))
        factors.append(Factor(on, Table(np.asarray(rng.choice(pool, [sizes[v] for v in on])))))
    return Network(sizes, factors, scale=Count.of(draw(numbers)))


def single(array, outputs=()):
    array = np.asarray(array, float)
    return Network(array.shape, [Factor(tuple(range(array.ndim)), Table(array))], outputs)


def exact_count(wcnf):
    """Brute force with no limit on range."""
    return sum(
        math.prod((wcnf.weight(v if row[v] else -v) for v in range(1, len(row))), start=Count.of(1))
        for row in all_models(wcnf)
    )


@each_encoding
@settings(max_examples=60)
@given(networks())
def test_the_count_is_the_value_of_the_network(encoding, network):
    wcnf = encode(network, encoding)
    assert brute_count(wcnf) == pytest.approx(enumerate_network(network), abs=1e-10)
    assert wcnf.num_vars > 0
    assert () not in wcnf.clauses


@each_encoding
@settings(max_examples=20)
@given(networks(st.sampled_from([0, 1, 2, 0.3, 7])))
def test_tables_with_no_negative_entry_give_positive_weights(encoding, network):
    assert all(type(w) is float and w > 0 for w in encode(network, encoding).weights.values())


@pytest.mark.parametrize(
    ("encoding", "shape", "values"),
    [
        ("log", (2,) * 9, 600),  # rare values
        ("log", (3, 5, 7, 6), 200),  # rare and common ones
        ("order", (7, 9), 4),
        ("one-hot", (7, 9), 4),
    ],
)
def test_every_entry_of_a_large_table_has_one_model_of_its_weight(encoding, shape, values):
    array = np.random.default_rng(1).integers(0, values, shape) / 8
    check_entries(array, encoding)


@each_encoding
def test_a_table_too_large_for_one_search_is_covered_in_slices(encoding, monkeypatch):
    monkeypatch.setattr("qiskit_wmc.lowering.cover._LARGEST_SEARCH", 4)
    check_entries(np.random.default_rng(2).integers(0, 3, (3, 2, 5)), encoding)


def check_entries(array, encoding):
    wcnf, states = (
        encode(single(array), encoding),
        encode_parts(single(array), encoding, Budget()).states,
    )
    rows = all_models(wcnf)
    assert len(rows) == np.count_nonzero(array)
    found = np.zeros(array.shape, complex)
    for row, weight in zip(rows, model_weights(wcnf, rows)):
        found[tuple(state.decode(np.flatnonzero(row).tolist()) for state in states)] += weight
    np.testing.assert_allclose(found, array)


@pytest.mark.parametrize(
    ("rule", "arity", "clauses"),
    [
        (lambda out, c, t: out == c ^ t, 3, 4),
        (lambda out, a, b, t: out == a & b ^ t, 4, 6),
        (lambda out, *bits: out == np.all(bits, axis=0), 11, 11),
        (lambda selector, a, b: (a == b) | (selector == 0), 3, 2),
    ],
)
def test_deterministic_tables_give_few_clauses_and_no_variable(rule, arity, clauses):
    wcnf = encode(single(np.fromfunction(rule, (2,) * arity, dtype=int)))
    assert (wcnf.num_vars, len(wcnf.clauses), wcnf.weights) == (arity, clauses, {})


def test_factors_on_one_boolean_variable_are_literal_weights_and_so_is_the_scale():
    factors = [Factor((0,), Table(np.array(row))) for row in ([2.0, 3.0], [5.0, 7.0])]
    wcnf = encode(Network([2], factors, scale=Count.of(10)))
    assert (wcnf.num_vars, wcnf.clauses, wcnf.weights) == (1, (), {-1: 100, 1: 210})


def test_one_table_may_be_used_with_and_without_a_repeated_variable():
    table = Table(np.array([[1.0, 2.0], [3.0, 5.0]]))
    network = Network([2, 2], [Factor((0, 0), table), Factor((0, 1), table)])
    assert brute_count(encode(network)) == pytest.approx(1 * 3 + 5 * 8)


@each_encoding
@pytest.mark.parametrize("sign", [1, -1])
def test_weights_have_no_limit_on_range(encoding, sign):
    powers = sign * np.array([[5000.0, 4999.0, -3000.0], [5001.0, 0.0, 5000.0]])
    tiny = Table(np.array([1e-300, 2e-300]))
    factors = [Factor((0, 1), Table.exp(powers)), Factor((0,), tiny), Factor((0,), tiny)]
    found = exact_count(encode(Network([2, 3], factors, scale=Count.exp(-9000.0)), encoding))
    logs = powers + 2 * np.log(tiny.values)[:, None] - 9000
    assert found.log_abs == pytest.approx(np.logaddexp.reduce(logs.ravel()), rel=1e-13)


def test_values_far_apart_in_one_plain_table_are_kept():
    found = exact_count(encode(single([1e-300, 1e-300, 1e300, 2e300])))
    assert float(found) == pytest.approx(3e300)


def test_a_huge_scale_is_spread_so_that_weights_stay_floats():
    wcnf = encode(Network([2] * 10, [], scale=Count(0.75, 5000)))
    assert wcnf.num_vars == 10
    assert set(map(type, wcnf.weights.values())) == {float}
    assert exact_count(wcnf) == Count(0.75, 5010)


@pytest.mark.parametrize("constant", [0, 1, -2.5, 3j])
def test_a_constant_is_one_variable(constant):
    wcnf = encode(Network([], [], scale=Count.of(constant)))
    assert wcnf.num_vars == 1
    assert brute_count(wcnf) == constant


def test_an_unknown_encoding_is_refused():
    with pytest.raises(InvalidInputError, match="log, order, one-hot"):
        encode(single([1, 2]), "onehot")
