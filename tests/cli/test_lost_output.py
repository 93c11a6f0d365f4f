"""Output is whole, or the exit code is not 0. A file is replaced whole, or kept."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.backend.test_text import Narrow

EXPORT = [sys.executable, "-u", "-m", "qiskit_wmc", "export", "long.cnf", "-o", "-"]
posix = pytest.mark.skipif(os.name != "posix", reason="limits on files, and errors of pipes")


@pytest.fixture
def long_formula(cli):
    Path("long.cnf").write_text("p cnf 2 50000\n" + "1 -2 0\n" * 50_000)


@posix
def test_a_pipe_that_is_closed_halfway(long_formula):
    with subprocess.Popen(EXPORT, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.read(10)
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@posix
def test_a_disk_that_fills_halfway(long_formula):
    command = ["sh", "-c", 'ulimit -f 100; exec "$@" > out.cnf', "sh", *EXPORT]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert (ended.returncode, "Cannot write the result" in ended.stderr) == (2, True)


@pytest.mark.parametrize(
    "line", ["--version", "count --help", "count f.cnf", "count f.cnf --json", "export f.cnf -o -"]
)
@pytest.mark.parametrize("closed", [False, True])
def test_no_command_succeeds_without_its_output(cli, monkeypatch, line, closed):
    with open("out", "wb") as file, monkeypatch.context() as patch:
        full = Narrow(6)
        full.fileno = file.fileno
        patch.setattr(sys, "stdout", None if closed else full)
        run = cli(line)
    assert (run.code, "Cannot write the result" in run.err) == (2, True)


def test_a_message_never_lands_in_the_output(cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", None)
        patch.setattr(sys, "stdin", None)
        assert cli("export - -o -")[:2] == (2, "")


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("partition h.txt --beta 1:2:2 --plot", "old.svg"),
        ("export h.txt --beta 0 --trotter-steps 1 -o", "old.cnf"),
    ],
)
def test_a_full_disk_keeps_the_old_file(cli, monkeypatch, line, name):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    pytest.importorskip("matplotlib")
    Path(name).write_text("old")
    before = set(os.listdir())
    monkeypatch.setattr(os, "fsync", disk_full)
    run = cli(f"{line} {name}")
    assert (run.code, f"Cannot write {name}: No space" in run.err) == (2, True)
    assert (Path(name).read_text(), set(os.listdir())) == ("old", before)
