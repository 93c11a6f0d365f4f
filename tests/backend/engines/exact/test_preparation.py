import numpy as np
import pytest

from tests.backend.networks import einsum_value, lattice
from tests.backend.simplify.clifford.samples import SIGN, T, dense_graph
from tn_backend.engines.exact import ExactEngine, preparation
from tn_backend.network import Factor, Network
from tn_backend.numbers import Table
from tn_backend.runtime import Budget


def prepared(network):
    return ExactEngine().prepare(network, Budget.start(100))


def bent(half, rng):
    """(-1)^(x·My) for a dense invertible M. The sum over y leaves only x = 0."""
    lower, upper = (np.tril(rng.integers(2, size=(half, half)), -1) + np.eye(half) for _ in "lu")
    pairs = np.argwhere(lower @ upper.T % 2).tolist()
    return [Factor((x, half + y), SIGN) for x, y in pairs]


def test_a_dense_clifford_part_costs_no_width():
    factors = bent(70, np.random.default_rng(0)) + [Factor((x,), Table(3 * T)) for x in range(10)]
    plan = prepared(Network([2] * 140, factors))
    assert plan.cost(Budget()).width < 5
    assert complex(plan.evaluate(Budget()).value.entry()) == pytest.approx(3**10 * 2**70)


def test_tags_and_gradients_survive():
    factors = [*bent(70, np.random.default_rng(1)), Factor((5,), Table(np.ones(2)), "probe")]
    plan = prepared(Network([2] * 140, factors))
    found = plan.evaluate(Budget(), {"probe": Table(np.array([5.0, 7.0]))}).value.to_array()
    assert found == pytest.approx(5 * 2**70)
    assert plan.log_gradients(Budget(), ["probe"])["probe"] == pytest.approx([1, 0])


def test_the_result_is_that_of_the_plain_network(monkeypatch):
    network = dense_graph(20, 6)
    monkeypatch.setattr(preparation, "_WORTHWHILE", 0)
    monkeypatch.setattr(preparation.timings, "CLIFFORD_FACTOR_SECONDS", 1e-9)
    monkeypatch.setattr(Budget, "within", lambda self, seconds: self)
    plan = prepared(network)
    assert plan.cost(Budget()).width <= 6
    assert plan.evaluate(Budget()).value.to_array() == pytest.approx(einsum_value(network))


def test_a_sparse_network_is_kept_if_elimination_makes_it_dense():
    side, rng = 22, np.random.default_rng(0)
    factors = [Factor(factor.variables, SIGN) for factor in lattice(side, side).factors]
    for site in range(side**2):
        factors.append(Factor((site,), Table(T if rng.random() < 0.5 else T * T)))
    assert prepared(Network([2] * side**2, factors)).cost(Budget()).width <= side + 2


@pytest.mark.parametrize("network", [lattice(24, 24), dense_graph(10, 3)])
def test_nothing_is_tried_without_signs_or_on_a_cheap_network(network, monkeypatch):
    monkeypatch.setattr(preparation, "eliminate_clifford", lambda *_: pytest.fail("it was tried"))
    assert prepared(network).cost(Budget()).width <= 26
