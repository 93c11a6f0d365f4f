"""Jobs in a loop: the method that won the last race runs alone until the next one."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver.protocol import Job
from qiskit_wmc.solver.solving import Methods, solve

# The last winner runs alone for so many times as long as it took, plus these seconds.
_PATIENCE, _GRACE_SECONDS = 8, 0.1


class History(dict[type, float]):
    """The `corrections` of a loop's jobs, with their number, and the last winner and time."""

    calls, winner, seconds = 0, "", 0.0


def solve_in_loop(job: Job, methods: Methods, evaluator: Evaluator) -> Any:
    """Do as `solve` does, for a job that may keep a `History`.

    A race costs a small job as much as its work, and the next step of an optimiser is much like the
    last. So one is held only in calls 1, 2, 4, 8, …, or if the winner gives up or slows down.
    """
    if not isinstance(history := job.corrections, History):
        return solve(job, methods, evaluator)
    history.calls, methods, budget = history.calls + 1, list(methods), evaluator.budget
    found, started = None, budget.spent()
    if history.winner and history.calls.bit_count() > 1:
        allowed = min(_PATIENCE * history.seconds + _GRACE_SECONDS, budget.left / 2)
        if allowed > 2 * history.seconds:
            with suppress(TooExpensiveError):
                last = [kind for kind in methods if kind.name == history.winner]
                found = solve(job, last, evaluator.within(allowed))
    if found is None:
        found = solve(job, methods, evaluator)
    history.winner, history.seconds = found.method, budget.spent() - started
    return found
