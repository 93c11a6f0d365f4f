import bz2
import gzip
import io
import lzma
import os
import sys

import pytest

from tn_backend import InvalidInputError, limits
from tn_backend.text import decode, read_bytes, read_text, write_text

TEXT = "c Gödel\np cnf 1 0\n"
LIBRARIES = {".gz": gzip, ".xz": lzma, ".bz2": bz2}


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"],
)
def test_any_encoding_and_line_end(encoding, end):
    assert decode(TEXT.replace("\n", end).encode(encoding), "f") == TEXT


def test_binary_and_cut_off_text_are_refused():
    with pytest.raises(InvalidInputError, match="f, line 2: binary"):
        decode(b"abcd\nx\0y", "f")
    with pytest.raises(InvalidInputError, match="cut off"):
        decode(TEXT.encode("utf-16")[:-1], "f")


@pytest.mark.parametrize("library", LIBRARIES.values())
def test_compression_is_told_by_content_and_damage_is_refused(library, tmp_path):
    packed = library.compress(TEXT.encode())
    (tmp_path / "plain.txt").write_bytes(packed)
    assert read_text(tmp_path / "plain.txt") == TEXT
    with pytest.raises(InvalidInputError, match="damaged or cut off"):
        read_bytes(io.BytesIO(packed[:-6]))


@pytest.mark.parametrize("library", LIBRARIES.values())
def test_size_limits(library, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    assert len(read_bytes(io.BytesIO(library.compress(b"x" * 1000)))) == 1000
    with pytest.raises(InvalidInputError, match="once decompressed, is larger than the limit"):
        read_bytes(io.BytesIO(library.compress(b"x" * 1001)))
    with pytest.raises(InvalidInputError, match="<stream> is larger than the limit"):
        read_bytes(io.StringIO("x" * 1001))


def test_standard_streams(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(b"abc"))))
    write_text("-", read_text("-"))
    assert capsys.readouterr().out == "abc"


def test_unusable_paths(tmp_path):
    for source in (tmp_path / "missing", tmp_path, 3):
        with pytest.raises(InvalidInputError, match=r"Cannot read|Expected a path"):
            read_text(source)
    with pytest.raises(InvalidInputError, match="Cannot write"):
        write_text(tmp_path / "missing" / "out", "x")


@pytest.mark.parametrize("suffix", LIBRARIES)
def test_writing_compresses_by_suffix(suffix, tmp_path):
    path = tmp_path / f"OUT{suffix.upper()}"
    write_text(path, TEXT)
    assert LIBRARIES[suffix].decompress(path.read_bytes()).decode() == TEXT


def test_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "out"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(InvalidInputError, match="No space"):
        write_text(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_writing_keeps_links_and_modes(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    write_text(link, "new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )
