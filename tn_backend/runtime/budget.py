"""`Budget`: the time, memory and threads of one public call."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeVar

from tn_backend.errors import JobCancelledError, TooExpensiveError
from tn_backend.runtime import clock
from tn_backend.runtime.machine import free_memory, physical_memory, usable_cores
from tn_backend.runtime.pace import Pace

_Item = TypeVar("_Item")

SAFE_SHARE = 0.6
"""The share of the free memory that a call may take if it has no limit of its own."""
SURELY_FREE = 32 << 20
"""Any machine has so many bytes to spare, so smaller work does not ask what is free."""
FORECAST_ERROR = 5.0
"""A time that is predicted from a known size may be so many times too high on another machine."""
LIMITS = ". The limits are "
"""What follows the cause in a refusal."""
# Higher limits are advised only for work that needs no more than this.
_LONGEST_ADVISED, _LARGEST_ADVISED = 1e6, 1 << 42


@dataclass(frozen=True)
class Budget:
    """What a call may use. It is made once, by `start`, and passed down to all of the call's work.

    Attributes:
        deadline: When the work must have ended, by `pace.now`.
        time_limit: The seconds that the whole call was given.
        memory_limit: The limit in bytes, if the user has set one.
        threads: How many threads may work at once.
        progress: Whether to show a progress bar, or `"auto"`.
        pace: The stopwatch of the attempt that the work belongs to.
    """

    deadline: float = math.inf
    time_limit: float = math.inf
    memory_limit: float | None = None
    threads: int = 1
    progress: bool | str = False
    pace: Pace = field(default_factory=Pace, repr=False, compare=False)
    _cancelled: threading.Event = field(default_factory=threading.Event, repr=False, compare=False)

    @classmethod
    def start(
        cls,
        time_limit: float | None = None,
        memory_limit: float | None = None,
        threads: int | None = None,
        progress: bool | str = False,
    ) -> Budget:
        """Return a budget whose time runs from now. `None` means all that the machine has."""
        seconds = float(time_limit or math.inf)
        return cls(
            clock.now() + seconds, seconds, memory_limit, threads or usable_cores(), progress
        )

    @property
    def left(self) -> float:
        """The seconds that remain."""
        return min(self.deadline - self.pace.now(), self.pace.left())

    @property
    def memory(self) -> int:
        """The bytes that the work may take."""
        if self.memory_limit is None:
            return int(SAFE_SHARE * free_memory())
        return int(min(self.memory_limit, 1 << 62))

    def within(self, seconds: float) -> Budget:
        """Return the budget of a piece of the work, which may take at most this long."""
        return replace(self, deadline=min(self.deadline, self.pace.now() + seconds))

    def share(self, fraction: float) -> Budget:
        """Return the budget of a piece of the work, which gets this much of the remaining time."""
        return self.within(fraction * self.left)

    def spent(self) -> float:
        """Return the seconds that the work has run. It times itself by this, which skips pauses."""
        return self.pace.spent()

    def expect(self, seconds: float) -> None:
        """Tell the solver how much longer the whole job needs, as forecast from its progress."""
        self.pace.expected = self.spent() + seconds
        self.pace.checkpoint()

    def expect_at_least(self, seconds: float) -> None:
        """Tell the solver a lower bound, from the stored timings, on how much longer it needs."""
        self.pace.step_end = self.spent() + self.pace.real(seconds)
        self.pace.checkpoint()

    def wait(self, seconds: float) -> None:
        """Let the other attempts go on while any looks quicker than this prediction."""
        with self.pace.committed(seconds):
            pass

    def cancel(self) -> None:
        """Make the work stop at its next `check`. Any thread may call this."""
        self._cancelled.set()

    def check(self) -> None:
        """Raise `JobCancelledError` after `cancel`, and `TooExpensiveError` past the deadline."""
        self.pace.checkpoint()
        if self._cancelled.is_set():
            raise JobCancelledError("The job was cancelled.")
        if self.left < 0:
            raise self.refusal(f"The work was stopped at its time limit of {self.time_limit:.3g} s")

    def watch(self, items: Iterable[_Item], every: int = 64) -> Iterator[_Item]:
        """Yield the items, with a `check` after `every` so many."""
        for number, item in enumerate(items, 1):
            if not number % every:
                self.check()
            yield item

    def allows(self, seconds: float, size: float = 0) -> bool:
        """Whether there is room for work that takes this long, and this many bytes."""
        if not (math.isfinite(seconds) and seconds <= self.left):
            return False
        if self.memory_limit is not None:
            return size <= self.memory
        # Finding what is free is slow, so only sizes that leave a doubt ask for it.
        return size < SURELY_FREE or (size <= physical_memory() and size <= self.memory)

    def may_fit(self, seconds: float, size: float = 0) -> bool:
        """Whether work that can be stopped is worth starting, as its forecast may be too high."""
        return self.allows(seconds and self.pace.real(seconds) / FORECAST_ERROR, size)

    def require(self, work: str, seconds: float, size: float = 0, remedy: str = "") -> None:
        """Refuse work that cannot fit, before it starts.

        Args:
            work: What it is, as the subject of a sentence.
            seconds: Its time, as predicted from a size that is certain.
            size: Its predicted bytes.
            remedy: What else the user can do than raise the limits, as an imperative clause.
        """
        if not self.may_fit(seconds, size):
            self.check()
            needs = [f"{seconds:.2g} s"] * bool(seconds) + [format_bytes(size)] * bool(size)
            amount = f"about {' and '.join(needs)}"
            if not math.isfinite(seconds + size):
                amount = "more than any machine has"
            raise self.refusal(f"{work} takes {amount}", remedy, seconds, size)

    @staticmethod
    def could_be_raised(seconds: float, size: float) -> bool:
        """Whether limits that allow so much time and so many bytes are worth advising."""
        return seconds <= _LONGEST_ADVISED and size <= _LARGEST_ADVISED

    def refusal(
        self, cause: str, remedy: str = "", seconds: float = 0, size: float = 0
    ) -> TooExpensiveError:
        """Return the error for work that does not fit: its cause, the limits and the remedy.

        `seconds` and `size` are what the work needs, if that is known.
        """
        time = f"{self.time_limit:.3g} s" if math.isfinite(self.time_limit) else "no time limit"
        limits = f"{LIMITS}{time} and {format_bytes(self.memory)}"
        if self.could_be_raised(seconds, size):
            raising = "Raise them with TensorCounter(time_limit=..., memory_limit=...)"
            advice = f"{limits}. {raising}{remedy and ', or '}{remedy}"
        else:
            advice = f"{limits}, and higher ones would not help{remedy and ': '}{remedy}"
        error = TooExpensiveError(f"{cause}{advice}.")
        error.cause, error.remedy, error.seconds, error.size = cause, remedy, seconds, size
        return error


def format_bytes(size: float) -> str:
    """Write a number of bytes in the unit that suits it."""
    units = ("bytes", "KiB", "MiB", "GiB", "TiB", "PiB")
    power = int(min(math.log2(max(size, 1)) / 10, len(units) - 1))
    return f"{size / 1024**power:.4g} {units[power]}"
