"""Running code that never looks at a budget where it can be stopped: in a thread or a process."""

from __future__ import annotations

import ctypes
import math
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

import psutil

from tn_backend.runtime.budget import Budget

__all__ = ["Command", "in_process", "in_thread"]

_Result = TypeVar("_Result")
Command = Sequence[str | os.PathLike[str]]

POLL_SECONDS = 0.05
# Programs log without bound, and print their answer last.
_OUTPUT_BYTES = 2**25


def in_thread(function: Callable[[], _Result], budget: Budget, interrupt: bool = True) -> _Result:
    """Return `function()`, or raise as soon as the budget runs out or Ctrl-C is pressed.

    With `interrupt`, the function then gets `SystemExit` at its next line of Python.
    """
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, name="wmc-isolated", daemon=True)
    thread.start()
    try:
        while not wait([outcome], POLL_SECONDS).done:
            budget.check()
    finally:
        if interrupt and not outcome.done():
            target = ctypes.c_ulong(thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(target, ctypes.py_object(SystemExit))
    return outcome.result()


class Process(NamedTuple):
    """The last program of a running pipeline, and the files that take what is printed."""

    handle: subprocess.Popen[bytes]
    output: IO[bytes]
    errors: IO[bytes]

    def finish(self, budget: Budget, memory: float = math.inf) -> tuple[int, bytes, bytes]:
        """Return its exit status, output and errors, unless it outgrows the budget or `memory`."""
        while self.handle.poll() is None:
            budget.check()
            with suppress(psutil.Error, subprocess.TimeoutExpired):
                if psutil.Process(self.handle.pid).memory_info().rss > memory:
                    raise budget.refusal("The work was stopped at its memory limit")
                self.handle.wait(POLL_SECONDS)
        return self.handle.returncode, _tail(self.output), _tail(self.errors)


@contextmanager
def in_process(
    *pipeline: Command, stdin: Path | str = os.devnull, **options: Any
) -> Iterator[Process]:
    """Pipe a file through some commands. Neither they nor their descendants outlive the block.

    The options are those of `subprocess.Popen`, which raises `OSError` if a command cannot start.
    """
    with ExitStack() as stack:
        output, errors = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))
        feed: IO[bytes] | None = stack.enter_context(open(stdin, "rb"))
        # A guard that leads the group is there before any command is. Python 3.10 cannot join one.
        group = None
        if os.name == "posix" and sys.version_info >= (3, 11):
            group = _guard(stack, 0, process_group=0)
        options |= {"process_group": group} if group else {"start_new_session": True}
        for number, command in enumerate(pipeline, 1):
            sink = output if number == len(pipeline) else subprocess.PIPE
            handle = subprocess.Popen(command, stdin=feed, stdout=sink, stderr=errors, **options)
            stack.callback(_end_with_descendants, handle, group or handle.pid)
            feed = handle.stdout
            if os.name == "posix" and not group:
                # By the end this group is gone, and its number may be another's.
                stack.callback(
                    os.kill, _guard(stack, -handle.pid, start_new_session=True), signal.SIGKILL
                )
        yield Process(handle, output, errors)


def python_environment() -> dict[str, str] | None:
    """Return the environment in which `sys.executable` imports what this interpreter does.

    There is none in a frozen program.
    """
    if not sys.executable or getattr(sys, "frozen", False):
        return None
    roots = [str(Path(__file__).parents[2]), *map(os.path.abspath, filter(None, sys.path))]
    return os.environ | {"PYTHONPATH": os.pathsep.join(roots), "PYTHONSAFEPATH": "1"}


def _guard(stack: ExitStack, target: int, **options: Any) -> int:
    """Start a shell that kills a group when its input ends, as it does if Python is killed."""
    command = ["/bin/sh", "-c", f"read -r _; kill -s KILL -- {target}"]
    guard = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, **options)
    return stack.enter_context(guard).pid


def _end_with_descendants(process: subprocess.Popen[bytes], group: int) -> None:
    """Kill a process, its descendants and the orphans in its group, and wait for their end."""
    members: list[psutil.Process] = []
    if process.poll() is None:
        with suppress(psutil.Error):
            members = psutil.Process(process.pid).children(recursive=True)
    if os.name == "posix":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(group, signal.SIGKILL)
            members += _group(group)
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


def _tail(stream: IO[bytes]) -> bytes:
    stream.seek(max(0, stream.seek(0, os.SEEK_END) - _OUTPUT_BYTES))
    return stream.read()
