"""Working with a Dask cluster under a budget, and with errors that say what to do."""

from __future__ import annotations

import asyncio
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from tn_backend.errors import CounterError, WMCError
from tn_backend.runtime import clock
from tn_backend.runtime.budget import Budget
from tn_backend.runtime.isolation import in_thread

_Item = TypeVar("_Item")


def ask(question: Callable[[], Any], budget: Budget) -> Any:
    """Wait for the cluster, and meanwhile heed the budget and Ctrl-C.

    Dask's own `timeout` will not do: it cancels the transfer of a result. A slow transfer would
    then never end, and one that is cancelled before it starts breaks the client for good.
    """
    with reaching_the_cluster():
        return in_thread(question, budget, interrupt=False)


def result(future: Any, budget: Budget, work: str) -> Any:
    """Wait for the result of a task, which does the `work` that an error should name."""
    try:
        return ask(future.result, budget)
    except CounterError as error:
        if future.status != "error":
            raise
        raise CounterError(
            f"{work} failed on the Dask cluster: {error.__cause__!r}. Check that the workers have "
            "this version of qiskit-wmc, and memory for memory_limit on each of their threads."
        ) from error.__cause__


def map_on(
    client: Any, function: Callable[[_Item], Any], items: Sequence[_Item], budget: Budget, work: str
) -> list[Any]:
    """Return `function` of each item, from a task for each. The function is sent only once."""
    futures: list[Any] = []
    try:
        with reaching_the_cluster():
            futures.append(client.submit(_Sealed(function).open, key=f"wmc-{uuid.uuid4().hex}"))
            for item in items:
                futures.append(client.submit(_Sealed(item).pass_to, futures[0], pure=False))
        return [result(future, budget, work) for future in futures[1:]]
    finally:
        with suppress(Exception):  # a client that has lost its cluster has nothing to cancel
            client.cancel(futures)


def load_kernel(client: Any, group: Any, name: str, budget: Budget) -> None:
    """Make every worker load a kernel of a `KernelGroup`. Compiling takes none of the budget."""
    if not all(ask(partial(client.run, group.is_loaded, name), budget).values()):
        with clock.stopped():
            ask(partial(client.run, _load_kernel, group, name), budget)


async def _load_kernel(group: Any, name: str) -> None:
    await asyncio.to_thread(group.kernel, name)  # the worker must go on sending heartbeats


@contextmanager
def reaching_the_cluster() -> Iterator[None]:
    """Report any failure of Dask's as a `CounterError`, whose cause it is."""
    try:
        yield
    except WMCError:
        raise
    except Exception as error:
        raise CounterError(
            f"The Dask cluster cannot be reached, or has dropped the job: {error!r}. Pass an open, "
            "synchronous Client of a running cluster, or client=None to count on this machine."
        ) from error


class _Sealed:
    """Something on its way to the workers, which Dask must not search for tasks."""

    def __init__(self, content: Any) -> None:
        self._content = content

    def open(self) -> Any:
        return self._content

    def pass_to(self, function: Callable[[Any], Any]) -> Any:
        return function(self._content)
