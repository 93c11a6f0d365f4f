"""An engine with only the three required methods can do everything, as the exact one does it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.backend.networks import einsum_value, random_network
from tn_backend import WCNF, InvalidInputError, compile_wcnf, count
from tn_backend.engines import CostReport, Engine, Evaluation, PreparedNetwork
from tn_backend.engines.exact import ExactEngine
from tn_backend.network import Factor
from tn_backend.numbers import Table, normalised
from tn_backend.runtime import Budget


class EinsumNetwork(PreparedNetwork):
    def cost(self, budget):
        return CostReport(0, 0, 0, 0)

    def evaluate(self, budget, tables=None):
        value = einsum_value(self.network.with_tables(tables))
        return Evaluation(normalised(np.asarray(value), 0), 1e-12)


class EinsumEngine(Engine):
    def prepare(self, network, budget, *, repeats=1):
        return EinsumNetwork(self, network)


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6))
def test_batches_series_and_gradients_follow_from_evaluate(seed):
    network = random_network(seed, 6, 7, zeros=0, outputs=0, tagged=0.4)
    probe = Factor((0,), Table(np.ones(network.sizes[0])), "probe")
    network, budget = replace(network, factors=[*network.factors, probe]), Budget()
    plain, exact = (engine.prepare(network, budget) for engine in (EinsumEngine(), ExactEngine()))
    shapes = {tag: table.values.shape for _, table, tag in network.factors if tag is not None}
    rng = np.random.default_rng(seed)
    for method, front in (("evaluate_batch", (2,)), ("evaluate_series", (2, 3))):
        tables = {tag: Table(rng.normal(size=front + shape)) for tag, shape in shapes.items()}
        ours, theirs = (getattr(each, method)(budget, tables) for each in (plain, exact))
        assert (ours.error, theirs.error) == (1e-12, 0)
        np.testing.assert_allclose(ours.value.to_array(), theirs.value.to_array(), rtol=1e-8)
    ours, theirs = (each.log_gradients(budget, list(shapes)) for each in (plain, exact))
    for tag in shapes:
        np.testing.assert_allclose(ours[tag], theirs[tag], rtol=1e-8, atol=1e-12)


def test_formulas_follow_too_and_maxima_are_refused():
    wcnf = WCNF(2, [[1, 2]], {1: 0.5})
    assert float(count(wcnf, counter=EinsumEngine())) == pytest.approx(2)
    assert float(compile_wcnf(wcnf, counter=EinsumEngine()).count({2: 3})) == pytest.approx(5)
    with pytest.raises(InvalidInputError, match="built-in counter"):
        EinsumEngine().maximise([2], [], Budget())
