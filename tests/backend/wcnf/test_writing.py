import io
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.weighted_formulas import COMPLEX, POSITIVE, assert_close, enumerated, formulas
from tn_backend import WCNF, Count, InvalidInputError, read_wcnf
from tn_backend.wcnf import all_literals

ANY_REAL = st.one_of(
    st.integers(),
    st.floats(allow_nan=False, allow_infinity=False),
    st.builds(Count, st.floats(-1, 1), st.integers(-(10**6), 10**6)),
)


def written(wcnf, dialect):
    wcnf.write(stream := io.StringIO(), dialect)
    return stream.getvalue()


def round_trip(wcnf, dialect):
    return read_wcnf(io.StringIO(written(wcnf, dialect)))


def assert_same(copy, wcnf):
    assert (copy.num_vars, copy.clauses) == (wcnf.num_vars, wcnf.clauses)
    for literal in all_literals(wcnf.num_vars):
        assert copy.weight(literal) == wcnf.weight(literal)


@pytest.mark.parametrize(
    ("dialect", "preamble"),
    [
        ("mcc", "c t wmc\np cnf 1 2\nc p weight 1 3/4 0\nc p weight -1 0.25 0\n"),
        ("mcc2020", "p wcnf 1 2\nw 1 0.75 0\nw -1 0.25 0\n"),
        ("cachet", "p cnf 1 2\nw 1 0.75\n"),
        ("minic2d", "p cnf 1 2\nc weights 0.75 0.25\n"),
    ],
)
def test_text(dialect, preamble):
    wcnf = WCNF(1, [[1, -1], []], {1: Fraction(3, 4), -1: 0.25})
    assert written(wcnf, dialect) == preamble + "1 -1 0\n0\n"


@settings(max_examples=60)
@given(formulas(ANY_REAL), st.sampled_from(["mcc", "mcc2020", "minic2d"]))
def test_real_weights_come_back_bit_for_bit(wcnf, dialect):
    assert_same(round_trip(wcnf, dialect), wcnf)


@settings(max_examples=40)
@given(formulas(COMPLEX | st.fractions() | st.just(Count(0.3 - 0.7j, -5000))))
def test_complex_weights_and_fractions_come_back(wcnf):
    assert_same(round_trip(wcnf, "mcc"), wcnf)


@settings(max_examples=40)
@given(formulas(POSITIVE.filter(bool) | st.sampled_from([1e-30, 1e30])))
def test_cachet_holds_normalized_formulas(wcnf):
    formula, factor = wcnf.normalized()
    try:
        copy = round_trip(formula, "cachet")
    except InvalidInputError:  # 1 - P would need more digits than Cachet reads
        assert min(formula.weights.values()) < 1e-44
    else:
        assert_close(enumerated(copy) * factor, enumerated(wcnf))


def test_cachet_keeps_unweighted_variables():
    assert int(enumerated(round_trip(WCNF(3, [[1, 2]]), "cachet"))) == 6


@pytest.mark.parametrize(
    ("weights", "dialect", "remedy"),
    [
        ({1: 1j}, "mcc2020", 'Use dialect "mcc"'),
        ({1: Count(1j, 5000)}, "minic2d", 'Use dialect "mcc"'),
        ({1: 0.3}, "cachet", "normalized"),
        ({1: -1, -1: 2}, "cachet", "normalized"),
        ({1: 0.3, -1: 0.700000000001}, "cachet", "normalized"),
        ({1: 10**5000}, "cachet", "normalized"),
        ({}, "auto", "Unknown dialect"),
    ],
)
def test_refusal_leaves_no_file(weights, dialect, remedy, tmp_path):
    with pytest.raises(InvalidInputError, match=remedy):
        WCNF(1, [], weights).write(tmp_path / "out.cnf", dialect)
    assert not list(tmp_path.iterdir())
