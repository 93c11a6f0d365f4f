"""Keeping BLAS to one thread while ours share out its work.

Its own threads wait for each other by spinning, which is ten times slower on a busy machine.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

_lock = threading.Lock()
# The setting is the whole process's, so contractions that overlap in time share one change of it.
_users = 0
_change: Any = None
# How many of the users belong to the work in hand.
_own = ContextVar("own", default=0)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Limit BLAS to the calling thread."""
    _add_users(1)
    _own.set(_own.get() + 1)
    try:
        yield
    finally:
        _own.set(_own.get() - 1)
        _add_users(-1)


@contextmanager
def released() -> Iterator[None]:
    """Lift the limit that the work in hand has set, while it is paused."""
    _add_users(-_own.get())
    try:
        yield
    finally:
        _add_users(_own.get())


def _add_users(more: int) -> None:
    global _users, _change
    with _lock:
        if more and not _users:
            _change = _controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")
        _users += more
        if more and not _users:
            _change.restore_original_limits()


@cache
def _controller(with_scipy: bool) -> Any:
    """Find the loaded libraries, which is slow. SciPy brings a BLAS of its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
