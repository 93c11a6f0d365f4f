import numpy as np
import pytest
from scipy.stats import unitary_group

from tn_backend import TooExpensiveError
from tn_backend.runtime import Budget
from tn_backend.states.dense import STATES, StatePlan, most_flips


def random_job(rng, width, count):
    """Updates of every kind, with numbers that keep the norm about 1, and correlations."""
    updates, numbers = [], []
    for _ in range(count):
        bits = [1 << bit for bit in rng.permutation(width).tolist()]
        flipped = bits[: rng.integers(most_flips(width) + 1 if rng.random() < 0.1 else 3)]
        controls = sum(bits[len(flipped) :][: rng.integers(3)])
        row = [
            sum(flipped),
            rng.integers(1 << width),
            controls,
            rng.integers(1 << width) & controls,
        ]
        own = rng.normal(size=(4, 2)) @ [1, 1j * rng.integers(2)] * 0.6
        if dense := len(flipped) * (len(flipped) < 5 and rng.random() < 0.2):
            row[1] = sum((bit.bit_length() - 1) << 6 * n for n, bit in enumerate(flipped))
            own = rng.normal(size=(4**dense, 2)) @ [1, 1j] / 2 ** (dense / 2 + 0.5)
        elif flipped and rng.random() < 0.3:
            own = [0, 0, 1, 1]
        updates.append([*row, len(numbers), dense])
        numbers += list(own)
    terms = rng.integers(1 << width, size=(12, 5))
    terms[:, 2] &= rng.integers(1 << width, size=12) & ~terms[:, 0]
    terms[:, 3] &= terms[:, 2]
    terms[:, 4] &= 1
    terms[:3, 0] = 0
    return np.array(updates, np.int64), np.array([numbers, numbers[::-1]], complex), terms


@pytest.mark.parametrize(("width", "count"), [(3, 20), (5, 0), (7, 400), (13, 120), (16, 60)])
def test_the_kernels_match_numpy(width, count):
    STATES.kernel("run_pass")
    updates, numbers, terms = random_job(np.random.default_rng(width), width, count)
    plan, budget = StatePlan(width, updates), Budget.start(threads=2)
    runs = [plan.states(5, numbers, terms, budget, compiled) for compiled in (True, False)]
    for (state, sums), (expected, expected_sums) in zip(*runs, strict=True):
        norm = np.linalg.norm(expected)
        assert norm > 0
        np.testing.assert_allclose(state, expected, rtol=0, atol=1e-12 * norm)
        np.testing.assert_allclose(sums, expected_sums, rtol=0, atol=1e-12 * norm**2)


def unitary_numbers(rng, updates):
    numbers = []
    for flips, signs, *_, width in updates.tolist():
        matrix = unitary_group.rvs(2 ** max(width, 1), random_state=rng)
        phases, angles = np.exp(1j * rng.normal(size=2)), rng.normal(size=2) * bool(flips)
        if width:
            numbers += list(matrix.flat)
        elif (flips & signs).bit_count() & 1:
            numbers += list(matrix.flat[[0, 3, 1, 2]])
        else:
            numbers += [*phases * np.cos(angles), *phases * 1j * np.sin(angles)]
    return np.array(numbers)


@pytest.mark.parametrize(("width", "count"), [(3, 20), (7, 300), (13, 60), (15, 40)])
def test_the_backward_kernels_match_numpy(width, count):
    STATES.kernel("run_pass")
    rng = np.random.default_rng(width)
    updates, numbers, terms = random_job(rng, width, count)
    numbers = unitary_numbers(rng, updates)
    varying, weights = updates[::2, 4].tolist(), rng.normal(size=len(terms))
    plan, budget = StatePlan(width, updates, varying), Budget.start(threads=2)
    (value, found), (expected, twin) = (
        plan.gradient(numbers, terms, weights, budget, compiled) for compiled in (True, False)
    )
    wanted = np.concatenate([row[4] + np.arange(4 ** max(row[5], 1)) for row in updates[::2]])
    assert value == pytest.approx(expected, rel=1e-9, abs=0)
    scale = np.abs(twin[wanted]).max()
    assert scale > 1e-6
    np.testing.assert_allclose(found[wanted], twin[wanted], rtol=0, atol=1e-11 * scale)


def test_a_state_too_large_is_refused_before_it_is_made():
    plan, none = StatePlan(40, np.zeros(0, np.int64)), np.zeros((1, 0))
    with pytest.raises(TooExpensiveError, match="state of 40 qubits"):
        next(plan.states(0, none, none[:0], Budget.start(memory_limit=1e9)))
