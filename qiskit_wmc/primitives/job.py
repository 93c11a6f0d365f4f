"""The job of a primitive, which can be cancelled while it runs."""

from __future__ import annotations

import atexit
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, InvalidStateError, wait
from contextlib import contextmanager, suppress
from typing import Any

from qiskit.primitives import PrimitiveJob, PrimitiveResult
from qiskit.providers import JobStatus

from tn_backend.errors import InvalidInputError, JobCancelledError
from tn_backend.runtime import Budget


class _MistypedPubError(InvalidInputError, TypeError):
    """A pub holds something of the wrong type, for which Qiskit raises a `TypeError`."""


@contextmanager
def coercing(place: int) -> Iterator[None]:
    """Turn Qiskit's complaints about the pub in this place into errors of ours."""
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = _MistypedPubError if isinstance(error, TypeError) else InvalidInputError
        raise kind(f"Cannot use pub {place}: {error}") from error


class CancellableJob(PrimitiveJob):
    """Work on a thread of its own, which `cancel`, Ctrl-C in `result` or Python's exit ends."""

    def __init__(self, work: Callable[[], PrimitiveResult], budget: Budget) -> None:
        super().__init__(None)
        self._budget = budget
        self._outcome: Future[PrimitiveResult] = Future()
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        atexit.register(self._stop)
        self._thread.start()

    def result(self) -> PrimitiveResult:
        """Wait for the result. A cancelled job raises `JobCancelledError`."""
        try:
            while not self._outcome.done():
                wait([self._outcome], 0.2)  # on Windows, Ctrl-C cannot end a wait with no timeout
        except KeyboardInterrupt:
            self.cancel()
            raise
        return self._outcome.result()

    def cancel(self) -> bool:
        """End the job, and return whether that came before its result."""
        self._budget.cancel()
        with suppress(InvalidStateError):
            self._outcome.set_exception(JobCancelledError("The job was cancelled."))
        return self.cancelled()

    def status(self) -> JobStatus:
        """Return whether the job is running, done, cancelled or failed."""
        if not self._outcome.done():
            return JobStatus.RUNNING
        if (error := self._outcome.exception()) is None:
            return JobStatus.DONE
        return JobStatus.CANCELLED if isinstance(error, JobCancelledError) else JobStatus.ERROR

    def __reduce__(self) -> tuple[Any, ...]:
        return _finished, (self.result(),)

    def _run(self, work: Callable[[], PrimitiveResult]) -> None:
        with suppress(InvalidStateError):
            try:
                self._outcome.set_result(work())
            except BaseException as error:
                self._outcome.set_exception(error)
        atexit.unregister(self._stop)

    def _stop(self) -> None:
        """Let the thread leave the kernels before Python unloads them."""
        self.cancel()
        self._thread.join(1)


def _finished(result: PrimitiveResult) -> CancellableJob:
    job = CancellableJob(lambda: result, Budget.start())
    job.result()
    return job
