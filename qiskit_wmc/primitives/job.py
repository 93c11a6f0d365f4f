"""The job of a primitive, which can be cancelled while it runs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Future, InvalidStateError, wait
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from qiskit.primitives import PrimitiveJob, PrimitiveResult
from qiskit.primitives.containers.bindings_array import BindingsArray
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import JobStatus

from qiskit_wmc.primitives import job_queue
from tn_backend.errors import InvalidInputError, JobCancelledError
from tn_backend.runtime import Budget, clock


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


def detached(pub: SamplerPub) -> SamplerPub:
    """Return a pub that keeps what it holds now, though the caller changes that while it waits."""
    pub.circuit.parameters  # noqa: B018 (a copy keeps their order, which is slow to find anew)
    values = {names: array.copy() for names, array in pub.parameter_values.data.items()}
    bindings = BindingsArray(values, pub.parameter_values.shape)
    return SamplerPub(pub.circuit.copy(), bindings, pub.shots, validate=False)


class CancellableJob(PrimitiveJob):
    """Work in the background, which `cancel`, Ctrl-C in `result` or Python's exit ends.

    The jobs of a process run one at a time, since each may take all the memory and the threads
    that its budget allows. The time that a job waits is not counted. A `brief` job that need
    not wait is done at once, on the caller's thread.
    """

    def __init__(
        self,
        work: Callable[[], PrimitiveResult] | PrimitiveResult,
        budget: Budget | None,
        brief: bool = False,
    ) -> None:
        super().__init__(None)
        self._budget, self._submitted = budget or Budget(), clock.now()
        self._outcome: Future[PrimitiveResult] = Future()
        self._queued = job_queue.is_busy()
        if callable(work) and brief and not self._queued:
            self._run(work)
            if isinstance(error := self._outcome.exception(), KeyboardInterrupt):
                raise error  # Ctrl-C is for the caller, who may never ask for this result
        elif callable(work):
            job_queue.submit(partial(self._run, work), self.cancel)
        else:  # a finished job is being unpickled
            self._outcome.set_result(work)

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
        """Return whether the job is queued, running, done, cancelled or failed."""
        if not self._outcome.done():
            return JobStatus.QUEUED if self._queued else JobStatus.RUNNING
        if (error := self._outcome.exception()) is None:
            return JobStatus.DONE
        return JobStatus.CANCELLED if isinstance(error, JobCancelledError) else JobStatus.ERROR

    def __reduce__(self) -> tuple[Any, ...]:
        return CancellableJob, (self.result(), None)

    def _run(self, work: Callable[[], PrimitiveResult]) -> None:
        if self._outcome.done():  # it was cancelled while it waited
            return
        self._budget.pace.postpone(clock.now() - self._submitted)
        self._queued = False
        with suppress(InvalidStateError):
            try:
                self._outcome.set_result(work())
            except BaseException as error:
                self._outcome.set_exception(error)
