"""Spreading the slices of a job over a Dask cluster."""

from __future__ import annotations

import math
import uuid
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

from tn_backend.engines.exact.execution.job import SlicedJob
from tn_backend.engines.exact.execution.tensors import RangeLostError
from tn_backend.errors import CounterError
from tn_backend.kernels.groups import CONTRACTION
from tn_backend.numbers import Table, table_sum
from tn_backend.runtime import Budget, Workers
from tn_backend.runtime.budget import SAFE_SHARE
from tn_backend.runtime.cluster import ask, load_kernel, reaching_the_cluster, result
from tn_backend.runtime.machine import free_memory

_TASKS_PER_THREAD = 4
# Multiply-adds in one task: little enough that a cancelled or lost one wastes only seconds.
_LARGEST_TASK = 1e10


def capacity(client: Any, budget: Budget) -> tuple[int, int]:
    """Return how many tasks keep the cluster busy, and the bytes that each may take."""
    if budget.memory_limit is not None:
        return _window(client, budget), budget.memory
    shares = ask(partial(client.run, _memory_for_a_task), budget).values()
    return _window(client, budget), min(shares, default=budget.memory)


def total_on_cluster(
    job: SlicedJob, inputs: Sequence[Table], workers: Workers, client: Any
) -> list[Table]:
    """Return `job.total(inputs)`, computed by the workers."""
    budget = workers.budget
    window = _window(client, budget)
    if job.compiled:
        load_kernel(client, CONTRACTION, "step", budget)
    step = max(
        1, min(job.slices // (4 * window), int(_LARGEST_TASK / max(job.flops / job.slices, 1)))
    )
    # The network is sent once, as a task and not as scattered data: the scheduler can then make it
    # again if the workers that hold it die.
    with reaching_the_cluster():
        parcel = client.submit(_Parcel(job, inputs).unpack, key=f"wmc-network-{uuid.uuid4().hex}")
    ranges = (range(start, min(start + step, job.slices)) for start in range(0, job.slices, step))
    pending: deque[tuple[Any, range]] = deque()
    totals: list[Table] = []
    try:
        while True:
            while len(pending) < window and (numbers := next(ranges, None)) is not None:
                with reaching_the_cluster():
                    future = client.submit(_total, parcel, numbers, budget.left, pure=False)
                pending.append((future, numbers))
            if not pending:
                return totals
            # Results are added in order, so the sum does not depend on which worker was first.
            parts = _result(pending[0][0], budget)
            totals = list(map(table_sum, totals, parts)) if totals else parts
            workers.advance(len(pending.popleft()[1]) * job.flops / job.slices)
    finally:
        with suppress(Exception):  # a client that has lost its cluster has nothing to cancel
            client.cancel([parcel, *(future for future, _ in pending)])


class _Parcel:
    """A job on its way to the workers. As an object, it keeps Dask from searching it for tasks."""

    def __init__(self, job: SlicedJob, inputs: Sequence[Table]) -> None:
        self.settings = job.recipe, job.arithmetic, job.compiled, job.sliced
        self.inputs = inputs

    @cached_property
    def job(self) -> SlicedJob:
        return SlicedJob(*self.settings, Budget())

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the job: it holds compiled functions, and is quick to make again."""
        return {"settings": self.settings, "inputs": self.inputs}

    def unpack(self) -> _Parcel:
        return self


def _total(parcel: _Parcel, numbers: range, seconds: float) -> list[Table]:
    with Workers(Budget().within(seconds)) as workers:
        return parcel.job.total(parcel.inputs, workers, numbers)


def _memory_for_a_task(dask_worker: Any) -> int:
    memory = min(dask_worker.memory_manager.memory_limit or math.inf, free_memory())
    return int(SAFE_SHARE * memory / dask_worker.state.nthreads)


def _window(client: Any, budget: Budget) -> int:
    return _TASKS_PER_THREAD * max(sum(ask(client.nthreads, budget).values()), 1)


def _result(future: Any, budget: Budget) -> list[Table]:
    try:
        return result(future, budget, "A slice")
    except CounterError as error:
        if isinstance(error.__cause__, RangeLostError):
            raise error.__cause__ from None
        raise
