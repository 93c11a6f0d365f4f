from argparse import Namespace
from pathlib import Path

import pytest

from qiskit_wmc.cli.values import read_in_time
from tn_backend.runtime import clock


def test_reading_a_large_file_is_stopped_at_the_time_limit(cli, counted_clock):
    Path("long.txt").write_text("".join(f"{n} ZZ\n" for n in range(200_000)))
    cli("partition h.txt --beta 1 --time-limit 100")  # imports are no part of the work
    with counted_clock(2e-6):
        run = cli("partition long.txt --beta 1 --time-limit 0.1")
    assert run.code == 3
    assert "stopped at its time limit of 0.1 s" in run.err


def test_the_work_gets_the_time_that_reading_has_left(monkeypatch):
    reads = []
    monkeypatch.setattr(clock, "now", lambda: 3.0 * len(reads))
    options = Namespace(time_limit=10)
    read_in_time(options, reads.append, __file__)
    assert options.time_limit == pytest.approx(7)
