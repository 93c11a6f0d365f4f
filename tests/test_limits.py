"""A call ends within 1.25 times its time limit plus a second, on a clock that counts work."""

import random
from contextlib import suppress

import pytest

from qiskit_wmc import WCNF, TensorCounter, TooExpensiveError, compile_wcnf, count, dirac
from tn_backend.runtime import clock


def formula(clauses, length):
    """Clauses over neighbouring variables, so that every stage has work to do."""
    rng = random.Random(0)
    rows = [
        [rng.choice((1, -1)) * (n + gap) for gap in rng.sample(range(1, 2 * length), length)]
        for n in range(clauses)
    ]
    return WCNF(clauses + 2 * length, rows, dict.fromkeys(range(1, clauses), 0.3))


def ladder(steps):
    rng = random.Random(0)
    product = dirac.kron(*[dirac.identity()] * 8).on(*range(8))
    for _ in range(steps):
        gate = dirac.matrix([[rng.random() for _ in range(4)] for _ in range(4)])
        product = gate.on(*rng.sample(range(8), 2)) @ product
    return dirac.trace(product)


CALLS = {
    "short clauses": (count, lambda: formula(4000, 3)),
    "long clauses": (count, lambda: formula(800, 7)),
    "compiling": (compile_wcnf, lambda: formula(4000, 3)),
    "expression": (count, lambda: ladder(5000)),
}


@pytest.mark.parametrize("limit", [0.5, 2, 5, 9])
@pytest.mark.parametrize("name", CALLS)
def test_a_large_problem_ends_in_time(counted_clock, name, limit):
    function, make = CALLS[name]
    function(formula(30, 7))  # imports are no part of the work
    problem = make()
    with counted_clock(), suppress(TooExpensiveError):
        function(problem, counter=TensorCounter(time_limit=limit, executor="numpy"))
    assert limit / 2 < clock.now() <= 1.25 * limit + 1


def test_all_runs_of_another_counter_share_its_time_limit(monkeypatch):
    runs = []

    class Slow:
        time_limit = 3

        def count(self, wcnf):
            runs.append(wcnf)
            return 1.0

    monkeypatch.setattr(clock, "now", runs.__len__)
    with pytest.raises(TooExpensiveError, match="time limit of 3 s"):
        dirac.value(dirac.kron(*[dirac.matrix([[1, 2], [3, 4]])] * 3), counter=Slow())
    assert len(runs) == 4
