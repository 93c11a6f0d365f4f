"""The boundary engine against the exact one."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.backend.networks import lattice, random_network
from tests.thermal.compress.boundary_families import grid_edges
from tn_backend.engines.boundary import BoundaryEngine, Grid, contract_rows, place, sweeps
from tn_backend.engines.exact import ExactEngine
from tn_backend.errors import InvalidInputError, JobCancelledError, TooExpensiveError
from tn_backend.network import Factor, Network
from tn_backend.numbers import Table, table_ratio
from tn_backend.runtime import Budget, Workers, clock
from tn_backend.states.mps import Truncation


def exact(network):
    return ExactEngine().prepare(network, Budget()).evaluate(Budget()).value


def compressed(network, rtol=1e-10, budget=None):
    found = BoundaryEngine(rtol).prepare(network, Budget()).evaluate(budget or Budget())
    return found.value, found.error


def ising_rows(height, width, coupling, fields=None):
    sites = np.arange(height * width).reshape(height, width)
    scopes = [(a, b) for g in (sites, sites.T) for a, b in zip(g[:-1].flat, g[1:].flat)]
    logs = [coupling * np.array([[1.0, -1], [-1, 1]])] * len(scopes)
    if fields is not None:
        scopes += [(site,) for site in sites.flat]
        logs += [field * np.array([1.0, -1]) for field in np.repeat(fields, width)]
    sizes = [2] * sites.size
    grid = Grid(place(sizes, scopes, Budget()), sizes, scopes, logs, Budget())
    network = Network(sizes, [Factor(on, Table.exp(log)) for on, log in zip(scopes, logs)])
    return grid.raised(np.ones(1), Budget()).rows, network


@pytest.mark.parametrize("seed", range(25))
def test_any_network_with_outputs_zeros_and_repeated_variables(seed):
    network = random_network(seed, zeros=0.1, outputs=seed % 3)
    truth, (value, error) = exact(network).to_array(), compressed(network)
    assert value.values.shape == truth.shape
    if truth.any():
        assert np.abs(value.to_array() - truth).max() <= (error + 1e-13) * np.abs(truth).max()
    else:
        assert error >= 1 or not value.values.any()


@pytest.mark.parametrize(("side", "q", "kind"), [(14, 2, float), (14, 2, complex), (9, 3, float)])
@pytest.mark.parametrize("rtol", [1e-3, 1e-9])
def test_the_error_holds_and_meets_the_tolerance(side, q, kind, rtol):
    network = lattice(side, side, q, dtype=kind, beta=0.6)
    value, error = compressed(network, rtol)
    assert abs(complex(value.entry() / exact(network).entry()) - 1) <= error <= rtol


def test_entries_beyond_the_range_of_floats():
    network = lattice(8, 8)
    factors = [Factor(on, Table(t.values, np.full((2, 2), 5000))) for on, t, _ in network.factors]
    value, error = compressed(replace(network, factors=factors), 1e-7)
    shift = 5000 * len(factors) * math.log(2)
    assert abs(value.entry().log_abs - shift - exact(network).entry().log_abs) <= error <= 1e-7


def test_new_tables_and_gradients():
    network = lattice(10, 10, beta=0.5)
    network = replace(network, factors=[f._replace(tag=n) for n, f in enumerate(network.factors)])
    ours, truth = (e.prepare(network, Budget()) for e in (BoundaryEngine(1e-8), ExactEngine()))
    tables = {7: Table(np.array([[1.0, -2], [0, 3]]))}
    ratio = (
        ours.evaluate(Budget(), tables).value.entry()
        / truth.evaluate(Budget(), tables).value.entry()
    )
    assert float(ratio) == pytest.approx(1, abs=1e-8)
    tags = [0, 44, 179]
    found, expected = (each.log_gradients(Budget(), tags) for each in (ours, truth))
    for tag in tags:
        assert found[tag] == pytest.approx(expected[tag], abs=1e-7)


def test_a_state_that_both_boundaries_drop_is_found():
    """The ends favour up, and the middle favours down by more. Neither sweep ever sees down."""
    _, network = ising_rows(30, 12, 1.5, np.repeat([0.4, -1.0, 0.4], 10) * 0.9)
    value, error = compressed(network, 1e-3)
    gap = abs(value.entry().log_abs - exact(network).entry().log_abs)
    assert gap <= error <= 1e-3


@pytest.mark.parametrize("beta", [20, 60])
def test_a_state_that_rounding_loses_does_not_prove_the_value_zero(beta):
    """The ends of a cold chain favour up, and its middle down."""
    spins, fields = np.array([1.0, -1]), np.repeat([0.5, -1.2, 0.5], 20)
    factors = [Factor((n, n + 1), Table.exp(beta * np.outer(spins, spins))) for n in range(59)]
    factors += [Factor((n,), Table.exp(beta * field * spins)) for n, field in enumerate(fields)]
    network = Network([2] * 60, factors)
    value, error = compressed(network)
    assert abs(float(value.entry() / exact(network).entry()) - 1) <= error <= 1e-10


def glass(beta):
    couplings = beta * np.random.default_rng(0).normal(size=180)
    tables = [Table.exp(coupling * np.array([[1.0, -1], [-1, 1]])) for coupling in couplings]
    factors = zip(grid_edges(10, 10), tables, range(180))
    return Network([2] * 100, [Factor(*each) for each in factors])


@pytest.mark.parametrize(("beta", "most"), [(2, 1e-6), (8, 0.1), (15, math.inf)])
def test_the_error_of_a_cold_glass_holds_for_values_batches_and_series(beta, most):
    ours, truth = (e.prepare(glass(beta), Budget()) for e in (BoundaryEngine(1e-6), ExactEngine()))
    batch = np.array([[[1.0, 2], [3, 1]], [[1, 0], [0, 1]]])
    for ask in (
        lambda prepared: prepared.evaluate(Budget()),
        lambda prepared: prepared.evaluate_batch(Budget(), {44: Table(batch)}),
        lambda prepared: prepared.evaluate_series(Budget(), {44: Table(batch[None])}),
    ):
        found, expected = ask(ours), ask(truth).value
        unit = found.value.rearranged(lambda array: array.reshape(-1)[:1].reshape(()))
        values, truths = (table_ratio(each, unit) for each in (found.value, expected))
        assert np.abs(values - truths).max() <= found.error * np.abs(values).max()
        assert found.error <= most


def test_what_cannot_carry_an_error_is_refused_on_a_cold_glass():
    prepared = BoundaryEngine().prepare(glass(15), Budget())
    with pytest.raises(TooExpensiveError, match="Rounding"):
        prepared.log_gradients(Budget(), [44])


def test_a_table_of_zeros_proves_the_value_zero():
    network = lattice(6, 6)
    factors = [*network.factors, Factor((14,), Table(np.zeros(2)))]
    value, error = compressed(replace(network, factors=factors))
    assert (float(value.entry()), error) == (0, 0)


def test_a_fixed_point_and_a_mirror_spare_most_rows(monkeypatch):
    rows, network = ising_rows(400, 10, 0.3)
    calls, apply = [], sweeps.apply_operator
    monkeypatch.setattr(sweeps, "apply_operator", lambda *a, **k: calls.append(0) or apply(*a, **k))
    found = contract_rows(rows, Truncation(1e-12, 100, Workers(Budget())))
    assert rows.mirrored
    assert len(calls) < 100
    assert (
        abs(found.log - exact(network).entry().log_abs) <= found.discarded + found.rounding < 1e-8
    )


@pytest.mark.parametrize("height", [40, 41])
@pytest.mark.parametrize("mirrored", [True, False])
def test_boundaries_that_do_not_fit_are_computed_again(height, mirrored):
    fields = 0.1 * np.cos(np.linspace(-3, 3 + (not mirrored), height))
    rows, network = ising_rows(height, 12, 0.4, (fields + fields[::-1]) / 2 if mirrored else fields)
    assert rows.mirrored == mirrored
    found = contract_rows(rows, Truncation(1e-12, 100, Workers(Budget(memory_limit=60_000))))
    assert found.log == pytest.approx(exact(network).entry().log_abs, abs=1e-9)
    assert found.phase == pytest.approx(1)


def test_the_time_limit_leaves_an_error_that_holds(counted_clock):
    _, network = ising_rows(14, 14, 0.44, np.linspace(0, 0.01, 14))
    prepared = BoundaryEngine(1e-16).prepare(network, Budget())
    prepared.evaluate(Budget())  # what is imported on first use would count as time
    with counted_clock():
        prepared.evaluate(Budget())
        limit = 0.9 * clock.now()
    with counted_clock():
        found = prepared.evaluate(Budget.start(limit))
        assert clock.now() <= 1.1 * limit
    assert abs(float(found.value.entry() / exact(network).entry()) - 1) <= found.error
    assert found.error < 1e-6
    assert "time limit" in found.obstacle or "takes about" in found.obstacle


def test_refusals():
    network = lattice(20, 20)
    with pytest.raises(TooExpensiveError, match="memory_limit"):
        compressed(network, budget=Budget(memory_limit=1000))
    (cancelled := Budget()).cancel()
    with pytest.raises(JobCancelledError):
        compressed(network, budget=cancelled)
    with pytest.raises(InvalidInputError, match="rtol"):
        BoundaryEngine(0)
