"""Keeping compiled objects on disk, for these sources and this processor.

An object is machine code that will be run, so it counts only if no other user can have written it.
"""

from __future__ import annotations

import contextlib
import os
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from pathlib import Path

from tn_backend.kernels import target

_PACKAGE = Path(__file__).parent


@cache
def fingerprint(package: str, module: str = "") -> str:
    """Return a digest of the sources in a package, or of one module in it."""
    # As resources, since the package may be in a zip archive.
    entries = sorted(files(package).iterdir(), key=lambda entry: entry.name)
    sources = [each for each in entries if each.name.endswith((f"{module}.py", f"{module}.pyc"))]
    return digest(b"".join(source.read_bytes() for source in sources))


def digest(data: bytes) -> str:
    """Return eight hexadecimal digits that tell versions apart, and show damage."""
    return f"{zlib.crc32(data):08x}"


def read_object(stem: str) -> bytes | None:
    """Return the object for this processor, if an undamaged and private one is on disk."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            # Naming the processor loads LLVM, which an empty cache does not deserve.
            if not (is_private(folder.stat()) and any(folder.glob(f"{stem}-*.o"))):
                continue
            with (folder / _name(stem)).open("rb") as file:
                stored = file.read() if is_private(os.fstat(file.fileno())) else b""
            if stored[8:] and stored[:8] == digest(stored[8:]).encode():
                return stored[8:]
    return None


def write_object(stem: str, code: bytes) -> None:
    """Store the object in the first private folder that can be written to, if there is one."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(0o755, parents=True, exist_ok=True)
            if is_private(folder.stat()):
                with tempfile.TemporaryDirectory(dir=folder) as drafts:
                    draft = Path(drafts, stem)
                    draft.write_bytes(digest(code).encode() + code)
                    draft.chmod(0o644)
                    draft.replace(folder / _name(stem))
                return


def is_private(status: os.stat_result) -> bool:
    """Whether a file or folder can be written only by those who could change this program too."""
    if sys.platform == "win32":  # its permissions are not in the mode
        return True
    installer = next(path for path in (_PACKAGE, *_PACKAGE.parents) if path.exists()).stat().st_uid
    shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return status.st_uid in (0, os.geteuid(), installer) and not shared


def _folders() -> Iterator[Path]:
    """Yield each place, and then the user's own folder in it, which serves if it is shared."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        places = [Path(chosen)]
    else:
        home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
        places = [_PACKAGE / "__pycache__", *[home / "qiskit-wmc"] * home.is_absolute()]
    for place in places:
        yield from (place, place / f"kernels-of-{os.geteuid()}")


def _name(stem: str) -> str:
    return f"{stem}-{digest(target.processor().encode())}.o"
