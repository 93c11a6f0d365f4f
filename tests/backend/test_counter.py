"""The built-in counter on arbitrary formulas, against enumeration, Ganak and closed forms."""

import itertools
import math
import random
from fractions import Fraction
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.weighted_formulas import COMPLEX, REAL, assert_close, assert_counts, enumerated
from tn_backend import (
    WCNF,
    Count,
    InvalidInputError,
    TooExpensiveError,
    compile_wcnf,
    count,
    estimate_cost,
)

EXTREME = st.one_of(
    REAL,
    st.sampled_from([5e-324, 1e-310, 1e-300, -1e-160, 1e160, -1e300, 1.7e308, 1e-200j, 10**400]),
    st.builds(Count, COMPLEX, st.integers(-5000, 5000)),
    st.fractions(-3, 3, max_denominator=7),
)
WEIGHTS = {"real": REAL, "complex": COMPLEX, "extreme": EXTREME}


def gate(output, inputs, table):
    """The clauses that define `output` by a truth table."""
    rows = itertools.product(*((literal, -literal) for literal in inputs))
    return [[*row, output if value else -output] for row, value in zip(rows, table)]


def disjunction(output, inputs):
    return [[-output, *inputs], *([output, -literal] for literal in inputs)]


def random_clause(rng, variables, length):
    return [rng.choice((v, -v)) for v in rng.sample(variables, length)]


@st.composite
def formulas(draw, weights):
    """Units, tautologies, repeats, gates, long clauses, free variables, and seldom no literal."""
    num_vars = draw(st.integers(1, 8))
    literals = st.integers(-num_vars, num_vars).filter(bool)
    clauses = draw(st.lists(st.lists(literals, min_size=1, max_size=4), max_size=5))
    rng = draw(st.randoms(use_true_random=True))
    for _ in range(draw(st.integers(0, 4))):
        size = rng.choice([min(2, num_vars), rng.randint(1, num_vars), num_vars])
        output, *inputs = clause = random_clause(rng, range(1, num_vars + 1), size)
        table = rng.choices((0, 1), k=4)
        kinds = [[clause], disjunction(output, inputs), gate(output, inputs[:2], table)]
        clauses += rng.choice(kinds)
    clauses += [[]] * (rng.random() < 0.03)
    both = draw(st.dictionaries(literals.map(abs), weights, max_size=2))
    equal = {sign * variable: weight for variable, weight in both.items() for sign in (1, -1)}
    return WCNF(num_vars, clauses, draw(st.dictionaries(literals, weights)) | equal)


def by_inclusion_and_exclusion(wcnf):
    """The exact count of a formula with few clauses and rational weights."""
    total = 0
    for chosen in itertools.product((0, 1), repeat=len(wcnf.clauses)):
        true = {-literal for row in itertools.compress(wcnf.clauses, chosen) for literal in row}
        total += (-1) ** sum(chosen) * math.prod(
            wcnf.weight(v) * (-v not in true) + wcnf.weight(-v) * (v not in true)
            for v in range(1, wcnf.num_vars + 1)
        )
    return total


@pytest.mark.parametrize("kind", WEIGHTS)
@settings(max_examples=80)
@given(st.data())
def test_the_count_is_the_sum_over_the_models(kind, data):
    wcnf = data.draw(formulas(WEIGHTS[kind]))
    assert_counts(count(wcnf), wcnf)


@settings(max_examples=80)
@given(formulas(st.one_of(st.integers(0, 3), st.integers(0, 2**53 - 1))))
def test_natural_weights_give_the_exact_integer(wcnf):
    assert int(count(wcnf)) == int(enumerated(wcnf))


@settings(max_examples=40)
@given(st.integers(10, 24), st.randoms(use_true_random=True))
def test_larger_formulas_agree_with_ganak(size, rng):
    pyganak = pytest.importorskip("pyganak")
    variables = range(1, size + 1)
    lengths = rng.choices([2, 3, 3, 4, 6, 9], k=size)
    clauses = [random_clause(rng, variables, length) for length in lengths]
    for output in rng.sample(variables[3:], 4):
        clauses += gate(output, rng.sample(range(1, output), 3), rng.choices((0, 1), k=8))
    literals = [sign * v for v in variables for sign in (1, -1)]
    weights = {at: rng.choice([1.0, 1.0, rng.uniform(-1, 3)]) for at in literals}

    def ganak(counter, weights):
        counter.new_vars(size)
        counter.add_clauses(clauses)
        for literal, weight in weights.items():
            counter.set_lit_weight(literal, weight)
        return counter.count()

    assert int(count(WCNF(size, clauses))) == ganak(pyganak.Counter(), {})
    expected = ganak(pyganak.WeightedCounter(), weights)
    assert_close(count(WCNF(size, clauses, weights)), expected, 1e-10)


@pytest.mark.parametrize(
    ("wcnf", "expected"),
    [
        (WCNF(0, []), 1),
        (WCNF(0, [[]]), 0),
        (WCNF(3, [[1, -1], [2, 2, -2]]), 8),
        (WCNF(2, [[1], [-1, 2], [-2]]), 0),
        (WCNF(2, [[1, 2], [-1, 2], [1, -2], [-1, -2]]), 0),
        (WCNF(2, [[1, 2]], {1: 0, 2: 0}), 0),
        (WCNF(3000, [[1, 2]], {3: 5}), 3 * 6 * 2**2997),
    ],
)
def test_corner_cases(wcnf, expected):
    assert int(count(wcnf)) == expected


def test_a_clause_of_a_thousand_literals():
    wcnf = WCNF(1000, [[v if v % 3 else -v for v in range(1, 1001)]])
    assert int(count(wcnf)) == 2**1000 - 1
    assert estimate_cost(wcnf).width <= 3


