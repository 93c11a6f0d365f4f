"""The queue of a process's primitive jobs, and the one thread that runs them in order.

A `ThreadPoolExecutor` would finish every job before Python exits, and has no thread after a fork.
"""

from __future__ import annotations

import atexit
import os
import threading
from collections import deque
from collections.abc import Callable

_Call = Callable[[], object]

# How to run and to cancel each job. The first is running.
_jobs: deque[tuple[_Call, _Call]] = deque()
_lock = threading.Lock()
_thread: threading.Thread | None = None


def is_busy() -> bool:
    """Whether a job that is submitted now has to wait."""
    return bool(_jobs)


def submit(run: _Call, cancel: _Call) -> None:
    """Call `run`, which must not raise, after all earlier jobs; or `cancel`, if Python exits."""
    global _thread
    if threading.current_thread() is _thread:  # a job that a job starts cannot wait for its end
        run()
        return
    with _lock:
        _jobs.append((run, cancel))
        if len(_jobs) == 1:
            _thread = threading.Thread(target=_serve, name="wmc-jobs", daemon=True)
            _thread.start()


def _serve() -> None:
    while True:
        _jobs[0][0]()
        with _lock:
            _jobs.popleft()
            if not _jobs:
                return


@atexit.register
def _stop() -> None:
    """Let the thread leave the kernels before Python unloads them."""
    for _, cancel in reversed(_jobs.copy()):
        cancel()
    if _thread is not None:
        _thread.join(1)


def _forget() -> None:
    """Leave the jobs to the parent, which has their thread."""
    global _jobs, _lock, _thread
    _jobs, _lock, _thread = deque(), threading.Lock(), None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)
