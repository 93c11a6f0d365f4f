"""Matrix product states against the dense vectors that they stand for."""

import functools

import numpy as np
import pytest

from tn_backend.engines.boundary.rows import joined, neutral_state
from tn_backend.runtime import Budget, Workers
from tn_backend.states.mps.application import Truncation, apply_operator
from tn_backend.states.mps.tensors import SiteOperator, overlap, sandwich


def applied(operator, state, cutoff, max_rank=10**6):
    return apply_operator(operator, state, Truncation(cutoff, max_rank, Workers(Budget())))


def random_operator(rng, sites, size, sectors, kind, strength=0.3):
    """Near the identity, so that the Schmidt weights fall over many decades."""
    operator = []
    for site in range(sites):
        shape = (1 if site == 0 else 4, size, size, 1 if site == sites - 1 else 4)
        values = rng.normal(size=shape) + (1j * rng.normal(size=shape) if kind is complex else 0)
        values *= strength
        values[0, :, :, 0] = np.eye(size)
        charges = tuple(np.arange(n) % sectors for n in shape)
        values *= functools.reduce(np.bitwise_xor, np.ix_(*charges)) == 0
        operator.append(SiteOperator(values[None], charges if sectors > 1 else None))
    return operator


def matrix(operator):
    return functools.reduce(joined, operator).values[0, 0, :, :, 0].T


def vector(state):
    sectors = state[0].values.shape[1]
    partial = np.eye(sectors, 1).reshape(sectors, 1, 1)
    for site in state:
        charges = np.zeros(site.values.shape[2], int) if site.charges is None else site.charges
        blocks = partial[np.arange(sectors)[:, None] ^ charges]
        partial = np.einsum("cpxl,cplr->cxpr", blocks, site.values[0])
        partial = partial.reshape(sectors, -1, partial.shape[-1])
    return partial.sum(axis=0)[:, 0]


def evolved(rng, sites, size, sectors, kind, **options):
    operators = [random_operator(rng, sites, size, sectors, kind, **options) for _ in range(3)]
    state = neutral_state(operators[0], sectors)
    for operator in operators:
        state = applied(operator, state, 1e-28).state
    return state


@pytest.mark.parametrize("cutoff", [1e-4, 1e-10, 1e-18])
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize(("sites", "size", "sectors"), [(9, 2, 1), (9, 2, 2), (5, 4, 4), (3, 9, 1)])
def test_the_discarded_weight_is_the_squared_distance(sites, size, sectors, kind, cutoff):
    rng = np.random.default_rng(sites + sectors)
    strength = 0.3 if cutoff > 1e-5 else 0.03
    state = evolved(rng, sites, size, sectors, kind, strength=strength)
    operator = random_operator(rng, sites, size, sectors, kind, strength)
    exact = matrix(operator) @ vector(state)
    new, log_norm, discarded, *_ = applied(operator, state, cutoff)
    assert np.linalg.norm(vector(new)) == pytest.approx(1, abs=1e-13)
    distance = np.linalg.norm(np.exp(log_norm) * vector(new) - exact) / np.linalg.norm(exact)
    assert discarded[0] <= (sites - 1) * cutoff
    assert distance**2 == pytest.approx(
        discarded[0], rel=1e-2, abs=min(1e-4 * cutoff, 1e-14) + 1e-28
    )


def test_pivoting_keeps_as_few_states_as_diagonalising_would():
    rng = np.random.default_rng(0)
    state = evolved(rng, 6, 4, 1, float, strength=0.01)
    operator = random_operator(rng, 6, 4, 1, float, 0.01)
    exact = vector(applied(operator, state, 1e-28).state)
    weights = np.linalg.svd(exact.reshape(64, 64), compute_uv=False) ** 2
    needed = (weights[::-1].cumsum() > 1e-13).sum()
    new, _, discarded, *_ = applied(operator, state, 1e-13)
    assert 5 < needed - 1 <= new[2].values.shape[4] <= needed + 1 < 64
    assert 1 - (vector(new) @ exact) ** 2 == pytest.approx(discarded[0], abs=1e-14)


def test_a_limit_on_the_rank_holds_and_is_paid_for_in_weight():
    rng = np.random.default_rng(1)
    state, operator = evolved(rng, 8, 2, 1, float), random_operator(rng, 8, 2, 1, float)
    new, _, discarded, *_ = applied(operator, state, 1e-12, max_rank=3)
    exact = matrix(operator) @ vector(state)
    assert max(site.values.shape[4] for site in new) == 3
    assert 1e-6 < 1 - (vector(new) @ exact) ** 2 / (exact @ exact) <= discarded[0]


@pytest.mark.parametrize("sectors", [1, 2])
def test_sums_between_two_states(sectors):
    rng = np.random.default_rng(2)
    upper, lower = (evolved(rng, 6, 2, sectors, complex) for _ in range(2))
    operator = random_operator(rng, 6, 2, sectors, complex)
    for (log, phase, _), truth in [
        (sandwich(upper, operator, lower), vector(lower) @ matrix(operator) @ vector(upper)),
        (overlap(upper, lower), vector(upper) @ vector(lower)),
        (overlap(upper, lower, conjugate=True), np.vdot(vector(upper), vector(lower))),
    ]:
        assert np.exp(log[0]) * phase[0] == pytest.approx(truth, rel=1e-12)
