"""Running other programs under a time limit, so that none of them outlives the call."""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

import psutil

from qiskit_wmc.errors import CounterError, TooExpensiveError

Program = str | os.PathLike[str]

# Counters log without bound, and print their answer last.
_OUTPUT_BYTES = 2**25
# SAT solvers, and counters built on them, exit with 10 if satisfiable and 20 if not.
_SUCCESS = (0, 10, 20)


class CounterTimeoutError(CounterError, TooExpensiveError):
    """An external counter ran out of time."""


def find_program(program: Program, remedy: str) -> str:
    """Return the absolute path of a program that is on PATH or given by its path."""
    found = shutil.which(os.path.expanduser(program))
    if found is None:
        raise CounterError(f"Cannot find an executable {os.fspath(program)!r}. {remedy}")
    return os.path.abspath(found)


class Job:
    """The programs that one call of `count` runs: they share a scratch folder and a time limit."""

    def __init__(self, name: str, time_limit: float | None, folder: Path) -> None:
        self.name = name
        self.folder = folder
        self._time_limit = time_limit
        self._start = time.monotonic()

    def save(self, text: str, name: str = "formula.cnf") -> Path:
        """Write a scratch file."""
        path = self.folder / name
        path.write_bytes(text.encode())
        return path

    def run(self, *pipeline: Sequence[Program], stdin: Path, cwd: Path | None = None) -> str:
        """Pipe `stdin` through the commands, and return what the last one printed.

        Raises:
            CounterError: A command could not start, or the last one failed or ran out of time.
        """
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            with ExitStack() as stack:
                feed: IO[bytes] | None = stack.enter_context(open(stdin, "rb"))
                for index, command in enumerate(pipeline, 1):
                    sink = output if index == len(pipeline) else subprocess.PIPE
                    process = self._launch(stack, command, feed, sink, errors, cwd)
                    feed = process.stdout
                status = self._wait(process)
            printed = _tail(output)
            if status not in _SUCCESS:
                how = (
                    f"was ended by signal {-status} ({signal.strsignal(-status)})"
                    if status < 0
                    else f"failed with exit status {status}"
                )
                raise self.failure(how, printed + _tail(errors))
            return printed

    def failure(self, what: str, output: str) -> CounterError:
        """Return an error that says what the counter did, with the last lines of its output."""
        lines = [line[:200] for line in output.splitlines() if line.strip()][-6:]
        quote = "".join(f"\n    {line}" for line in lines)
        return CounterError(f"{self.name} {what}." + (f" It printed:{quote}" if lines else ""))

    def _launch(
        self,
        stack: ExitStack,
        command: Sequence[Program],
        feed: IO[bytes] | None,
        sink: IO[bytes] | int,
        errors: IO[bytes],
        cwd: Path | None,
    ) -> subprocess.Popen[bytes]:
        try:
            process = subprocess.Popen(
                command, stdin=feed, stdout=sink, stderr=errors, cwd=cwd, start_new_session=True
            )
        except OSError as error:
            raise CounterError(f"Cannot start {command[0]}: {error.strerror}.") from error
        stack.callback(_end_with_descendants, process)
        if os.name == "posix":
            # No clean-up runs here if this interpreter is killed, but the guard's input then ends.
            guard = subprocess.Popen(
                ["/bin/sh", "-c", f"read -r _; kill -s KILL -- -{process.pid}"],
                stdin=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            stack.enter_context(guard)
            stack.callback(guard.kill)
        return process

    def _wait(self, process: subprocess.Popen[bytes]) -> int:
        if self._time_limit is None:
            return process.wait()
        try:
            return process.wait(max(0.0, self._start + self._time_limit - time.monotonic()))
        except subprocess.TimeoutExpired:
            raise CounterTimeoutError(
                f"{self.name} did not finish within its time limit of {self._time_limit:g} s. "
                "Raise time_limit, or try the built-in counter."
            ) from None


def _end_with_descendants(process: subprocess.Popen[bytes]) -> None:
    """Kill a process, its descendants and the orphans in its group, and wait for their end."""
    members: list[psutil.Process] = []
    if process.poll() is None:
        with suppress(psutil.Error):
            members = psutil.Process(process.pid).children(recursive=True)
    if os.name == "posix":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
            members += _group(process.pid)
    for member in members:
        with suppress(psutil.Error):
            member.kill()
    with process:
        process.kill()
    patience = time.monotonic() + 5
    while any(map(_is_alive, members)) and time.monotonic() < patience:
        time.sleep(0.002)


def _group(leader: int) -> list[psutil.Process]:
    members = []
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if os.getpgid(pid) == leader:
                members.append(psutil.Process(pid))
    return members


def _is_alive(member: psutil.Process) -> bool:
    try:
        return member.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _tail(stream: IO[bytes]) -> str:
    stream.seek(max(0, stream.seek(0, os.SEEK_END) - _OUTPUT_BYTES))
    return stream.read().decode(errors="replace")
