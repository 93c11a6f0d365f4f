"""The clock of every time limit. It stands still while the kernels are compiled, which is once."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

_stopped_seconds = 0.0


def now() -> float:
    """Return the time in seconds, from an arbitrary start."""
    return time.monotonic() - _stopped_seconds


@contextmanager
def stopped() -> Iterator[None]:
    """Leave the time of a block uncounted."""
    global _stopped_seconds
    started = time.monotonic()
    try:
        yield
    finally:
        _stopped_seconds += time.monotonic() - started
