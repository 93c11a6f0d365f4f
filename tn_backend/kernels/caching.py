"""Keeping compiled objects on disk, for these sources and this processor."""

from __future__ import annotations

import contextlib
import os
import zlib
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from pathlib import Path

from tn_backend.runtime import timings

_PACKAGE = Path(__file__).parent
# The annealer has these compiled into it.
_BUILT_IN_TIMINGS = ("STREAM", "WRITE", "MATMUL", "MOVE", "RUN", "TOUCH")


def has_object(group: str) -> bool:
    """Whether a group of these sources has been compiled before, for whichever processor."""
    return any(next(folder.glob(f"{_stem()}-{group}-*.o"), None) for folder in _folders())


def read_object(group: str, processor: str) -> bytes | None:
    """Return the object, if an undamaged one is on disk."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            stored = (folder / _name(group, processor)).read_bytes()
            if stored[8:] and stored[:8] == _digest(stored[8:]).encode():
                return stored[8:]
    return None


def write_object(group: str, processor: str, code: bytes) -> None:
    """Store the object in the first folder that can be written to, if there is one."""
    for folder in _folders():
        draft = folder / f"{_name(group, processor)}.{os.getpid()}"
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_digest(code).encode() + code)
            draft.replace(folder / _name(group, processor))
            return


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
        return
    yield _PACKAGE / "__pycache__"
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "qiskit-wmc"


def _name(group: str, processor: str) -> str:
    return f"{_stem()}-{group}-{_digest(processor.encode())}.o"


@cache
def _stem() -> str:
    # As resources, since the package may be in a zip archive.
    own = sorted(files("tn_backend.kernels").iterdir(), key=lambda entry: entry.name)
    sources = [entry for entry in own if entry.name.endswith((".py", ".pyc"))]
    sources += [each for each in files("tn_backend.planning").iterdir() if "cost.py" in each.name]
    speeds = repr([getattr(timings, f"{name}_SECONDS") for name in _BUILT_IN_TIMINGS]).encode()
    return "kernels-" + _digest(b"".join(source.read_bytes() for source in sources) + speeds)


def _digest(data: bytes) -> str:
    return f"{zlib.crc32(data):08x}"
