import numpy as np
import pytest

from tn_backend.engines.exact import ExactEngine
from tn_backend.engines.exact.elimination import Steps
from tn_backend.runtime import Budget

H = np.array([[1, 1], [1, -1]]) / 2**0.5
CX = np.eye(4)[[0, 3, 2, 1]]
STRUCTURED = [H, H, np.eye(2)[::-1], np.diag([1, 1j]), np.diag([1, 1j**0.5]), np.diag([0, 2.0])]
STRUCTURED += [CX, CX, np.diag([1, 1, 1, -1]), np.eye(4)[[0, 2, 1, 3]], np.kron(H, H)]
STRUCTURED += [np.eye(8)[[0, 1, 2, 7, 4, 5, 6, 3]], np.eye(8)[[0, 1, 2, 5, 4, 3, 6, 7]]]


def steps_of(placed):
    wires = np.array([wire for _, on in placed for wire in on], np.int64)
    return Steps([matrix for matrix, _ in placed], np.arange(len(placed)), wires)


def dense(placed, starts, ends):
    state = np.zeros((2,) * len(starts), complex)
    state[tuple(starts)] = 1
    for matrix, on in placed:
        moved = np.moveaxis(state, on[::-1], range(len(on)))
        moved = (matrix @ moved.reshape(len(matrix), -1)).reshape(state.shape)
        state = np.moveaxis(moved, range(len(on)), on[::-1])
    for end in ends:
        state = state.sum(axis=0) if end == 2 else state[end]
    return complex(state)


def random_steps(rng, width, count, generic):
    placed = []
    for _ in range(count):
        matrix = STRUCTURED[rng.integers(len(STRUCTURED))]
        if rng.random() < generic:
            size = 2 ** rng.integers(1, 4)
            matrix = rng.normal(size=(size, size, 2)) @ [1, 1j] / (2 * size) ** 0.5
            matrix *= np.eye(size) if rng.integers(2) else 1
        placed.append((matrix, rng.permutation(width)[: len(matrix).bit_length() - 1].tolist()))
    return placed


@pytest.mark.parametrize("generic", [0, 0.2, 0.8])
def test_values_and_remainders_match_dense_products(generic):
    rng, budget, left = np.random.default_rng(0), Budget.start(), 0
    for _ in range(150):
        width = rng.integers(3, 8)
        placed = random_steps(rng, width, rng.integers(60), generic)
        starts, ends = rng.integers(2, size=width), rng.integers(3, size=width)
        expected = pytest.approx(dense(placed, starts, ends), abs=1e-11)
        remainder = steps_of(placed).between(starts, ends, budget)
        left += remainder.factors > 0
        assert complex(remainder.value(1.0)) == expected
        prepared = ExactEngine().prepare(remainder.network(budget), budget)
        assert complex(prepared.evaluate(budget).value.entry()) == expected
    assert left > 10 * generic


def test_a_value_far_below_the_range_of_floats():
    placed = [(H, [wire]) for wire in range(5000)]
    value = steps_of(placed).between([0] * 5000, [1] * 5000, Budget.start()).value(0)
    assert value.log_abs == pytest.approx(-2500 * np.log(2))


def test_entries_that_drift_too_far_apart_are_left_to_the_caller():
    placed = [(H, [0]), *[(np.diag([1, 1e-100]), [0])] * 4]
    assert steps_of(placed).between([0], [1], Budget.start()) is None


def test_elimination_stops_when_its_work_is_spent():
    rng, budget = np.random.default_rng(1), Budget.start()
    placed = [(rng.normal(size=(4, 4)), rng.permutation(10)[:2].tolist()) for _ in range(100)]
    remainder = steps_of(placed).between([0] * 10, [0] * 10, budget)
    assert remainder.value(1e-6) is None
    found = ExactEngine().prepare(remainder.network(budget), budget).evaluate(budget).value.entry()
    assert complex(found) == pytest.approx(dense(placed, [0] * 10, [0] * 10))
