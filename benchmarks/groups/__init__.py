"""The comparisons. Each module has `groups(folder)`, which returns some `Group`s by name.

`folder` holds the real files, if any were given: see `python -m benchmarks --help`.
"""

from __future__ import annotations

import pkgutil
from importlib import import_module
from pathlib import Path

from benchmarks.cases import Group


def groups(folder: Path | None) -> dict[str, Group]:
    """Return every comparison."""
    modules = [import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__)]
    return {name: group for module in modules for name, group in module.groups(folder).items()}
