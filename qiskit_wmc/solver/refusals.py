"""The refusal of a job: what was tried, what stopped each method, and what would help."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from qiskit_wmc.errors import CounterError, WMCError
from qiskit_wmc.solver.protocol import Job
from tn_backend.runtime import LIMITS, Budget


class Failure(NamedTuple):
    """Why a method gave no result that would do, and the seconds that it last expected to need."""

    method: str
    error: WMCError
    needed: float | None


def refusal(job: Job, failures: Sequence[Failure], budget: Budget) -> WMCError:
    """Return the error for a job at which every attempt has failed."""
    if not failures:
        return budget.refusal(f"There was no time to find {job.wanted}")
    for _, error, _ in failures:
        if isinstance(error, CounterError) or (len(failures) == 1 and LIMITS not in str(error)):
            return error
    causes, remedies, needs = [], [], [(math.inf, math.inf)]
    for method, error, needed in failures:
        cause, limited, _ = str(error).partition(LIMITS)
        if limited or "limit" in cause:
            # An error that quotes a refusal has its words, but not its parts.
            seconds, size = getattr(error, "seconds", 0), getattr(error, "size", 0)
            if not (seconds or size) and needed and needed > budget.time_limit:
                seconds, cause = needed, cause.rstrip(".")
                cause += f", and would take about {needed:.2g} s" * ("stopped" in cause)
            remedies.append(getattr(error, "remedy", ""))
            needs.append((seconds, size))
        causes.append(f"By {method}: {cause.rstrip('.')}")
    remedy = ", or ".join(dict.fromkeys(filter(None, remedies)))
    within_reach = [need for need in needs if budget.could_be_raised(*need)]
    cause = ". ".join([f"Cannot find {job.wanted}", *causes])
    return budget.refusal(cause, remedy, *min(within_reach or needs))
