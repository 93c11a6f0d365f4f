"""Holding work to a counter's limits: refusing it beforehand, and watching it as it runs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Protocol

from tn_backend import clock
from tn_backend.counter import TensorCounter
from tn_backend.errors import TooExpensiveError
from tn_backend.execution.control import Control
from tn_backend.planning.cost import CostReport, format_bytes

LONG_SECONDS = 0.5


class Work(Protocol):
    """Something with a predicted cost, which may or may not fit in memory."""

    cost: CostReport
    fits: bool


def total_cost(contractions: Sequence[Work]) -> CostReport:
    """Return the cost of running some contractions one after another."""
    return CostReport.total([contraction.cost for contraction in contractions])


def check_limits(
    contractions: Sequence[Work],
    counter: TensorCounter,
    repeats: float = 1,
    spent: float = 0,
) -> None:
    """Raise `TooExpensiveError` unless the contractions are predicted to stay within the limits."""
    cost = total_cost(contractions)
    cost = replace(cost, flops=cost.flops * repeats, seconds=cost.seconds * repeats)
    if cost.seconds + spent > counter._seconds or not all(part.fits for part in contractions):
        time_limit = (
            "no time limit" if counter.time_limit is None else f"{counter.time_limit:.3g} s"
        )
        if cost.seconds <= counter._seconds < cost.seconds + spent:
            time_limit += f", of which {max(counter._seconds - spent, 0):.2g} s are left,"
        raise TooExpensiveError(
            f"The contraction is too expensive: {cost}. The limits are {time_limit} and "
            f"{format_bytes(counter.available_memory())}. Raise them with "
            "TensorCounter(time_limit=..., memory_limit=...), or make the problem narrower: cost "
            "doubles with each unit of width, which grows with depth and connectivity."
        )


@contextmanager
def controlled(
    contractions: Sequence[Work], counter: TensorCounter, started: float, repeats: float = 1
) -> Iterator[Control]:
    """Check the limits, and provide the control for work that began at `started`."""
    check_limits(contractions, counter, repeats, clock.now() - started)
    cost = total_cost(contractions)
    with Control(counter._threads, counter.time_limit, clock.now() - started) as control:
        if counter.progress is True or (counter.progress and cost.seconds * repeats > LONG_SECONDS):
            control.show_progress(cost.flops * repeats, always=counter.progress is True)
        try:
            yield control
        except MemoryError as error:
            raise TooExpensiveError(
                f"The machine refused the {format_bytes(cost.peak_bytes)} that the contraction "
                "needs. Set a lower TensorCounter(memory_limit=...), and it will be sliced."
            ) from error
