import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_demo_matches_its_closed_forms():
    names = runpy.run_path(str(EXAMPLES / "demo.py"))
    assert names["result"].converged
    assert names["value"] == pytest.approx(names["exact"], rel=1e-9, abs=0)


def test_the_heat_capacity_has_a_peak(monkeypatch, tmp_path):
    pytest.importorskip("matplotlib").use("agg")
    monkeypatch.setattr(sys, "argv", ["", "--quick", "--output", str(tmp_path / "peak.png")])
    names = runpy.run_path(str(EXAMPLES / "heat_capacity.py"))
    assert 1.7 < names["temperatures"][names["capacity"].argmax()] < 2.269
    assert (tmp_path / "peak.png").read_bytes().startswith(b"\x89PNG")
