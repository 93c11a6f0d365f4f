"""`Pace`: how long one attempt at a job has worked, and how long it expects to go on."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

from tn_backend.runtime import clock, speed

# A measured rate outweighs the predicted one after this share of the work, and these seconds.
_PRIOR_SHARE, _PRIOR_SECONDS = 0.02, 0.005


class Pace:
    """The time of work that runs alone. A solver's `Turn` adds pauses to it.

    Attributes:
        expected: The reading of `spent` at which the work expects to be done, if it has said so.
        step_end: The reading at which the step in hand is expected to end.
        counted: Whether no choice may depend on the clock. `spent` then adds up predicted work.
    """

    counted = False

    def __init__(self) -> None:
        self.expected: float | None = None
        self.step_end = self._postponed = 0.0
        self._origin = self.now()

    def now(self) -> float:
        """Return the time by a clock that stands still while the work is paused."""
        return clock.now() - self._postponed

    def postpone(self, seconds: float) -> None:
        """Leave so many seconds uncounted, in which the work waited to begin."""
        self._postponed += seconds

    def left(self) -> float:
        """Return the seconds that remain to the job that this work is an attempt at."""
        return math.inf

    def spent(self) -> float:
        """Return the seconds that the work has run."""
        return self.now() - self._origin

    def real(self, predicted: float) -> float:
        """Convert seconds that come from the stored timings to those that `spent` counts."""
        return predicted if self.counted else speed.real_seconds(predicted)

    def count(self, seconds: float) -> None:
        """Record that work of this predicted length is done."""

    def checkpoint(self) -> None:
        """Let other work run, if this has had its turn."""

    def is_due(self) -> bool:
        """Whether `checkpoint` would pause."""
        return False

    def planned(self, seconds: float, size: float) -> None:
        """Record the time and the bytes of a plan that is about to be carried out."""

    @contextmanager
    def committed(self, seconds: float) -> Iterator[None]:
        """Wait until no other attempt looks quicker than this prediction, and run unpaused."""
        yield


class Progress:
    """The rest of an attempt, whose predicted length is corrected by the rate at which it goes."""

    def __init__(self, pace: Pace, seconds: float) -> None:
        self._pace, self._seconds = pace, seconds
        self._started, self._done = pace.spent(), 0.0
        self.advance(0)

    def advance(self, seconds: float, rest: float | None = None) -> None:
        """Record predicted seconds as done, and perhaps a new prediction of the `rest`."""
        pace = self._pace
        pace.count(seconds)
        self._done += seconds
        self._seconds = self._seconds if rest is None else self._done + rest
        rest = max(self._seconds - self._done, 0)
        done, rest = pace.real(self._done), pace.real(rest)
        pace.expected = pace.spent() + rest * slowdown(pace.spent() - self._started, done, rest)
        pace.checkpoint()


def slowdown(elapsed: float, done: float, rest: float) -> float:
    """Return real over predicted time, for work with so many predicted seconds done and left."""
    prior = _PRIOR_SECONDS + _PRIOR_SHARE * min(rest, 1 / _PRIOR_SHARE)
    return (elapsed + prior) / (done + prior)
