"""Spreading the slices of a job over a Dask cluster."""

from __future__ import annotations

import threading
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from tn_backend.errors import CounterError, TooExpensiveError
from tn_backend.execution.control import Control
from tn_backend.execution.job import Job
from tn_backend.execution.tensors import RangeLostError, table_sum
from tn_backend.network.factors import Table

_TASKS_PER_THREAD = 4
# Multiply-adds in one task: little enough that a cancelled or lost one wastes only seconds.
_LARGEST_TASK = 1e10
_POLL_SECONDS = 0.1


def wanted_slices(client: Any) -> int:
    """Return how many tasks keep the cluster busy."""
    with _reaching_the_cluster():
        return _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1)


def total_on_cluster(
    job: Job, inputs: Sequence[Table], control: Control, client: Any
) -> list[Table]:
    """Return `job.total(inputs)`, computed by the workers."""
    window = wanted_slices(client)
    step = max(
        1, min(job.slices // (4 * window), int(_LARGEST_TASK / max(job.flops / job.slices, 1)))
    )
    # The network is sent once, as a task and not as scattered data: the scheduler can then make it
    # again if the workers that hold it die.
    with _reaching_the_cluster():
        parcel = client.submit(_Parcel(job, inputs).unpack, key=f"wmc-network-{uuid.uuid4().hex}")
    ranges = (range(start, min(start + step, job.slices)) for start in range(0, job.slices, step))
    pending: deque[tuple[Any, range]] = deque()
    totals: list[Table] = []
    try:
        while True:
            while len(pending) < window and (numbers := next(ranges, None)) is not None:
                with _reaching_the_cluster():
                    future = client.submit(_total, parcel, numbers, control.time_limit, pure=False)
                pending.append((future, numbers))
            if not pending:
                return totals
            # Results are added in order, so the sum does not depend on which worker was first.
            parts = _result(pending[0][0], control)
            totals = list(map(table_sum, totals, parts)) if totals else parts
            control.advance(len(pending.popleft()[1]) * job.flops / job.slices)
    finally:
        with suppress(Exception):  # a client that has lost its cluster has nothing to cancel
            client.cancel([parcel, *(future for future, _ in pending)])


class _Parcel:
    """Keeps Dask from searching the network for tasks."""

    def __init__(self, job: Job, inputs: Sequence[Table]) -> None:
        self.job, self.inputs = job, inputs

    def unpack(self) -> _Parcel:
        return self


def _total(parcel: _Parcel, numbers: range, time_limit: float | None) -> list[Table]:
    with Control(1, time_limit) as control:
        return parcel.job.total(parcel.inputs, control, numbers)


def _result(future: Any, control: Control) -> list[Table]:
    """Wait for a task, and meanwhile heed the time limit and Ctrl-C.

    Dask's own `timeout` will not do: it cancels the transfer of the result. A slow transfer would
    then never end, and one that is cancelled before it starts breaks the client for good.
    """
    outcome: Future[list[Table]] = Future()

    def fetch() -> None:
        try:
            outcome.set_result(future.result())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=fetch, name="wmc-fetch", daemon=True).start()
    while not wait([outcome], _POLL_SECONDS).done:
        control.advance(0)
    error = outcome.exception()
    if error is None or isinstance(error, (RangeLostError, TooExpensiveError)):
        return outcome.result()
    if future.status != "error":
        raise _unreachable(error) from error
    raise CounterError(
        f"A slice failed on the Dask cluster: {error!r}. Check that the workers have this "
        "version of qiskit-wmc, and memory for memory_limit on each of their threads."
    ) from error


@contextmanager
def _reaching_the_cluster() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise _unreachable(error) from error


def _unreachable(error: BaseException) -> CounterError:
    return CounterError(
        f"The Dask cluster cannot be reached, or has dropped the job: {error!r}. Pass an open, "
        "synchronous Client of a running cluster, or client=None to count on this machine."
    )
