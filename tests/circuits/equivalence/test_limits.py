"""A comparison ends within 1.25 times its time limit plus a second, on a clock that counts work."""

from functools import cache

import pytest

from qiskit_wmc import TensorCounter, check_equivalence
from tests.circuits.samples import brickwork
from tn_backend.runtime import clock


@cache
def circuits(width, depth, alike):
    a = brickwork(width, depth)
    return a, a if alike else a.reverse_ops()


@pytest.mark.parametrize("limit", [0.5, 3, 8])
@pytest.mark.parametrize("shape", [(2, 2000, True), (40, 60, True), (30, 16, False)], ids=str)
def test_long_circuits_are_undecided_in_time(counted_clock, shape, limit):
    check_equivalence(*circuits(12, 4, False))  # imports are no part of the work
    a, b = circuits(*shape)
    with counted_clock(4e-5):
        result = check_equivalence(a, b, counter=TensorCounter(time_limit=limit, executor="numpy"))
    assert clock.now() <= 1.25 * limit + 1
    assert result.equivalent in ((None,) if limit < 1 else (None, shape[2]))
