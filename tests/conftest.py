import signal
import sys
import threading
from collections import defaultdict
from contextlib import contextmanager

import pytest
from hypothesis import HealthCheck, settings

from qiskit_wmc.solver import turns
from tn_backend.kernels import loading
from tn_backend.runtime import clock, speed, timings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def steady_choices(monkeypatch):
    """Keep the speed of the processor, and a short stall of it, from changing a test's method."""
    monkeypatch.setattr(speed, "probe_seconds", lambda: timings.PROBE_SECONDS)
    monkeypatch.setattr(turns, "_BRIEF", 1.0)
    monkeypatch.setattr(turns, "_LOADING", 10.0)


@pytest.fixture
def no_kernels_yet(monkeypatch):
    """Start as a new process does, whatever earlier tests have loaded."""
    monkeypatch.setattr(loading, "_kernels", {})
    monkeypatch.setattr(loading, "_seconds_without", defaultdict(float))


@pytest.fixture
def counted_clock(monkeypatch):
    """Give a context manager in which time is counted work: each call takes `seconds_per_call`.

    The clock starts at 0, and is read afterwards with `clock.now()`. The default is that of a
    machine some thirty times slower than a real one, so that small inputs reach a limit.
    """

    @contextmanager
    def counting(seconds_per_call=1e-5):
        calls = 0

        def count(frame, event, argument):
            nonlocal calls
            calls += event in ("call", "c_call")

        monkeypatch.setattr(clock, "monotonic", lambda: 1 + calls * seconds_per_call)
        monkeypatch.setattr(clock, "_skipped_seconds", 1.0)
        threading.setprofile(count)
        sys.setprofile(count)
        try:
            yield
        finally:
            sys.setprofile(None)
            threading.setprofile(None)

    return counting


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_interrupts():
    """A shell starts a background job with Ctrl-C ignored, and the tests of it would never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
