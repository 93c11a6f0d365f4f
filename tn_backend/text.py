"""The one place where files are opened, decompressed and decoded, and where they are written."""

from __future__ import annotations

import errno
import io
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import IO, Any, TypeAlias

from tn_backend import limits
from tn_backend.errors import InvalidInputError

Source: TypeAlias = "str | os.PathLike[str] | IO[Any]"
"""A path, `"-"` for the standard stream, or an open text or binary stream."""

# The suffix, the first bytes and the module of each compressed format.
_COMPRESSIONS = (
    (".gz", b"\x1f\x8b", "gzip"),
    (".xz", b"\xfd7zXZ\x00", "lzma"),
    (".bz2", tuple(b"BZh%d" % level for level in range(1, 10)), "bz2"),
)
_CHUNK = 2**20
# Every format read here is ASCII outside its comments, so Latin-1 stands for any other code page.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "cp1252", "latin-1"),
    *(f"utf-{bits}{order}" for bits in (16, 32) for order in ("", "-le", "-be")),
)
_GIVE_TEXT = "Give a text file in UTF-8, plain or compressed with gzip, xz or bzip2."


def source_name(source: Source) -> str:
    """Return what messages should call `source`."""
    if isinstance(source, (str, os.PathLike)):
        return "<stdin>" if source == "-" else os.fspath(source)
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "<stream>"


def read_text(source: Source) -> str:
    """Return the text of `source`: `read_bytes`, then `decode`."""
    return decode(read_bytes(source), source_name(source))


def read_bytes(source: Source) -> bytes:
    """Return the content of `source`, decompressed if it begins as gzip, xz or bzip2 data does.

    Raises:
        InvalidInputError: It cannot be read, is damaged, or is larger than the stated limit.
    """
    name = source_name(source)
    try:
        with _opened(source) as stream:
            data = _read_within_limit(stream, f"{name} is")
    except (OSError, UnicodeError) as error:
        raise InvalidInputError(f"Cannot read {name}: {_reason(error)}.") from error
    for _, magic, module in _COMPRESSIONS:
        if data.startswith(magic):
            return _decompress(data, module, name)
    return data


def decode(data: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Latin-1, and end every line with a line feed alone.

    Split the result with `split("\\n")`: `splitlines` also breaks at characters in comments.

    Raises:
        InvalidInputError: The data is not text.
    """
    import chardet

    data = data.removesuffix(b"\x1a")  # DOS ends a file with Ctrl-Z
    # By default it reads only the start, and one late character can decide.
    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)
    if not (encoding := found["encoding"]):
        raise InvalidInputError(f"{name} holds binary data ({found['mime_type']}). {_GIVE_TEXT}")
    try:
        text = data.decode(encoding).replace("\ufeff", "")  # joined files have marks inside
    except UnicodeDecodeError as error:
        raise InvalidInputError(
            f"{name} is damaged or cut off: byte {error.start} is not {encoding.upper()}. "
            + _GIVE_TEXT
        ) from error
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InvalidInputError(f"{name}, line {line}: binary data. {_GIVE_TEXT}")
    return text


def write_text(target: Source, text: str) -> None:
    """Write all of `text`, or fail. A path gets UTF-8, compressed if it ends in .gz, .xz or .bz2.

    Raises:
        InvalidInputError: The path cannot be written.
        OSError: The stream cannot be written.
    """
    if target == "-":
        if sys.stdout is None:
            raise OSError(errno.EBADF, "standard output is closed")
        _write_stream(sys.stdout, text)
    elif isinstance(target, (str, os.PathLike)):
        path, data = os.fspath(target), text.encode()
        for suffix, _, module in _COMPRESSIONS:
            if path.lower().endswith(suffix):
                data = import_module(module).compress(data)
        write_file(path, data)
    elif hasattr(target, "write"):
        _write_stream(target, text)
    else:
        raise InvalidInputError(f"Expected a path or an open file, got {target!r:.60}.")


def write_file(path: str, data: bytes) -> None:
    """Replace a regular file in one step, so that a failure leaves what was there before.

    Raises:
        InvalidInputError: The path cannot be written.
    """
    # A pipe or a device must stay one, and so must a file that the shell has opened for us.
    descriptor = os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/"))
    try:
        if descriptor or (os.path.exists(path) and not os.path.isfile(path)):
            with open(path, "ab") as stream:
                stream.write(data)
        else:
            _replace(os.path.realpath(path), data)
    except OSError as error:
        raise InvalidInputError(f"Cannot write {path}: {_reason(error)}.") from error


def _write_stream(stream: IO[Any], text: str) -> None:
    raw = getattr(stream, "buffer", stream)
    if isinstance(raw, io.RawIOBase):
        # An unbuffered stream may take only a part, and Python's text layer then drops the rest.
        stream.flush()
        codec = getattr(stream, "encoding", "utf-8"), getattr(stream, "errors", "strict")
        rest = memoryview(text.encode(*codec))
        while rest:
            if not (taken := raw.write(rest)):
                raise BlockingIOError(errno.EAGAIN, os.strerror(errno.EAGAIN))
            rest = rest[taken:]
        return
    binary = isinstance(stream, io.BufferedIOBase) or "b" in str(getattr(stream, "mode", ""))
    stream.write(text.encode() if binary else text)
    if hasattr(stream, "flush"):
        stream.flush()


def _replace(path: str, data: bytes) -> None:
    draft = os.path.join(os.path.dirname(path), f".{os.urandom(8).hex()}.tmp")
    try:
        with open(draft, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if os.path.exists(path):
            os.chmod(draft, os.stat(path).st_mode)
        os.replace(draft, path)
    finally:
        with suppress(FileNotFoundError):
            os.remove(draft)


@contextmanager
def _opened(source: Source) -> Iterator[IO[Any]]:
    if source == "-":
        if sys.stdin is None:
            raise OSError(errno.EBADF, "standard input is closed")
        yield getattr(sys.stdin, "buffer", sys.stdin)
    elif isinstance(source, (str, os.PathLike)):
        with open(source, "rb") as stream:
            yield stream
    elif hasattr(source, "read"):
        yield source
    else:
        raise InvalidInputError(f"Expected a path or an open file, got {source!r:.60}.")


def _read_within_limit(stream: IO[Any], subject: str) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
        size += len(chunks[-1])
        if size > limits.MAX_FILE_BYTES:
            raise InvalidInputError(
                f"{subject} larger than the limit of {limits.MAX_FILE_BYTES / 2**20:g} MiB "
                "(tn_backend.limits.MAX_FILE_BYTES)."
            )
    return b"".join(chunks)


def _decompress(data: bytes, module: str, name: str) -> bytes:
    library = import_module(module)
    # An xz header states the size of its dictionary, so a damaged one can exhaust memory.
    damage = (OSError, EOFError, MemoryError, zlib.error, getattr(library, "LZMAError", OSError))
    try:
        with library.open(io.BytesIO(data)) as stream:
            return _read_within_limit(stream, f"{name}, once decompressed, is")
    except damage as error:
        raise InvalidInputError(
            f"{name} is compressed, but damaged or cut off: {_reason(error)}."
        ) from error


def _reason(error: BaseException) -> str:
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
