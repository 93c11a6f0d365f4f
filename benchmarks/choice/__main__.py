"""Time the default and each method alone, also with every stored timing five times off."""

from __future__ import annotations

import argparse
import math
import signal
import statistics
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import NamedTuple
from unittest import mock

import qiskit_wmc as wmc
from benchmarks.choice.problems import Problem
from qiskit_wmc.circuits import methods as circuit_methods
from qiskit_wmc.thermal import methods as thermal_methods
from tn_backend.kernels.groups import CONTRACTION, ELIMINATION
from tn_backend.planning import cost, plan
from tn_backend.runtime import clock, timings
from tn_backend.states.dense import STATES

_SETS = ("tuning", "unseen")
# Shorter calls are repeated, and the least time counts.
_SHORT_SECONDS = 0.3
_SLACK_SECONDS = 0.1


class Row(NamedTuple):
    """The seconds of the best method alone, and of the default for each scale of the timings."""

    best: float
    defaults: dict[float, float]


class _Outrun(BaseException):
    """A method alone has taken longer than another."""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.choice", description=__doc__)
    parser.add_argument("sets", nargs="*", default=_SETS, help=f"of {', '.join(_SETS)}")
    parser.add_argument("--match", default="", help="only the problems whose name has this text")
    parser.add_argument("--limit", type=float, default=10, help="the seconds of each call")
    parser.add_argument("--scales", type=float, nargs="+", default=[1, 5, 0.2])
    parser.add_argument(
        "--cpu", action="store_true", help="on a busy machine: one thread, and processor time"
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore", wmc.ConvergenceWarning)
    if options.cpu:
        clock.monotonic = time.process_time
    counter = wmc.TensorCounter(time_limit=options.limit, threads=1 if options.cpu else None)
    for group in (CONTRACTION, ELIMINATION, STATES):
        group.kernel(next(iter(group.signatures)))
    for name in options.sets:
        problems = import_module(f"benchmarks.choice.{name}").problems()
        rows = [_row(each, counter, options) for each in problems if options.match in each.name]
        for scale in options.scales:
            print(f"{name}, timings × {scale:g}: {_summary(rows, scale, options.limit)}")


def _row(problem: Problem, counter: wmc.TensorCounter, options: argparse.Namespace) -> Row:
    defaults = {}
    for scale in options.scales:
        with _scaled(scale):
            defaults[scale] = _seconds(problem, counter, math.inf)
    listed = (thermal_methods if problem.thermal else circuit_methods).METHODS
    everything, best, winner = list(listed), math.inf, "none"
    for kind in everything:
        listed[:] = [kind]
        most = min(best, 1.5 * min(defaults.values()), options.limit / 2)
        if (seconds := _seconds(problem, counter, most)) < best:
            best, winner = seconds, kind.__name__
    listed[:] = everything
    # The default can be no quicker than the method that it takes.
    best = min(best, *defaults.values()) if math.isinf(best) else best
    ratios = " ".join(f"{seconds / best:5.2f}" for seconds in defaults.values())
    print(f"{problem.name:44} {winner:20} {best:8.4f} s  default ÷ best: {ratios}", flush=True)
    return Row(best, defaults)


def _seconds(problem: Problem, counter: wmc.TensorCounter, most: float) -> float:
    """Return the time of a call, or infinity if it gives no converged answer within `most`."""
    found: list[float] = []
    while len(found) < 3 and min(found, default=0) < _SHORT_SECONDS:
        started = clock.now()
        try:
            with _alarm(most + 0.01):
                if not getattr(problem.call(counter), "converged", True):
                    return math.inf
        except (wmc.WMCError, _Outrun):
            return min(found, default=math.inf)
        found.append(clock.now() - started)
    return min(found)


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    """End a block after so long, as Ctrl-C would."""
    end, rung = clock.now() + seconds, False

    def ring(*_: object) -> None:
        nonlocal rung
        if not rung and (rung := clock.now() > end):
            raise KeyboardInterrupt

    signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, 0.02 * math.isfinite(seconds), 0.02)
    try:
        yield
    except (KeyboardInterrupt, ImportError):  # an interrupted import raises the second
        if not rung:
            raise
        raise _Outrun from None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


@contextmanager
def _scaled(scale: float) -> Iterator[None]:
    stored = {name: value for name, value in vars(timings).items() if name.endswith("_SECONDS")}
    with ExitStack() as stack:
        for module in (timings, cost, plan):  # the last two import some by name
            for name in stored.keys() & vars(module).keys():
                stack.enter_context(mock.patch.object(module, name, scale * stored[name]))
        yield


def _summary(rows: list[Row], scale: float, limit: float) -> str:
    answered = [(row.defaults[scale], row.best) for row in rows if row.best <= limit / 2]
    timed = [(default, best) for default, best in answered if default < math.inf]
    mean = statistics.geometric_mean([default / best for default, best in timed])
    worst = max((default - _SLACK_SECONDS) / best for default, best in timed)
    return (
        f"of {len(rows)} problems some method answers {len(answered)}, and the default "
        f"{len(timed)}. It takes {mean:.2f} times the best in geometric mean, and at most "
        f"{worst:.2f} times plus {_SLACK_SECONDS} s."
    )


if __name__ == "__main__":
    main()
