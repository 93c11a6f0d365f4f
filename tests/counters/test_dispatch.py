import cmath
import itertools
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import pytest
from hypothesis import given, settings

import qiskit_wmc
import tn_backend
from qiskit_wmc.counters import GanakCounter
from qiskit_wmc.counters.dispatch import resolve_counter
from qiskit_wmc.errors import CounterError, InvalidInputError
from qiskit_wmc.evaluation import Evaluator
from tests.weighted_formulas import COMPLEX, assert_close, assert_counts, enumerated, formulas
from tn_backend import WCNF, Count


@dataclass
class Limited:
    """Counts by the built-in counter, and insists on the weights that it states."""

    supported_weights: str
    precision: float = 1e-15
    seen: list = field(default_factory=list)

    def count(self, wcnf):
        self.seen.append(wcnf)
        for weight in wcnf.weights.values():
            assert not weight.imag
            assert weight >= 0 or self.supported_weights == "real"
        return tn_backend.count(wcnf)


def answering(value):
    return SimpleNamespace(count=lambda wcnf: value)


def test_names():
    assert resolve_counter("Ganak") == GanakCounter()
    assert isinstance(resolve_counter(None), tn_backend.TensorCounter)
    assert Evaluator.start("cachet").engine.precision == 1e-9
    assert Evaluator.start(answering(1)).engine.precision == 1e-15


@pytest.mark.parametrize("counter", ["sharpsat", GanakCounter, 3, ["ganak"]])
def test_what_is_no_counter(counter):
    with pytest.raises(InvalidInputError, match=r"Give one of tensor, ganak|Give an instance"):
        resolve_counter(counter)


@pytest.mark.parametrize("value", [3**1000, 0.5, 1j, Fraction(1, 4), Decimal(2), Count(1, 5000)])
def test_a_counter_may_return_any_number(value):
    assert qiskit_wmc.count(WCNF(1, [], {1: 1j}), counter=answering(value)) == value


@pytest.mark.parametrize("value", [float("inf"), float("nan"), None, "1"])
def test_other_answers_are_errors(value):
    with pytest.raises(CounterError, match="not a finite number"):
        qiskit_wmc.count(WCNF(1, []), counter=answering(value))


@pytest.mark.parametrize("size", [1e200, 1e-200])
def test_a_counter_that_uses_floats_is_kept_in_range(size):
    def count(wcnf):
        models = [(1, 2), (1, -2), (-1, 2)]
        return sum(wcnf.weight(first) * wcnf.weight(second) for first, second in models)

    wcnf = WCNF(2, [[1, 2]], dict.fromkeys([1, -1, 2, -2], size))
    assert_close(
        qiskit_wmc.count(wcnf, counter=SimpleNamespace(count=count)), Count(size) * size * 3
    )


def test_unknown_kind_of_weights():
    with pytest.raises(InvalidInputError, match="supported_weights"):
        qiskit_wmc.count(WCNF(1, []), counter=Limited("integer"))


@settings(max_examples=60)
@given(formulas(COMPLEX))
def test_complex_counts_take_two_real_ones(wcnf):
    counter = Limited("real")
    assert_counts(qiskit_wmc.count(wcnf, counter=counter), wcnf)
    assert len(counter.seen) <= 2


@settings(max_examples=60)
@given(formulas(COMPLEX))
def test_complex_counts_take_four_positive_ones(wcnf):
    counter = Limited("positive")
    try:
        assert_close(qiskit_wmc.count(wcnf, counter=counter), enumerated(wcnf), 1e-8)
    except CounterError:
        assert_counts(Count.of(0), wcnf, 1e-5)  # only near-total cancellation is refused
    assert len(counter.seen) <= 4


def test_the_reduction_keeps_a_shuffled_chain_narrow():
    size, phase = 101, cmath.exp(0.3j)
    chain = [37 * step % size + 1 for step in range(size)]
    wcnf = WCNF(size, [[-a, b] for a, b in itertools.pairwise(chain)], dict.fromkeys(chain, phase))
    counter = Limited("real")
    assert_close(
        qiskit_wmc.count(wcnf, counter=counter), sum(phase**k for k in range(size + 1)), 1e-10
    )
    assert tn_backend.estimate_cost(counter.seen[0]).width <= 6


def test_cancellation_is_refused_where_digits_run_out():
    wcnf = WCNF(1, [], {1: 1.0001, -1: -1.0})
    assert_close(qiskit_wmc.count(wcnf, counter=Limited("positive")), 1e-4, 1e-9)
    with pytest.raises(CounterError, match="cancel"):
        qiskit_wmc.count(wcnf, counter=Limited("positive", precision=5e-6))


def test_exact_counts_may_cancel():
    counter = SimpleNamespace(count=enumerated, supported_weights="positive")
    assert int(qiskit_wmc.count(WCNF(1, [], {1: 10**30 + 1, -1: -(10**30)}), counter=counter)) == 1
