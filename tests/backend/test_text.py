import bz2
import gzip
import io
import lzma
import os
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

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
    for text in (TEXT, "ZZ 1\n", "# é\nZZ 1", '{"Z":1}', "delay[5µs] q;", "# ½ × 3°\nZZ 1\n"):
        assert decode(text.replace("\n", end).encode(encoding), "f") == text


@given(st.text(st.characters(exclude_categories=["C"]) | st.sampled_from("ZX −1.\n"), max_size=30))
def test_utf8_is_never_taken_for_anything_else(comment):
    assert decode(f"# {comment}\nZZ 1".encode(), "f") == f"# {comment}\nZZ 1"


@given(
    st.sampled_from(
        ["", "# coding: latin-1\n", "# coding: utf-16\n", "+/v8 ", "~{ ", "MZ ", "BM "]
    ),
    st.text(st.sampled_from("IXZ0159.,+-−–e \t\n\xa0µÅ~"), max_size=12),
)
def test_nothing_at_the_top_changes_how_utf8_is_read(top, text):
    assert decode((top + text).encode(), "f") == top + text


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_the_only_accent_may_come_last(encoding):
    text = "1 -2 0\n" * 50_000 + "c é\n"
    assert decode(text.encode(encoding), "f") == text


def test_what_windows_and_dos_write():
    assert decode("“ZZ”,–1\r\n\x1a".encode("cp1252"), "f") == "“ZZ”,–1\n"
    assert decode(b"", "f") == ""
    for text, page in [("# Гамильтониан", "cp1251"), ("# ハミルトニアン、", "shift_jis")]:
        assert decode(f"{text}\nZZ 1".encode(page), "f").split("\n")[1:] == ["ZZ 1"]


def test_binary_and_cut_off_text_are_refused():
    with pytest.raises(InvalidInputError, match="f, line 101: binary"):
        decode(b"abcd\n" * 100 + b"x\0y", "f")
    with pytest.raises(InvalidInputError, match=r"f holds binary data \(application/zip"):
        decode(b"PK\3\4" + bytes(range(99)), "f")
    for text in (TEXT, TEXT * 9):
        with pytest.raises(InvalidInputError, match=r"cut off|binary"):
            decode(text.encode("utf-16")[:-1], "f")


class Narrow(io.RawIOBase):
    """Takes three bytes at a time, as an unbuffered pipe may, until it is full."""

    def __init__(self, room):
        self.room, self.data = room, b""

    def writable(self):
        return True

    def write(self, data):
        if len(self.data) >= self.room:
            raise OSError(28, "No space left on device")
        self.data += bytes(data[:3])
        return len(data[:3])


@pytest.mark.parametrize(
    "wrap", [lambda raw: raw, lambda raw: io.TextIOWrapper(raw, "utf-8", write_through=True)]
)
def test_an_unbuffered_stream_gets_everything_or_fails(wrap):
    write_text(wrap(raw := Narrow(100)), TEXT)
    assert raw.data.decode() == TEXT
    with pytest.raises(OSError, match="No space"):
        write_text(wrap(Narrow(6)), TEXT)


@pytest.mark.skipif(sys.platform != "linux", reason="/dev/fd")
def test_a_file_that_the_shell_appends_to_is_not_replaced(tmp_path):
    with open(tmp_path / "log", "a") as log:
        print("old", file=log, flush=True)
        write_text(f"/dev/fd/{log.fileno()}", "new")
    assert (tmp_path / "log").read_text() == "old\nnew"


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
