"""One time limit for all the work of a comparison."""

from __future__ import annotations

import copy
import math
from dataclasses import replace

from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import TooExpensiveError
from tn_backend.counter import TensorCounter
from tn_backend.runtime.clock import now


class Budget:
    """The counter's time limit, counted from now."""

    def __init__(self, counter: Counter) -> None:
        self._counter = counter
        self._limit = getattr(counter, "time_limit", None) or math.inf
        self._end = now() + self._limit
        self._whole = True

    def check(self) -> float:
        """Return the seconds that are left, or raise `TooExpensiveError` if there are none."""
        if (left := self._end - now()) <= 0:
            what = "The time limit" if self._whole else "This step's share of the time limit"
            raise TooExpensiveError(
                f"{what} of {self._limit:.3g} s ran out. Raise the counter's time_limit."
            )
        return left

    def share(self, fraction: float) -> Budget:
        """Return a budget of a fraction of the time that is left."""
        return self.at_most(fraction * (self._end - now())) if fraction < 1 else self

    def at_most(self, seconds: float) -> Budget:
        """Return a budget that ends after this long, or with this one if that is sooner."""
        if (end := now() + seconds) >= self._end:
            return self
        part = copy.copy(self)
        part._end, part._whole = end, False
        return part

    def counter(self, seconds: float = math.inf) -> Counter:
        """Return the counter; the built-in one with no more than this long, or what is left."""
        seconds = min(seconds, self.check())
        if isinstance(self._counter, TensorCounter) and seconds < math.inf:
            return replace(self._counter, time_limit=seconds)
        return self._counter
