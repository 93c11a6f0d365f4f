"""The released flags, JSON keys and exit codes of `qiskit-wmc`. More may be added."""

import json
import os
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path
from types import SimpleNamespace

import pytest

QASM = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0];'
FILES = {
    "h.txt": "-1 [Z0 Z1]\n-0.5 [X0]\n",
    "a.qasm": QASM,
    "b.qasm": QASM + "x q[1];",
    "f.cnf": "p cnf 2 1\n1 2 0\n",
}
LIMITS = "--counter tensor --time-limit 100 --memory-limit 1G --threads 1"
COST = "width flops peak_bytes seconds slices"
POINT = "beta log_z z free_energy error converged method trotter_steps"
CURVE = "beta log_z free_energy energy entropy heat_capacity error converged method"
COUNT = "count log10 exact satisfiable"
EXPORT = "output variables clauses"
VERDICT = "equivalent fidelity global_phase reason"
DIALECTS = ["mcc", "mcc2020", "cachet", "minic2d"]
KEYS = {
    f"partition h.txt --beta 1 --qubits 3 --trotter-steps 2 {LIMITS}": POINT,
    **{
        f"partition h.txt --beta 1 --rtol 0.1 --seed 1 --method {method}": POINT
        for method in ("auto", "cheapest", "contract", "dense", "stochastic")
    },
    "partition h.txt --beta 0.5:1:2 --beta 2": CURVE,
    "partition h.txt --beta 1 --dry-run": f"{COST} method",
    f"amplitude a.qasm 01 --initial 00 {LIMITS}": "real imag probability log10_abs phase",
    "amplitude a.qasm 01 --dry-run": COST,
    **{f"count f.cnf --dialect {dialect} {LIMITS}": COUNT for dialect in ("auto", *DIALECTS)},
    "count f.cnf --dry-run": COST,
    **{f"export f.cnf --output out.cnf --dialect {dialect}": EXPORT for dialect in DIALECTS},
    **{
        f"export h.txt -o out.cnf --beta 1 --trotter-steps 2 --qubits 3 --encoding {name}": EXPORT
        for name in ("log", "order", "one-hot")
    },
    "export a.qasm -o out.cnf --bitstring 01 --initial 00": EXPORT,
    f"verify a.qasm a.qasm --atol 1e-6 {LIMITS}": VERDICT,
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Give the exit code and the JSON of a command line."""
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    (script,) = entry_points(group="console_scripts", name="qiskit-wmc")

    def call(line):
        code = script.load()([*line.split(), "--json"])
        return code, json.loads(capsys.readouterr().out)

    return call


@pytest.mark.parametrize("line", KEYS)
def test_flags_and_keys(run, line):
    code, result = run(line)
    assert code == 0
    assert result.keys() >= set(KEYS[line].split())


def test_plot(run):
    pytest.importorskip("matplotlib")
    assert run("partition h.txt --beta 1:2:2 --plot curves.svg")[0] == 0
    assert Path("curves.svg").exists()


def test_a_count_is_a_string_and_a_difference_is_1(run):
    result = run("count f.cnf")[1]
    assert (result["count"], result["exact"], result["satisfiable"]) == ("3", True, True)
    code, result = run("verify a.qasm b.qasm")
    assert (code, result["equivalent"]) == (1, False)


@pytest.mark.parametrize(
    ("line", "code", "failure"),
    [
        ("count absent.cnf", 2, "bad_input"),
        ("partition h.txt --beta 1 --method contract --time-limit 1e-9", 3, "too_expensive"),
        *(
            (f"count f.cnf --counter {name}", 4, "counter_failed")
            for name in ("ganak", "d4", "dpmc", "cachet", "tensororder")
        ),
        ("count -", 130, "interrupted"),
    ],
)
def test_failures(run, monkeypatch, line, code, failure):
    def press_ctrl_c(size):
        raise KeyboardInterrupt

    monkeypatch.setattr(sys, "stdin", SimpleNamespace(read=press_ctrl_c))
    monkeypatch.setenv("PATH", "")
    for module in ("pyganak", "py_d4"):
        monkeypatch.setitem(sys.modules, module, None)
    found, result = run(line)
    assert (found, result["failure"], type(result["message"])) == (code, failure, str)


@pytest.mark.parametrize(("line", "code"), [("--version", 0), ("--help", 0), ("count -x", 2)])
def test_what_ends_with_the_options(run, line, code):
    with pytest.raises(SystemExit) as stop:
        run(line)
    assert stop.value.code == code


@pytest.mark.skipif(os.name != "posix", reason="Windows reports a closed pipe in another way")
def test_a_closed_pipe_is_141(run):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "qiskit_wmc", "count", "f.cnf"]
    ended = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (141, b"")
