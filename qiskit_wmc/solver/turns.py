"""`Turn`: one method's attempt at a job, which can be paused and resumed.

An attempt is a greenlet. It runs on the caller's thread until its `rank` is worse than another's,
and then switches back from inside `budget.check`, with all its state kept on its stack.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import replace
from typing import Any

from greenlet import getcurrent, greenlet

from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver.protocol import Method
from tn_backend.engines import Evaluation
from tn_backend.runtime import SURELY_FREE, Pace, blas, clock, resident_memory

# Less time than this says nothing of a method: it may be that of an import.
_BRIEF = 0.01
# With no news from an attempt, its rank is worked out again after so long.
_LOOK = 1e-3
# A method that knows its plan may overrun it by so much, in loading its kernels.
_LOADING = 0.2
# A method that has given no forecast yet is taken to need so many times as long as it has run.
_UNKNOWN = 4
# A forecast of r times the time spent, made from progress alone, counts as r to this power.
_TRUST = 0.8
# Whatever it forecasts, a method is tried for one part in so many of the time of the best one,
_TRIAL = 32
# if that is longer than this, times the fourth root of how much longer its own guess was.
_LONG = 0.1
# An attempt goes on until its rank is so many times that of the next, so turns grow geometrically.
_PATIENCE = 1.5
# An attempt with more than one part in so many of the memory is not paused, but ended and begun
# again. As that loses its work, it gets more patience.
_MEMORY_PARTS, _LARGE_PATIENCE = 8, 4
# After the alarm, a measured forecast of so many times what is left is believed.
_FAR_OFF = 2


class Turn(Pace):
    """An attempt, and the pace of the budget that it runs under.

    Attributes:
        guess: The method's forecast before it began.
        to_beat: The best rank of the other attempts.
        nearest: The least that any of them is expected to need.
        alarm: Once less time than this is left, it ends unless it expects to succeed.
        yield_at: Once less time than this is left, it is another attempt's last call.
        evicted: Whether it was ended only to free its memory.
    """

    def __init__(self, method: Method[Any], guess: float, outer: Evaluator, counted: bool) -> None:
        self.method, self.counted = method, counted
        self.guess = self.real(guess)
        self.to_beat = self.nearest = math.inf
        self.alarm = self.yield_at = -math.inf
        self.evicted = False
        self._outer, self._parent = outer, outer.budget.pace
        self._greenlet: greenlet | None = None
        self._paused_at: float | None = self._parent.now()
        self._skipped = self._work = 0.0
        self._commitment: float | None = None
        self._promised: float | None = None
        self._held = self._resident = 0
        self._news: object = None
        self._next_look = 0.0
        self._ended = self._previewing = False
        super().__init__()

    @property
    def started(self) -> bool:
        """Whether it has begun, and has not ended."""
        return self._greenlet is not None

    def now(self) -> float:
        return (self._parent.now() if self._paused_at is None else self._paused_at) - self._skipped

    def left(self) -> float:
        return -math.inf if self._ended else self._outer.budget.left

    def spent(self) -> float:
        return self._work if self.counted else self.elapsed()

    def elapsed(self) -> float:
        """Return the real seconds that the attempt has run."""
        return super().spent()

    def count(self, seconds: float) -> None:
        self._work += seconds
        self._parent.count(seconds)

    def remaining(self) -> float:
        """Return the seconds that the attempt is expected to need."""
        if self._commitment is not None:
            return self._commitment
        spent = self.spent()
        overdue = spent if spent > _BRIEF else 0.0
        if self.expected is None:
            return max(self.guess, _UNKNOWN * (overdue - self.guess / 2), self.step_end - spent)
        least = self.guess * self.method.least_share
        return max(self.expected, self.step_end, least, spent) - spent

    def is_hopeless(self, margin: float = 1) -> bool:
        """Whether it is expected to need more than so many times the time that is left."""
        budget = self._outer.budget
        return self.remaining() > margin * (budget.time_limit if self.counted else budget.left)

    def last_call(self) -> float:
        """Return with how much time left a sure plan goes first, or else it would no longer fit."""
        budget, seconds = self._outer.budget, self._commitment
        if self.counted or not seconds or not seconds <= min(budget.left, budget.time_limit / 2):
            return -math.inf
        return _PATIENCE * seconds

    def rank(self) -> float:
        """Return the seconds by which attempts are ordered. The least runs.

        That is the time still needed, but no less than twice the time by which it has overrun its
        first forecast: a method that is always nearly done must not starve the others. As forecasts
        err, an attempt that has had little time ranks better than its forecast.
        """
        remaining, spent = self.remaining(), self.spent()
        self._promised = self._promised or self.expected
        if self._outer.budget.left < self.last_call():
            return 0.0
        if self._previewing or (remaining < _LONG and spent < _BRIEF):
            return remaining
        extrapolated = self.expected is not None and not (self.method.plan or self._commitment)
        overrun = spent - (self._promised or spent) - _LOADING * (self.method.plan is not None)
        floor = max(self.step_end, self.guess * self.method.least_share)
        if extrapolated and remaining > spent > 0:
            remaining = max(spent * (remaining / spent) ** _TRUST, floor - spent)
        needed = math.inf if self.is_hopeless() else max(remaining, 2 * overrun)
        if self._commitment is not None:
            return remaining * (_TRIAL if math.isinf(needed) else 1)
        trial = _TRIAL * spent + _LONG * max(self.guess / _LONG, 1) ** 0.25
        return min(needed, max(trial, self.guess * self.method.least_share - spent))

    def resume(self, previewing: bool = False) -> Evaluation[Any] | None:
        """Run until another attempt is due, and return the result if it came first."""
        if self._greenlet is None:
            self._ended = self.evicted = False
            self._held = 0
            self._greenlet = greenlet(self._run)
            self._greenlet.gr_context = copy_context()
        assert self._paused_at is not None
        self._previewing, self._resident = previewing, 0
        self._skipped += self._parent.now() - self._paused_at
        self._paused_at = None
        try:
            result: Evaluation[Any] | None = self._greenlet.switch()
            return result
        finally:
            self._paused_at = self._parent.now()
            if self._greenlet.dead:
                self._greenlet = None

    def expire(self) -> None:
        """Make the attempt's time run out, so that it returns what it has when it is resumed."""
        self._ended = True

    def close(self) -> None:
        """Unwind a paused attempt."""
        self._ended = True
        if self._greenlet is not None:
            self._greenlet.throw()
            self._greenlet = None

    def checkpoint(self) -> None:
        # Workers' other threads check the budget too.
        if getcurrent() is not self._greenlet or self._ended or clock.is_stopped():
            return
        news, spent = (self.expected, self.step_end, self._commitment), self.spent()
        if news == self._news and spent < self._next_look and not self.counted:
            return
        self._news, self._next_look = news, spent + _LOOK
        if self.alarm > -math.inf and self.left() < self.alarm:
            unknown = self.expected is None and self._commitment is None
            self._ended = unknown or self.is_hopeless(_FAR_OFF)
        if self.to_beat < math.inf and not self._resident and self.spent() > _BRIEF:
            self._resident = resident_memory()
        if self._parent.is_due() or (self.is_due() and self._may_pause()):
            self._pause()

    def is_due(self) -> bool:
        if self._parent.is_due():
            return True
        if self.to_beat < math.inf and -math.inf < self.yield_at > self.left():
            return True
        return self.to_beat < math.inf and self.rank() > _PATIENCE * self.to_beat

    def planned(self, seconds: float, size: float) -> None:
        if self._previewing:
            self.expected = self.spent() + self.real(seconds)
            self._pause()
        elif size > SURELY_FREE and size > self._outer.budget.memory / _MEMORY_PARTS:
            # It could not be paused, so it is not begun as a mere trial.
            with self.committed(seconds * self._outer.budget.may_fit(seconds, size)):
                pass

    @contextmanager
    def committed(self, seconds: float) -> Iterator[None]:
        self._commitment = self.real(seconds)
        try:
            self.checkpoint()
        finally:
            self._commitment = None
        to_beat, self.to_beat = self.to_beat, math.inf
        try:
            with self._parent.committed(seconds):
                yield
        finally:
            self.to_beat = to_beat

    def _run(self) -> Evaluation[Any]:
        budget = replace(self._outer.budget, deadline=self.now() + self.left(), pace=self)
        return self.method.run(replace(self._outer, budget=budget))

    def _may_pause(self) -> bool:
        """Whether the memory that it holds can wait. If not, end it once another is far ahead."""
        if self.counted or not self._resident:
            return True
        self._held += (resident := resident_memory()) - self._resident
        self._resident = resident
        if self._held < max(self._outer.budget.memory / _MEMORY_PARTS, SURELY_FREE):
            return True
        spent = self.spent()
        nearly_done = 0 < self.step_end - spent < spent
        needed = spent if self.expected is None else max(self.remaining(), spent)
        if needed > _LARGE_PATIENCE * self.nearest and not nearly_done:
            self._ended = self.evicted = True
        self.to_beat = self.rank()
        return False

    def _pause(self) -> None:
        assert self._greenlet is not None and self._greenlet.parent is not None
        with blas.released():
            self._greenlet.parent.switch(None)
