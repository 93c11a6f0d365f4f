"""`Workers`: the threads and the progress bar of one piece of numerical work."""

from __future__ import annotations

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cached_property
from typing import Any

from tn_backend.runtime.blas import single_threaded
from tn_backend.runtime.budget import Budget
from tn_backend.runtime.pace import slowdown

# Multiply-adds: the least that repays waking a thread, and the most between looks at the clock.
_SHARED_WORK = 1 << 19
_LARGEST_PIECE = 1 << 26
# With `progress="auto"`, work that is predicted to take longer than the first gets a bar, which
# appears after the second.
_LONG_SECONDS = 0.5
_PROGRESS_DELAY = 2.0
_MEASURED_SECONDS = 0.02
# Work that is predicted not to fit is measured for this share of the time before it is refused.
_TRIAL_SHARE = 0.05


class Workers(ExitStack):
    """Runs work in pieces short enough that Ctrl-C and the budget take effect at once.

    Args:
        budget: The budget.
        work: The amount of work, in the units that `advance` will be given.
        seconds: Its predicted time.
    """

    def __init__(self, budget: Budget, work: float = 0, seconds: float = 0) -> None:
        super().__init__()
        self.budget, self.threads = budget, budget.threads
        self._bar: Any = None
        self._restrained = False
        seconds = seconds and budget.pace.real(seconds)
        self._work, self._seconds, self._done = work, seconds, 0.0
        self._started = budget.spent()
        self._end = self._started + seconds
        if work and seconds and not budget.pace.counted:
            budget.pace.step_end = self._end
            self.callback(setattr, budget.pace, "step_end", 0.0)
        always = budget.progress is True
        if always or (budget.progress and seconds > _LONG_SECONDS and _is_watched()):
            from tqdm.auto import tqdm

            layout = "contracting {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            delay = 0 if always else _PROGRESS_DELAY
            bar = tqdm(total=work, delay=delay, leave=False, bar_format=layout)
            self._bar = self.enter_context(bar)

    def restrain_blas(self) -> None:
        """Keep BLAS to one thread from now on."""
        if not self._restrained:
            self._restrained = True
            self.enter_context(single_threaded())

    def advance(self, work: float) -> None:
        """Record work done, and stop if the budget has run out."""
        if self._bar is not None:
            self._bar.update(min(work, self._bar.total - self._bar.n))
        if work and self._work and self._seconds > _MEASURED_SECONDS:
            self._measure(work)
        self.budget.check()

    def share(self, task: Callable[[int, int], object], count: int, work: float) -> None:
        """Call `task(start, stop)` on disjoint ranges that cover `0:count`, on all threads."""
        if work < _SHARED_WORK or count == 1:
            task(0, count)
            return
        # More pieces than threads, so that a thread that gets less of its core does fewer.
        wanted = max(
            min(4 * self.threads, int(work) // _SHARED_WORK + 1), int(work) // _LARGEST_PIECE
        )
        pieces = min(count, wanted)
        todo = iter(range(pieces))

        def drain() -> None:
            for piece in todo:
                task(count * piece // pieces, count * (piece + 1) // pieces)
                self.advance(0)

        helpers = [self._pool.submit(drain) for _ in range(min(self.threads, pieces) - 1)]
        try:
            drain()
        finally:
            for _ in todo:  # after an interruption, leave the other threads nothing to start
                pass
        for helper in helpers:
            if not helper.cancel():
                helper.result()

    def _measure(self, work: float) -> None:
        """Correct the forecasts by the rate so far, and refuse work that is seen not to fit."""
        budget, pace = self.budget, self.budget.pace
        if pace.counted:
            return
        self._done = min(self._done + self._seconds * work / self._work, self._seconds)
        now, predicted = pace.spent(), self._seconds - self._done
        rest = predicted * slowdown(now - self._started, self._done, predicted)
        if pace.expected is not None:
            pace.expected += now + rest - self._end
        pace.step_end = self._end = now + rest
        if min(rest, predicted, (now - self._started) / _TRIAL_SHARE) > budget.left > 0:
            whole = self._end - self._started
            cause = f"At the rate that was measured, the work takes about {whole:.2g} s"
            raise budget.refusal(cause, seconds=whole)

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        return self.enter_context(ThreadPoolExecutor(self.threads - 1))


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
