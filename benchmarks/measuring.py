"""Timing one contender on one case, in a process of its own. As a program, this is that process."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import statistics
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.cases import Case
from benchmarks.contenders import PEER_SECONDS, Call
from benchmarks.groups import groups
from qiskit_wmc import TooExpensiveError

OURS = "ours"
# Warm calls go on until there are this many, or they have taken this long.
_WARM_CALLS = 5
_ENOUGH_SECONDS = 2.0
# Quick calls go on for this long, so that what is loaded on demand has been loaded for most.
_LEAST_SECONDS = 0.3
_TOO_LONG_TO_REPEAT = 8.0
_SET_UP_SECONDS = 60


@dataclass(frozen=True)
class Timing:
    """What one contender did.

    Attributes:
        status: "done", "absent", "failed", "refused", "too large", or "timeout", whose times are
            lower bounds.
        cold: The seconds of the first call in the process, with its imports.
        warm: The median seconds of later calls; `cold` if that was too long to repeat.
        mebibytes: How far the first call raised the peak memory; with that of its children.
        value: The answer, as its real and imaginary parts.
        error: How far that is from the truth, if the case knows it.
        cores: How many cores the process could run on.
    """

    status: str
    cold: float = PEER_SECONDS
    warm: float = PEER_SECONDS
    mebibytes: float = 0.0
    value: tuple[float, float] = (0.0, 0.0)
    error: float | None = None
    cores: int = field(default_factory=lambda: len(os.sched_getaffinity(0)))


def measure(group: str, case: Case, contender: str, circuits: Path | None) -> Timing:
    """Run a contender in a new process."""
    command = [
        sys.executable,
        "-m",
        "benchmarks.measuring",
        group,
        case.name,
        contender,
        str(circuits or ""),
    ]
    # An installed package has its bytecode, so let it be written.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    options = {"env": environment, "text": True, "start_new_session": True}
    with subprocess.Popen(command, stdout=subprocess.PIPE, **options) as process:
        try:
            lines = process.communicate(timeout=2 * case.peer_seconds + _SET_UP_SECONDS)[
                0
            ].splitlines()
        except subprocess.TimeoutExpired:
            return Timing("failed")
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # with whatever it has started
    if process.returncode == -signal.SIGALRM:
        return Timing("timeout", case.peer_seconds, case.peer_seconds)
    if process.returncode:
        return Timing("failed")
    return Timing(**{"cold": case.peer_seconds, "warm": case.peer_seconds} | json.loads(lines[-1]))


def memory_bandwidth() -> float:
    """Return the bytes a second that all cores read and write together, copying large arrays."""
    from concurrent.futures import ThreadPoolExecutor

    import numpy as np

    source, target = np.ones((2, os.cpu_count() or 1, 1 << 25))
    with ThreadPoolExecutor(len(source)) as pool:
        seconds = min(
            _timed(lambda: list(pool.map(np.copyto, target, source)))[0] for _ in range(7)
        )
    return 2 * source.nbytes / seconds


def _timed(call: Call) -> tuple[float, object]:
    started = time.perf_counter()
    value = call()
    return time.perf_counter() - started, value


def _resident(field: str, process: object = "self") -> float:
    """Return a process's present or peak memory in MiB, on Linux."""
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


class _Children(threading.Thread):
    """Watches the peak memory of child processes. `getrusage` would count the copy of ours."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.most, self._over = 0.0, threading.Event()

    def __enter__(self) -> _Children:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()

    def run(self) -> None:
        while not self._over.wait(0.05):
            with contextlib.suppress(OSError):
                self.most = max(self.most, sum(_resident("VmHWM", n) for n in _below(os.getpid())))


def _below(process: int) -> list[int]:
    children = list(map(int, Path(f"/proc/{process}/task/{process}/children").read_text().split()))
    return [each for child in children for each in (child, *_below(child))]


def _run(group: str, name: str, contender: str, circuits: str) -> dict[str, object]:
    cases = groups(Path(circuits) if circuits else None)[group].cases
    case = next(case for case in cases if case.name == name)
    call = (case.ours if contender == OURS else case.peers[contender])()
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak of the set-up
    before = _resident("VmRSS")
    signal.alarm(case.peer_seconds + 1)
    with _Children() as children:
        cold, value = _timed(call)
    signal.alarm(0)
    grown = _resident("VmHWM") - before + children.most
    warm: list[float] = []
    calls = 0 if case.allowed else _WARM_CALLS
    # A randomised peer can finish once and then not; the calls that did finish stand.
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.alarm(case.peer_seconds + 1)
    with contextlib.suppress(KeyboardInterrupt):
        while calls and sum(warm) < _ENOUGH_SECONDS and cold < _TOO_LONG_TO_REPEAT:
            if len(warm) >= calls and sum(warm) > _LEAST_SECONDS:
                break
            warm.append(_timed(call)[0])
    signal.alarm(0)
    return {
        "status": "done",
        "cold": float(f"{cold:.3g}"),
        "warm": float(f"{statistics.median(warm or [cold]):.3g}"),
        "mebibytes": round(grown),
        "value": (complex(value).real, complex(value).imag),
    }


if __name__ == "__main__":
    try:
        found = _run(*sys.argv[1:])
    except ImportError:
        found = {"status": "absent"}
    except (TimeoutError, TooExpensiveError):
        found = {"status": "refused" if sys.argv[3] == OURS else "timeout"}
    except MemoryError:
        found = {"status": "too large"}
    print(json.dumps(found))
