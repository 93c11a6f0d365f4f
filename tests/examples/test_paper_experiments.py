import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from qiskit_wmc import dirac

pytest.importorskip("matplotlib")
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setenv("PATH", str(tmp_path))  # no counter that is a program

    def run(script, *arguments):
        plot = tmp_path / "plot.png"
        monkeypatch.setattr(sys, "argv", [script, "--quick", "-o", str(plot), *arguments])
        names = runpy.run_path(str(EXAMPLES / script), run_name="__main__")
        assert plot.read_bytes().startswith(b"\x89PNG")
        return names

    return run


@pytest.mark.parametrize("name", ["ising", "potts", "encodings", "transverse_field"])
def test_quick_mode_draws_every_curve(run, name):
    panels = run(f"paper_{name}.py", "--counters", "tensor")["figure"].axes
    assert panels
    for panel in panels:
        assert panel.lines
        for line in panel.lines:
            assert len(line.get_ydata()) == 2
            assert np.all(np.array(line.get_ydata()) > 0)


def test_the_default_is_whichever_counters_are_installed(run):
    pytest.importorskip("pyganak")
    used = run("paper_potts.py")["options"].counters
    assert {"tensor", "ganak"} <= set(used) <= {"tensor", "ganak", "d4"}


def test_a_missing_counter_that_is_asked_for_is_an_error(run, capsys):
    with pytest.raises(SystemExit):
        run("paper_ising.py", "--counters", "cachet")
    assert "Build Cachet" in capsys.readouterr().err


@pytest.mark.usefixtures("run")
def test_counters_that_disagree_stop_the_experiment():
    import _experiment

    class Wrong:
        def count(self, wcnf):
            return 3

    routes = {"right": (None, "log"), "wrong": (Wrong(), "log")}
    with pytest.raises(SystemExit, match="disagree"):
        _experiment.race("test", [1], lambda *_: dirac.trace(dirac.identity()), routes, 1)
