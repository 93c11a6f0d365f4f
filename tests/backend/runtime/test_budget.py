import math
from concurrent.futures import CancelledError

import pytest

from tn_backend import TooExpensiveError, WMCError
from tn_backend.runtime import Budget, clock


@pytest.fixture
def time(monkeypatch):
    """A clock that the test sets."""
    reading = [100.0]
    monkeypatch.setattr(clock, "monotonic", lambda: reading[0])
    monkeypatch.setattr(clock, "_skipped_seconds", 0.0)
    return reading


def test_a_piece_of_the_work_never_gets_more_than_the_whole(time):
    budget = Budget.start(10)
    time[0] += 2
    assert [each.left for each in (budget, budget.share(0.25), budget.within(60))] == [8, 2, 8]
    assert Budget.start().share(0.5).left == math.inf


def test_a_watched_loop_stops_at_the_deadline(time):
    with pytest.raises(TooExpensiveError, match=r"time limit of 1e\+03 s.*time_limit="):
        for _ in Budget.start(1000).watch(range(10**6), every=10):
            time[0] += 1
    assert 1100 < time[0] <= 1110


def test_cancelling_reaches_every_piece_and_is_no_refusal():
    budget = Budget.start()
    piece = budget.within(1e6).share(0.5)
    budget.cancel()
    with pytest.raises(CancelledError) as raised:
        piece.check()
    assert isinstance(raised.value, WMCError)
    assert not isinstance(raised.value, TooExpensiveError)
    Budget.start().check()


def test_compiling_takes_no_time_even_while_it_lasts(time):
    budget = Budget.start(10)
    with clock.stopped():
        time[0] += 30
        with clock.stopped():
            time[0] += 30
            assert budget.left == 10
    time[0] += 1
    assert budget.left == 9


@pytest.mark.parametrize(
    "seconds, size, needs",
    [(51, 0, "about 51 s"), (1, 2048, "about 1 s and 2 KiB")],
)
def test_a_refusal_gives_the_cost_the_limits_and_the_remedy(time, seconds, size, needs):
    budget = Budget.start(10, 1000)
    budget.require("Sorting", 50, 1000)
    message = f"Sorting takes {needs}.*10 s.*1000 bytes.*memory_limit=.*, or sort less.$"
    with pytest.raises(TooExpensiveError, match=message):
        budget.require("Sorting", seconds, size, "sort less")


@pytest.mark.parametrize("seconds, size", [(1e21, 0), (math.inf, 0), (1, 2.0**70)])
def test_higher_limits_are_not_advised_where_they_would_not_help(time, seconds, size):
    with pytest.raises(TooExpensiveError, match=r"higher ones would not help: sort less.$"):
        Budget.start(10, 1000).require("Sorting", seconds, size, "sort less")
