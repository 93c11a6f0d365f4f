from types import SimpleNamespace

import pytest

from tn_backend.planning.effort import Allowance, Effort
from tn_backend.runtime import Budget, clock, speed, timings


def searched(monkeypatch, curve, slowness=1.0, threads=2, width=24, **options):
    """The real time of a search, given the predicted time of its plan after any work."""
    now = 0.0
    monkeypatch.setattr(clock, "now", lambda: now)
    monkeypatch.setattr(speed, "probe_seconds", lambda: slowness * timings.PROBE_SECONDS)
    allowance = Allowance(Effort(Budget.start(1000, threads=threads), **options))
    while allowance.spare(SimpleNamespace(seconds=curve(now / slowness), width=width)) > 0:
        allowance.count(0.01)
        now += 0.01 * slowness
    return now


@pytest.mark.parametrize("slowness", [0.3, 1, 4])
@pytest.mark.parametrize("threads", [1, 2, 16])
def test_a_stalled_search_takes_a_share_of_the_real_time(monkeypatch, slowness, threads):
    running = 30 * slowness * 2 / threads
    assert 0.2 < searched(monkeypatch, lambda _: 30, slowness, threads) / running < 0.3


def test_threads_do_not_speed_up_small_tensors(monkeypatch):
    few, many = (searched(monkeypatch, lambda _: 30, threads=n, width=14) for n in (2, 64))
    assert few == many


def test_a_search_goes_on_while_it_saves_more_than_it_takes(monkeypatch):
    def curve(seconds):
        return 10 + 20 / (seconds + 0.01)

    spent = searched(monkeypatch, curve)
    assert spent > 1.4 * searched(monkeypatch, lambda _: curve(spent))
    assert spent + curve(spent) < 1.01 * (20**0.5 + curve(20**0.5))


def test_a_counted_search_does_the_same_work_on_any_machine(monkeypatch):
    work = [
        searched(monkeypatch, lambda _: 30, slowness, threads, counted=True) / slowness
        for slowness, threads in ((1, 2), (4, 1), (0.5, 16))
    ]
    assert work == pytest.approx([work[0]] * 3)
