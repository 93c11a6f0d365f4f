"""What a command prints, as text or as strict JSON, and how it exits."""

from __future__ import annotations

import enum
import json
import math
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any, NamedTuple

from tn_backend.engines import CostReport
from tn_backend.numbers import Count
from tn_backend.runtime import format_bytes
from tn_backend.text import write_text


class ExitCode(enum.IntEnum):
    """The exit codes. `BAD_INPUT` is also what argparse gives for a wrong option."""

    SUCCESS = 0
    DIFFERENT = 1
    BAD_INPUT = 2
    TOO_EXPENSIVE = 3
    COUNTER_FAILED = 4
    INTERNAL_ERROR = 70  # EX_SOFTWARE; Python's own 1 would say that two circuits differ
    INTERRUPTED = 130
    BROKEN_PIPE = 141


class Report(NamedTuple):
    """A result in both of its forms."""

    fields: Mapping[str, Any]
    lines: Sequence[str]
    code: ExitCode = ExitCode.SUCCESS

    def write(self, *, as_json: bool) -> None:
        """Print one form on standard output."""
        lines = [json.dumps(_strict(self.fields), allow_nan=False)] if as_json else self.lines
        write_text("-", "".join(f"{line}\n" for line in lines))


def tell(message: str) -> None:
    """Print on standard error. If that is closed or full, the result and the exit code survive."""
    if sys.stderr is not None:  # `print` would take None for standard output
        with suppress(OSError):
            print(message, file=sys.stderr)


def warn(message: str) -> None:
    """Print a warning on standard error."""
    tell(f"qiskit-wmc: warning: {message}")


def aligned(rows: Mapping[str, Any]) -> list[str]:
    """Return a `name  value` line for each value that is not `None`."""
    width = max(map(len, rows))
    return [f"{name:<{width}}  {value}" for name, value in rows.items() if value is not None]


def json_number(value: Count) -> float | str:
    """Return a real number as a float, or as a string if a float would read as 0 or infinity."""
    try:
        return float(value)
    except (OverflowError, FloatingPointError):
        return str(value)


def cost_report(cost: CostReport, prefix: str = "", **extra: str) -> Report:
    """Describe a dry run, with `prefix` before each line of text."""
    rows = {
        "width": f"{cost.width:.4g}",
        "multiply-adds": f"{cost.flops:.3g}",
        "peak memory": format_bytes(cost.peak_bytes),
        "slices": cost.slices if cost.slices > 1 else None,
        "predicted time": f"{cost.seconds:.2g} s",
    }
    return Report(extra | asdict(cost), [prefix + line for line in aligned(extra | rows)])


def _strict(value: Any) -> Any:
    """Put `None` for each infinity and NaN, which JSON cannot hold."""
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
