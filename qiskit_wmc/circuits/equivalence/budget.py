"""One time limit for all the work of a comparison."""

from __future__ import annotations

import math
from dataclasses import replace

from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import TooExpensiveError
from tn_backend.clock import now
from tn_backend.counter import TensorCounter


class Budget:
    """The counter's time limit, counted from now."""

    def __init__(self, counter: Counter, seconds: float | None = None) -> None:
        self._counter = counter
        self._limit = seconds or getattr(counter, "time_limit", None) or math.inf
        self._end = now() + self._limit

    def check(self) -> float:
        """Return the seconds that are left, or raise `TooExpensiveError` if there are none."""
        if (left := self._end - now()) <= 0:
            raise TooExpensiveError(
                f"The time limit of {self._limit:.3g} s ran out. Raise the counter's time_limit."
            )
        return left

    def share(self, fraction: float) -> Budget:
        """Return a budget of a fraction of the time that is left."""
        return Budget(self._counter, fraction * self.check())

    def counter(self, seconds: float = math.inf) -> Counter:
        """Return the counter; the built-in one with no more than this long, or what is left."""
        seconds = min(seconds, self.check())
        if isinstance(self._counter, TensorCounter) and seconds < math.inf:
            return replace(self._counter, time_limit=seconds)
        return self._counter
