"""The `qiskit-wmc` command. Each subcommand is a module, imported only when it runs."""

from __future__ import annotations

import gc
import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module

from qiskit_wmc.cli.output import ExitCode, Report, tell, warn
from qiskit_wmc.cli.parser import build_parser
from qiskit_wmc.errors import CounterError, TooExpensiveError, WMCError

__all__ = ["main"]

# The remedies in the library's messages, as the command line spells them.
_AS_FLAGS = {
    "trotter_steps=...": "--trotter-steps",
    "TensorCounter(time_limit=..., memory_limit=...)": "--time-limit and --memory-limit",
    "Raise time_limit": "Raise --time-limit",
    'counter="ganak" in qiskit_wmc.count': "--counter ganak",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with `argv`, or else the process's arguments, and return its exit code."""
    code = _run(argv)
    if argv is None:
        # The process is about to end, and its last collections would visit every loaded library.
        gc.freeze()
    return code


def _run(argv: Sequence[str] | None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack "β"
    try:
        with redirect_stdout(io.StringIO()) as shown:  # argparse hides a failure to print its help
            options = build_parser().parse_args(argv)
    except SystemExit as stop:
        if stop.code:
            raise
        sys.exit(_deliver(Report({}, shown.getvalue().splitlines()), as_json=False))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            report = import_module(f"{__name__}.{options.command}").run(options)
    except WMCError as error:
        report = _failure(str(error), _exit_code(error))
    except MemoryError:
        report = _failure("Out of memory. Set a lower --memory-limit.", ExitCode.TOO_EXPENSIVE)
    except KeyboardInterrupt:
        report = _failure("Interrupted.", ExitCode.INTERRUPTED)
    except BaseException as error:  # a panic in a Rust library is not an Exception
        report = _internal_failure(error)
    return _deliver(report, as_json=options.json)


def _deliver(report: Report, *, as_json: bool) -> int:
    """Print the whole report and return its exit code, or else return that of the failure."""
    try:
        report.write(as_json=as_json)
    except OSError as error:
        if sys.stdout is not None:  # Python would complain again when it flushes it on exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return ExitCode.BROKEN_PIPE
        return _failure(f"Cannot write the result: {error.strerror}.", ExitCode.BAD_INPUT).code
    except Exception as error:
        return _internal_failure(error).code
    return report.code


def _exit_code(error: Exception) -> ExitCode:
    if isinstance(error, TooExpensiveError):
        return ExitCode.TOO_EXPENSIVE
    return ExitCode.COUNTER_FAILED if isinstance(error, CounterError) else ExitCode.BAD_INPUT


def _internal_failure(error: BaseException) -> Report:
    tell("".join(traceback.format_exception(error)).rstrip())
    message = f"A fault in qiskit-wmc itself ({error!r:.300}). Please report it with the traceback."
    return _failure(message, ExitCode.INTERNAL_ERROR)


def _failure(message: str, code: ExitCode) -> Report:
    for call, flags in _AS_FLAGS.items():
        message = message.replace(call, flags)
    tell(f"qiskit-wmc: error: {message}")
    return Report({"failure": code.name.lower(), "message": message}, [], code)
