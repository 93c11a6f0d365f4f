"""Running a counter's programs within a budget, and saying what went wrong with them."""

from __future__ import annotations

import os
import shutil
import signal
from dataclasses import dataclass
from pathlib import Path

from qiskit_wmc.errors import CounterError, TooExpensiveError
from tn_backend.runtime import Budget
from tn_backend.runtime.isolation import Command, in_process

Executable = str | os.PathLike[str]

# SAT solvers, and counters built on them, exit with 10 if satisfiable and 20 if not.
_SUCCESS = (0, 10, 20)


class CounterTimeoutError(CounterError, TooExpensiveError):
    """An external counter ran out of time."""


def find_program(program: Executable, remedy: str) -> str:
    """Return the absolute path of a program that is on PATH or given by its path."""
    found = shutil.which(os.path.expanduser(program))
    if found is None:
        raise CounterError(f"Cannot find an executable {os.fspath(program)!r}. {remedy}")
    return os.path.abspath(found)


@dataclass(frozen=True)
class Runner:
    """Runs the programs of one count, which share a scratch folder and a budget."""

    name: str
    budget: Budget
    folder: Path

    def save(self, text: str, name: str = "formula.cnf") -> Path:
        """Write a scratch file."""
        path = self.folder / name
        path.write_bytes(text.encode())
        return path

    def run(self, *pipeline: Command, stdin: Path, cwd: Path | None = None) -> str:
        """Pipe `stdin` through the commands, and return what the last one printed.

        Raises:
            CounterError: A command could not start, or the last one failed or ran out of time.
        """
        try:
            with in_process(*pipeline, stdin=stdin, cwd=cwd) as process:
                status, *printed = process.finish(self.budget)
        except OSError as error:
            raise CounterError(f"Cannot start {error.filename}: {error.strerror}.") from error
        except TooExpensiveError:
            raise CounterTimeoutError(
                f"{self.name} did not finish within its time limit of {self.budget.time_limit:g} "
                "s. Raise time_limit, or try the built-in counter."
            ) from None
        output, errors = (text.decode(errors="replace") for text in printed)
        if status < 0:
            how = f"was ended by signal {-status} ({signal.strsignal(-status)})"
            raise self.failure(how, output + errors)
        if status not in _SUCCESS:
            raise self.failure(f"failed with exit status {status}", output + errors)
        return output

    def failure(self, what: str, output: str) -> CounterError:
        """Return an error that says what the counter did, with the last lines of its output."""
        lines = [line[:200] for line in output.splitlines() if line.strip()][-6:]
        quote = "".join(f"\n    {line}" for line in lines)
        return CounterError(f"{self.name} {what}." + (f" It printed:{quote}" if lines else ""))
