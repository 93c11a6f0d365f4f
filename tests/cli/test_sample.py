"""`qiskit-wmc sample` and `qiskit-wmc expectation`."""

import json
import math
import re
from pathlib import Path

import pytest

from qiskit_wmc.cli import main

HEAD = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; creg a[1]; creg b[2]; ry(1) q[0]; x q[2];'
DYNAMIC = HEAD + "measure q[0] -> a[0]; if (a == 1) x q[1]; measure q[1] -> b[0]; reset q[0];"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("dynamic.qasm").write_text(DYNAMIC)
    Path("plain.qasm").write_text(HEAD)

    def run(line):
        return main(line.split()), *capsys.readouterr()

    return run


def test_counts_have_bit_0_rightmost_and_follow_the_seed(run):
    code, out, err = run("sample dynamic.qasm --shots 5000 --seed 1 --json")
    counts = json.loads(out)["counts"]
    assert (code, err, list(counts), sum(counts.values())) == (0, "", ["000", "011"], 5000)
    assert counts["011"] / 5000 == pytest.approx(math.sin(0.5) ** 2, abs=0.025)
    text = run("sample dynamic.qasm --shots 5000 --seed 1")[1]
    assert text == f"000  {counts['000']}\n011  {counts['011']}\n"


def test_a_circuit_without_measurements_has_all_its_qubits_measured(run):
    _, out, err = run("sample plain.qasm --shots 300 --seed 0 --json")
    assert set(json.loads(out)["counts"]) == {"100", "101"}
    assert "no measurements" in err


def test_zero_shots_are_refused(run):
    with pytest.raises(SystemExit, match="2"):
        run("sample plain.qasm --shots 0")


def test_an_observable_takes_the_width_of_the_circuit(run):
    Path("o.txt").write_text("2 Z1\n0.5 Z0\n")
    code, out, _ = run("expectation dynamic.qasm o.txt --json")
    assert (code, json.loads(out)) == (0, {"value": pytest.approx(2 * math.cos(1) + 0.5)})
    assert run("expectation plain.qasm o.txt")[1].startswith("value  2.27015")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ZZ 1", "2 qubits|3"),
        ('{"model": "potts", "num_sites": 3, "edges": [], "q": 3}', "a model"),
    ],
)
def test_an_unsuitable_observable_is_refused(run, text, message):
    Path("o.txt").write_text(text)
    code, _, err = run("expectation plain.qasm o.txt")
    assert code == 2
    assert re.search(message, err)
