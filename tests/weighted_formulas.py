"""Random weighted formulas, and their counts by enumeration."""

import itertools
import math

from hypothesis import strategies as st

from tn_backend import WCNF, Count

POSITIVE = st.one_of(st.integers(0, 3), st.floats(0.01, 100))
REAL = st.one_of(st.integers(-3, 3), st.floats(0.01, 100), st.floats(-100, -0.01))
COMPLEX = st.one_of(REAL, st.builds(complex, REAL, REAL))


@st.composite
def formulas(draw, weights, max_vars=4):
    num_vars = draw(st.integers(1, max_vars))
    literals = st.integers(-num_vars, num_vars).filter(bool)
    clauses = draw(st.lists(st.lists(literals, min_size=1, max_size=4), max_size=5))
    return WCNF(num_vars, clauses, draw(st.dictionaries(literals, weights)))


def enumerated(wcnf):
    """The count, term by term."""
    total = Count.of(0)
    for model in itertools.product(*((v, -v) for v in range(1, wcnf.num_vars + 1))):
        if all(any(literal in model for literal in clause) for clause in wcnf.clauses):
            total += math.prod((Count.of(wcnf.weight(literal)) for literal in model), start=1)
    return total


def assert_close(actual, expected, rtol=1e-12):
    """Compare numbers of any size. Only zero is close to zero."""
    error = Count.of(actual) - expected
    assert error.log_abs <= (Count.of(expected) * rtol).log_abs, f"{actual} != {expected}"


def assert_counts(actual, wcnf, rtol=1e-12):
    """Compare with the count of `wcnf`, up to the rounding of terms that may cancel."""
    moduli = {literal: abs(weight) for literal, weight in wcnf.weights.items()}
    size, expected = enumerated(WCNF(wcnf.num_vars, wcnf.clauses, moduli)), enumerated(wcnf)
    assert (actual - expected).log_abs <= (size * rtol).log_abs, f"{actual} != {expected}"