def test_a_long_clause_that_seldom_holds_keeps_its_digits():
    wcnf = WCNF(1000, [range(1, 1001)], dict.fromkeys(range(1, 1001), 1e-30))
    assert_close(count(wcnf), 1e-27)


def test_overlapping_clauses_of_a_thousand_literals():
    rng = random.Random(1)
    clauses = [rng.sample(range(1, 1501), 1000) for _ in range(4)]
    wcnf = WCNF(1500, clauses, dict.fromkeys(range(-1500, 0), 1000))
    assert_close(count(wcnf), by_inclusion_and_exclusion(wcnf), 1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_long_clauses_may_be_factored_along_a_line(seed):
    rng = random.Random(seed)
    clauses = [random_clause(rng, range(1, 41), length) for length in (2, 3, 3, 7, 20, 30, 30)]
    wcnf = WCNF(40, clauses)
    with mock.patch("tn_backend.wcnf.long_clauses._seconds", side_effect=[2, 1]):
        assert int(count(wcnf)) == by_inclusion_and_exclusion(wcnf)


def test_each_overlapping_long_clause_adds_one_to_the_width():
    rng = random.Random(2)
    clauses = [random_clause(rng, range(1, 201), 100) for _ in range(18)]
    assert estimate_cost(WCNF(200, clauses)).width <= len(clauses) + 2


def test_gates_that_nothing_constrains_cost_nothing():
    rng, clauses = random.Random(3), []
    for output in range(51, 301):
        inputs = random_clause(rng, range(1, output), 30)
        table = rng.choices((0, 1), k=8)
        clauses += disjunction(output, inputs) if output % 2 else gate(output, inputs[:3], table)
    assert int(count(WCNF(300, clauses))) == 2**50
    assert_close(count(WCNF(300, clauses, {1: 0.25, 299: -3, -299: -3})), -3 * 1.25 * 2**49)


def test_equivalent_literals_become_one_variable():
    size = 60  # the implications alone would make one table over all the variables
    clauses = [[-a, b] for a, b in itertools.permutations(range(1, size + 1), 2)]
    wcnf = WCNF(size, clauses, dict.fromkeys(range(1, size + 1), 2))
    assert int(count(wcnf)) == 2**size + 1


def independent_sets(rows, columns):
    cell = {at: n for n, at in enumerate(itertools.product(range(rows), range(columns)), 1)}
    pairs = [(at, near) for at in cell for near in ((at[0] + 1, at[1]), (at[0], at[1] + 1))]
    return WCNF(len(cell), [[-cell[a], -cell[b]] for a, b in pairs if b in cell])


def by_transfer_matrix(rows, columns):
    ways = {row: 1 for row in range(1 << columns) if not row & row >> 1}
    for _ in range(rows - 1):
        ways = {row: sum(n for above, n in ways.items() if not above & row) for row in ways}
    return sum(ways.values())


@pytest.mark.parametrize("shape", [(9, 9), (10, 9), (200, 1), (40, 5)])
def test_counts_around_and_above_2_to_the_53_are_exact(shape):
    assert int(count(independent_sets(*shape))) == by_transfer_matrix(*shape)


def test_a_count_too_dear_for_integers_is_marked_approximate():
    with mock.patch("tn_backend.engines.exact.compiled._INTEGER_SECONDS", 0):
        result = count(independent_sets(20, 8))
    assert not result.exact
    assert_close(result, by_transfer_matrix(20, 8))


@pytest.mark.parametrize("weight", [3, 3.0, Fraction(6, 2)])
def test_an_integer_weight_may_have_any_real_type(weight):
    assert int(count(WCNF(2, [[1, 2]], {1: weight}))) == 7


@pytest.mark.parametrize("weight", [0.5, -1, 2**53 + 1, Fraction(1, 3)])
def test_a_rounded_count_is_never_marked_exact(weight):
    result = count(WCNF(120, [[v, v + 1] for v in range(1, 120, 2)], {1: weight}))
    assert not result.exact
    assert_close(result, (2 * weight + 1) * 3**59)


@settings(max_examples=50)
@given(formulas(COMPLEX), st.data())
def test_a_compiled_formula_takes_any_new_weights(wcnf, data):
    compiled = compile_wcnf(wcnf)
    literals = st.integers(-wcnf.num_vars, wcnf.num_vars).filter(bool)
    for weights in (EXTREME, REAL):
        new = data.draw(st.dictionaries(literals, weights))
        assert_counts(compiled.count(new), WCNF(wcnf.num_vars, wcnf.clauses, wcnf.weights | new))
    assert_counts(compiled.count(), wcnf)


def test_new_weights_need_no_new_plan():
    compiled = compile_wcnf(independent_sets(6, 6))
    with mock.patch("tn_backend.engines.exact.preparation.find_plan", side_effect=AssertionError):
        assert_close(compiled.count(dict.fromkeys(range(1, 7), 0)), by_transfer_matrix(5, 6))
    assert 5 <= compiled.cost.width <= 9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: count("formula.cnf"), "read_wcnf"),
        (lambda: count(WCNF(1, []), counter="ganak"), "qiskit_wmc.count"),
        (lambda: compile_wcnf(WCNF(1, [])).count({2: 0.5}), "not a literal"),
        (lambda: compile_wcnf(WCNF(1, [])).count({1: math.nan}), "not a finite number"),
        (lambda: compile_wcnf(WCNF(1, [])).count([0.5]), "must map literals"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(InvalidInputError, match=message):
        call()


def test_the_refusal_of_a_wide_formula_names_a_counter_that_searches():
    at_most_one = [(-a, -b) for a in range(1, 71) for b in range(1, a)]
    with pytest.raises(TooExpensiveError, match=r'width 6\d.*counter="ganak"'):
        count(WCNF(70, at_most_one))
