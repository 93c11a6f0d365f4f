import math
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_demo_matches_its_closed_forms():
    names = runpy.run_path(str(EXAMPLES / "demo.py"))
    assert names["result"].converged
    assert names["value"] == pytest.approx(names["exact"], rel=1e-9, abs=0)


def test_the_kicked_ising_curve_matches_published_data(monkeypatch, tmp_path):
    pytest.importorskip("matplotlib").use("agg")
    monkeypatch.setattr(sys, "argv", ["", "--quick", "--output", str(tmp_path / "curve.png")])
    names = runpy.run_path(str(EXAMPLES / "kicked_ising.py"))
    # The ends are Clifford circuits. The middle is from the data of Begušić, Gray and Chan.
    assert names["result"].data.evs == pytest.approx([1, 0.4528038691734, 0], abs=1e-12)
    # Their three methods give 0.97755 to 0.97952 after twenty steps at π/16.
    (value, beyond), (error, _) = names["values"], names["errors"]
    assert 0.97755 < value < 0.97952 + error and 0 < error < 1e-3
    assert math.isnan(beyond)
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_the_heat_capacity_has_a_peak(monkeypatch, tmp_path):
    pytest.importorskip("matplotlib").use("agg")
    monkeypatch.setattr(sys, "argv", ["", "--quick", "--output", str(tmp_path / "peak.png")])
    names = runpy.run_path(str(EXAMPLES / "heat_capacity.py"))
    assert 1.7 < names["temperatures"][names["capacity"].argmax()] < 2.269
    assert (tmp_path / "peak.png").read_bytes().startswith(b"\x89PNG")


def test_the_heat_capacity_in_three_dimensions_peaks_below_the_transition(monkeypatch, tmp_path):
    pytest.importorskip("matplotlib").use("agg")
    monkeypatch.setattr(sys, "argv", ["", "--quick", "--output", str(tmp_path / "peak.png")])
    names = runpy.run_path(str(EXAMPLES / "heat_capacity_3d.py"))
    assert names["curve"].converged
    assert 3.9 < names["temperatures"][names["capacity"].argmax()] < 4.5115
    assert (tmp_path / "peak.png").read_bytes().startswith(b"\x89PNG")
