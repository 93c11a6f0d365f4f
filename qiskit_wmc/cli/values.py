"""From the text of options to values."""

from __future__ import annotations

import math
import os
import re
from argparse import ArgumentTypeError, Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from qiskit_wmc.counters.dispatch import resolve_counter
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError
from tn_backend.runtime import Budget

_Read = TypeVar("_Read")

# Reading, and the work after it, each get this long even if the limit is all but spent.
_GRACE_SECONDS = 0.25
_DEFAULT_POINTS = 20
_MOST_POINTS = 100_000


def finite(text: str) -> float:
    """Read a finite number."""
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"{text!r} is not a finite number such as 0.5 or 1e-3")


def positive(text: str) -> float:
    """Read a number above zero."""
    if (value := finite(text)) <= 0:
        raise ArgumentTypeError(f"{text!r} is not above zero")
    return value


def natural(text: str) -> int:
    """Read a whole number, 0 or more."""
    if not re.fullmatch("[0-9]{1,18}", text):
        raise ArgumentTypeError(f"{text!r} is not a whole number")
    return int(text)


def counting_number(text: str) -> int:
    """Read a whole number, 1 or more."""
    positive(text)
    return natural(text)


def byte_size(text: str) -> int:
    """Read a size such as 512M or 4GiB, in powers of 1024."""
    match = re.fullmatch(r"([0-9]{1,18}(?:\.[0-9]+)?) ?(?:([KMGT])I?B?|B)", text.upper())
    if not match or not float(match[1]):
        raise ArgumentTypeError(f"{text!r} is not a size with a unit, such as 512M or 4G")
    return math.ceil(float(match[1]) * 1024 ** " KMGT".index(match[2] or " "))


def beta_range(text: str) -> list[float]:
    """Read `B`, or `START:STOP[:POINTS]` with both ends included."""
    if text.count(",") > 1:
        raise ArgumentTypeError("for several values, repeat --beta or give START:STOP:POINTS")
    start, *rest = text.split(":", 2)
    if not rest:
        return [finite(start)]
    low, high = finite(start), finite(rest[0])
    points = finite(rest[1]) if rest[1:] else _DEFAULT_POINTS
    if points % 1 or not 2 <= points <= _MOST_POINTS:
        raise ArgumentTypeError(
            f"in START:STOP:POINTS, POINTS is a whole number from 2 to {_MOST_POINTS}, not a step"
        )
    shares = (i / (points - 1) for i in range(1, int(points) - 1))
    # Rounding gives 0.3 for 0.30000000000000004, as the user would have typed it.
    return [low, *(float(f"{low * (1 - t) + high * t:.15g}") for t in shares), high]


def counter_from(options: Namespace) -> Counter | None:
    """Return the counter that the options describe, or `None` if they say nothing of one."""
    names = ("time_limit", "memory_limit", "threads", "device")
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    if options.counter is None and not given:
        return None
    counter = resolve_counter(options.counter)
    for name in given:
        if not hasattr(counter, name):
            raise InvalidInputError(
                f"--{name.replace('_', '-')} applies to the built-in counter, not to "
                f"{options.counter}."
            )
    return replace(counter, **given)  # type: ignore[type-var]


def read_in_time(options: Namespace, reader: Callable[..., _Read], path: str, **more: Any) -> _Read:
    """Read a file, and take the time from `--time-limit`. Waiting for a pipe does not count."""
    if options.time_limit is None or not os.path.isfile(path):
        return reader(path, **more)
    from tn_backend.runtime.isolation import in_thread

    limit = options.time_limit
    budget = Budget.start(limit)
    content = in_thread(
        lambda: reader(path, **more), replace(budget, deadline=budget.deadline + _GRACE_SECONDS)
    )
    options.time_limit = max(budget.left, min(limit, _GRACE_SECONDS))
    return content
