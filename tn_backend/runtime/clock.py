"""The clock of every time limit. It stands still while kernels are compiled, which is once."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

_skipped_seconds = 0.0
_stopped_at: float | None = None


def now() -> float:
    """Return the time in seconds, from an arbitrary start."""
    return (_stopped_at or monotonic()) - _skipped_seconds


def is_stopped() -> bool:
    """Whether the clock stands still."""
    return _stopped_at is not None


@contextmanager
def stopped() -> Iterator[None]:
    """Leave the time of a block uncounted, also for the threads that wait for its result."""
    global _skipped_seconds, _stopped_at
    reading, _stopped_at = now(), _stopped_at or monotonic()
    try:
        yield
    finally:
        _skipped_seconds, _stopped_at = monotonic() - reading, None
