"""Choosing among methods: forecasts order the attempts, and measured progress decides."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from typing import Any

from qiskit_wmc.errors import CounterError, InvalidInputError, TooExpensiveError, WMCError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver.protocol import Job, Method
from qiskit_wmc.solver.refusals import Failure, refusal
from qiskit_wmc.solver.turns import Turn
from tn_backend.engines import CostReport

Methods = Iterable[type[Method[Any]]]

# With a statistical result in hand, attempts that look hopeless are ended after this share of the
# time, which leaves them room to return within a quarter of it.
_PATIENT_SHARE = 0.22

_logger = logging.getLogger("qiskit_wmc")


def solve(
    job: Job,
    methods: Methods,
    evaluator: Evaluator,
    named: bool = False,
    verify: Callable[[Any], Any] = lambda result: result,
) -> Any:
    """Return the first result that meets the job's tolerance, or else the nearest.

    Args:
        job: The job.
        methods: The methods. Those for other jobs are passed over.
        evaluator: The engine and the limits.
        named: Whether the user asked for these methods, so that they run even if they do not apply.
        verify: Holds a result against what else is known, and raises if it is of no use.

    Raises:
        TooExpensiveError: There is no result, or none that the job can use.
    """
    with closing(_Race(job, methods, evaluator, named, verify)) as race:
        return race.result()


def preview(job: Job, methods: Methods, evaluator: Evaluator) -> tuple[str, CostReport]:
    """Return the name and the cost of the best plan, with no more work than it takes to plan."""
    with closing(_Race(job, methods, evaluator, False, lambda result: result)) as race:
        while race.waiting:
            if (method := race.next_turn().method).plan is not None:
                return method.name, method.plan
            race.advance(previewing=True)
        raise refusal(job, race.failures, evaluator.budget)


class _Race:
    """The attempts at one job, and what has come of them."""

    def __init__(
        self,
        job: Job,
        methods: Methods,
        evaluator: Evaluator,
        named: bool,
        verify: Callable[[Any], Any],
    ) -> None:
        self.job, self.budget, self._verify = job, evaluator.budget, verify
        self.waiting: list[Turn] = []
        self.failures: list[Failure] = []
        self._results: list[Any] = []
        self._forecasts: dict[type, float] = {}
        self._corrections, self._alarm = job.corrections, self.budget.left * (1 - _PATIENT_SHARE)
        counted, to_beat = job.repeatable or self.budget.pace.counted, math.inf
        made = [
            kind(job)
            for kind in methods
            if isinstance(job, kind.job_type) and (kind.general or evaluator.engine.replaceable)
        ]
        made = [method for method in made if named or method.applies()]
        for method in made:
            guess = 0.0
            if len(made) > 1:
                self._forecasts[type(method)] = guess = _forecast(method, evaluator, to_beat)
                guess *= self._corrections.get(type(method), 1)
            to_beat = min(to_beat, guess)
            self.waiting.append(Turn(method, guess, evaluator, counted))

    def result(self) -> Any:
        """Run the attempts to the end."""
        job, results = self.job, self._results
        while self.waiting:
            if (found := self.advance()) is not None:
                return found
            self._give_up_where_pointless()
        best = min(results, key=job.excess, default=None)
        if best is None or not job.reports_error:
            raise refusal(job, self.failures, self.budget)
        return best

    def next_turn(self) -> Turn:
        """Return the attempt that is due, and tell it what it has to beat."""
        ranks = sorted((turn.rank(), n) for n, turn in enumerate(self.waiting))
        turn, *others = (self.waiting[n] for _, n in ranks)
        turn.to_beat = ranks[1][0] if others else math.inf
        turn.nearest = min([other.remaining() for other in others], default=math.inf)
        calls = [other.last_call() for other in others if ranks[0][0]]
        turn.yield_at = max(calls, default=-math.inf)
        return turn

    def advance(self, previewing: bool = False) -> Any:
        """Give one attempt a turn, and return its result if it gets one within the tolerance."""
        self.budget.pace.checkpoint()  # this job may be a part of an attempt at another
        turn = self.next_turn()
        try:
            if (found := turn.resume(previewing)) is None:
                return None
            found = self._verify(replace(found, method=turn.method.name))
        except (TooExpensiveError, CounterError, InvalidInputError) as error:
            # A method that foresaw that it could not run may blame the input.
            if isinstance(error, InvalidInputError) and math.isfinite(turn.guess):
                raise
            self._end(turn, "gave up", error)
            return None
        if (excess := self.job.excess(found)) <= 1:
            self._end(turn, "succeeded")
            return replace(found, obstacle="") if found.obstacle else found
        cause = f"Its error is {excess:.2g} times the tolerance. {found.obstacle}".strip()
        self._end(turn, "fell short", TooExpensiveError(cause))
        self._results.append(replace(found, obstacle=found.obstacle or cause))
        return None

    def close(self) -> None:
        """Unwind the attempts that are paused."""
        for turn in self.waiting:
            if turn.started:
                self._record(turn, "was stopped", turn.spent() + turn.remaining())
                turn.close()

    def _end(self, turn: Turn, outcome: str, error: WMCError | None = None) -> None:
        self._record(turn, outcome, turn.spent() if error is None else math.inf)
        if turn.evicted and error is not None:
            return
        self.waiting.remove(turn)
        if error is not None:
            needed = None if turn.expected is None else turn.spent() + turn.remaining()
            self.failures.append(Failure(turn.method.name, error.with_traceback(None), needed))

    def _record(self, turn: Turn, outcome: str, needed: float) -> None:
        kind = type(turn.method)
        if 0 < (forecast := self._forecasts.get(kind, 0)) < math.inf:
            self._corrections[kind] = needed / turn.real(forecast)
        guess = f"{turn.guess:.2g} s" if self._forecasts else "not needed"
        message = "%s for %s: forecast %s, %s after %.2g s"
        _logger.info(message, turn.method.name, self.job.wanted, guess, outcome, turn.elapsed())

    def _give_up_where_pointless(self) -> None:
        """End the attempts that cannot improve on the results in hand, or have no time to begin."""
        kinds = {result.kind for result in self._results}
        for turn in list(self.waiting):
            turn.alarm = self._alarm if "statistical" in kinds else -math.inf
            ended = self.budget.left < 0 or ("rounding" in kinds and not turn.method.exact)
            if turn.started and ended:
                turn.expire()
            elif not turn.started and (ended or (kinds and math.isinf(turn.guess))):
                self.waiting.remove(turn)


def _forecast(method: Method[Any], evaluator: Evaluator, to_beat: float) -> float:
    try:
        return method.forecast(evaluator, to_beat)
    except TooExpensiveError:
        evaluator.budget.check()
        return math.inf
