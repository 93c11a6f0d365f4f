from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.backend.networks import (
    Planned,
    einsum_value,
    lattice,
    maximise,
    random_network,
    transfer_value,
)
from tn_backend import CounterError, TensorCounter
from tn_backend.network import Factor, Network
from tn_backend.numbers import Table

SEEDS = st.integers(0, 10**6)
OURS = ["numpy", "compiled"]


def close(actual, expected):
    np.testing.assert_allclose(
        actual, expected, rtol=0, atol=1e-11 * (np.abs(expected).max() + 1e-3)
    )


@pytest.mark.parametrize("executor", [*OURS, "cotengra"])
@given(seed=SEEDS, zeros=st.sampled_from([0, 0.2, 0.5]), outputs=st.integers(0, 3))
def test_random_networks_match_einsum(executor, seed, zeros, outputs):
    network = random_network(
        seed, states=(1, 2, 2, 3), zeros=zeros, outputs=outputs, tagged=seed % 3 / 2
    )
    result = Planned(network, TensorCounter(executor=executor)).evaluate()
    close(result.to_array(), einsum_value(network))


@pytest.mark.parametrize("states, variables", [((2,), 44), ((3,), 26), ((2, 3, 5), 24)])
@settings(max_examples=12)
@given(seed=SEEDS, optimize=st.sampled_from(["auto", "greedy"]))
def test_compiled_kernels_match_cotengra_on_wide_networks(states, variables, seed, optimize):
    network = random_network(seed, variables, 4 * variables, states, zeros=0, outputs=seed % 2)
    ours = Planned(network, TensorCounter(executor="compiled", optimize=optimize))
    twin = Planned(network, TensorCounter(executor="cotengra"))
    np.testing.assert_allclose(ours.evaluate().to_array(), twin.evaluate().to_array(), rtol=1e-8)


@pytest.mark.parametrize("executor", OURS)
@pytest.mark.parametrize("q, columns", [(2, 15), (3, 9), (5, 6), (17, 3)])
@pytest.mark.parametrize("beta", [1, 30, 1000])
def test_lattices_hot_and_cold_match_the_transfer_matrix(executor, q, columns, beta):
    network = lattice(16, columns, q, beta=beta)
    count = Planned(network, TensorCounter(executor=executor)).count()
    assert count.log_abs == pytest.approx(transfer_value(network, 16, columns), rel=1e-13)


@pytest.mark.parametrize("executor", OURS)
@pytest.mark.parametrize("scale", [0, 1, 1e60, 1e-200])
def test_large_tables_are_used_and_left_unchanged(executor, scale):
    base = np.random.default_rng(0).uniform(size=(200, 200))
    table = Table(scale * base)
    ring = Network([200] * 9, [Factor((n, (n + 1) % 9), table) for n in range(9)])
    count = Planned(ring, TensorCounter(executor=executor)).count()
    expected = np.log(np.linalg.matrix_power(base, 9).trace()) + 9 * np.log(scale or 1)
    assert count.log_abs == (pytest.approx(expected) if scale else -np.inf)
    np.testing.assert_array_equal(table.values, scale * base)


def test_an_entry_that_underflows_beside_its_neighbours_still_counts():
    # Each half of the chain favours one state by 1e-1200, so the two states weigh the same.
    equal = Table(np.eye(2))
    leans = [Table(np.array([1, 1e-30]))] * 40 + [Table(np.array([1e-30, 1]))] * 40
    factors = [Factor((n,), lean, "lean") for n, lean in enumerate(leans)]
    factors += [Factor((n, n + 1), equal, "equal") for n in range(79)]
    network = Network([2] * 80, factors)
    for executor in OURS:
        count = Planned(network, TensorCounter(executor=executor)).count()
        assert count.log10 == pytest.approx(np.log10(2) - 1200, abs=1e-11)
    with pytest.raises(CounterError, match="spread too far"):
        Planned(network, TensorCounter(executor="cotengra")).count()


def test_real_problems_stay_real():
    for limit in (None, 60_000):
        compiled = Planned(lattice(12, 12), TensorCounter(memory_limit=limit))
        assert compiled.evaluate().values.dtype == np.float64


def new_tables(network, seed, front):
    rng = np.random.default_rng(seed)
    return {
        tag: Table(rng.normal(size=(*front, *table.values.shape)))
        for _, table, tag in network.factors
        if tag is not None
    }


@pytest.mark.parametrize("executor", [*OURS, "cotengra"])
@settings(max_examples=40)
@given(seed=SEEDS, members=st.integers(1, 5), outputs=st.integers(0, 2))
def test_a_batch_equals_its_members(executor, seed, members, outputs):
    network = random_network(seed, outputs=outputs, tagged=0.5)
    network = replace(
        network, factors=[*network.factors, Factor((0,), Table(np.ones(network.sizes[0])), "x")]
    )
    tables = new_tables(network, seed, (members,))
    compiled = Planned(network, TensorCounter(executor=executor))
    batch = compiled.evaluate_batch(tables).to_array()
    assert len(batch) == members
    for member, value in enumerate(batch):
        own = {tag: Table(np.asarray(table.values[member])) for tag, table in tables.items()}
        close(value, einsum_value(network, own))
        close(compiled.evaluate(own).to_array(), value)


