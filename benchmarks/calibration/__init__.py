"""Measurements of the constants in `tn_backend.runtime.timings`.

Each module here has, for some of the constants, a function of the same name in lower case.
"""

from __future__ import annotations

import pkgutil
import timeit
from collections.abc import Callable
from importlib import import_module

from tn_backend.runtime import timings


def measurements() -> dict[str, Callable[[], float]]:
    """Return the function that measures each constant."""
    names = [each.name for each in pkgutil.iter_modules(__path__) if each.name != "__main__"]
    return {
        name.upper(): function
        for module in names
        for name, function in vars(import_module(f"{__name__}.{module}")).items()
        if name.islower() and hasattr(timings, name.upper())
    }


def best_time(call: Callable[[], object], repeat: int = 5) -> float:
    """Return the least of the seconds of some calls. The first, slow one loads what it needs."""
    return min(timeit.repeat(call, number=1, repeat=repeat))