@pytest.mark.parametrize("limit", [None, 3_000_000, 300_000])
def test_series_of_a_batch_gives_the_moments(limit):
    # Two lattices, so that the series of separate parts are multiplied too.
    plain = lattice(12, 11)
    logs = [np.log(factor.table.values) for factor in plain.factors]
    factors = [
        Factor((a + shift, b + shift), table, n)
        for shift in (0, 132)
        for n, ((a, b), table, _) in enumerate(plain.factors)
    ]
    betas = np.array([0.1, 0.5, 1, 2, 5, 9, 20])
    tables = {
        n: Table(np.exp(betas[:, None, None, None] * log) * np.array([log**0, log, log**2 / 2]))
        for n, log in enumerate(logs)
    }
    counter = TensorCounter(memory_limit=limit, executor="compiled")
    series = Planned(Network([2] * 264, factors), counter).evaluate_batch(tables, series=True)
    for member, beta in enumerate(betas):
        steps = 0.004 * np.arange(-3, 4)
        near = [2 * transfer_value(lattice(12, 11, beta=beta + step), 12, 11) for step in steps]
        fit = np.polynomial.polynomial.polyfit(steps, near, 6)
        z, first, second = (series.entry((member, power)) for power in range(3))
        mean = float(first / z)
        assert z.log_abs == pytest.approx(near[3], rel=1e-13)
        assert mean == pytest.approx(fit[1], rel=1e-9)
        assert 2 * float(second / z) - mean**2 == pytest.approx(2 * fit[2], abs=1e-5)


@pytest.mark.parametrize("mebibytes", [2, 8, 48, 64])
def test_a_batch_with_cold_members_is_regrouped_to_fit_in_memory(monkeypatch, mebibytes):
    monkeypatch.setattr("tn_backend.planning.slicing.slice_plan", lambda *_: pytest.fail("sliced"))
    plain = lattice(12, 12)
    factors = [Factor(on, table, n) for n, (on, table, _) in enumerate(plain.factors)]
    betas = np.array([200, *np.linspace(0.1, 1, 48), 150])
    tables = {
        tag: Table(values ** betas[:, None, None, None] * np.ones((3, 1, 1)))
        for _, (values, _), tag in factors
    }
    counter = TensorCounter(memory_limit=mebibytes << 20, executor="compiled")
    compiled = Planned(replace(plain, factors=factors), counter, repeats=0)
    series = compiled.evaluate_batch(tables, series=True)
    assert len(series.values) == len(betas)
    for member in (0, 1, 25, 48, 49):
        expected = transfer_value(lattice(12, 12, beta=betas[member]), 12, 12)
        assert series.entry((member, 0)).log_abs == pytest.approx(expected, rel=1e-13)
        assert float(series.entry((member, 1)) / series.entry((member, 0))) == pytest.approx(264)


@pytest.mark.parametrize("executor", OURS)
@settings(max_examples=50)
@given(seed=SEEDS)
def test_gradients_predict_the_value_with_another_table(executor, seed):
    network = random_network(seed, zeros=0.1, outputs=0, tagged=0.5)
    total = einsum_value(network)
    probes = [factor for factor in network.factors if factor.tag is not None]
    assume(probes and abs(total) > 1e-6)
    compiled = Planned(network, TensorCounter(executor=executor))
    found = compiled.log_gradients([probe.tag for probe in probes])
    for _, table, tag in probes:
        change = np.random.default_rng(seed).normal(size=table.values.shape)
        close((found[tag] * change).sum(), einsum_value(network, {tag: Table(change)}) / total)


@pytest.mark.parametrize("limit, beta", [(None, 1), (1_000_000, 1), (None, 200)])
def test_marginals_of_a_wide_lattice(limit, beta):
    network = lattice(14, 14, beta=beta)
    probes = [Factor((site,), Table(np.ones(2)), site) for site in range(196)]
    probed = replace(network, factors=[*network.factors, *probes])
    counter = TensorCounter(memory_limit=limit, executor="compiled")
    found = Planned(probed, counter).log_gradients(range(196))
    for site in (0, 50, 97, 195):
        weights = Planned(replace(network, outputs=(site,)), TensorCounter()).evaluate()
        share = weights.entry(0) / (weights.entry(0) + weights.entry(1))
        assert found[site][0] == pytest.approx(np.exp(share.log_abs), abs=1e-12)


@pytest.mark.parametrize("q, columns, limit", [(2, 13, None), (2, 13, 150_000), (4, 5, None)])
def test_maximum_matches_the_transfer_matrix(q, columns, limit):
    network = lattice(13, columns, q)
    factors = [Factor(on, Table(np.log(table.values))) for on, table, _ in network.factors]
    states = maximise(network.sizes, factors, TensorCounter(memory_limit=limit))
    reached = sum(table.values[states[a], states[b]] for (a, b), table, _ in factors)
    assert reached == pytest.approx(transfer_value(network, 13, columns, np.max), rel=1e-13)
