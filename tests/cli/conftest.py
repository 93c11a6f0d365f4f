import json
from pathlib import Path
from typing import NamedTuple

import pytest

from qiskit_wmc.cli import main

_HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
_FILES = {
    "h.txt": "-1 ZZ\n-0.5 XI\n-0.5 IX\n",
    "ising.json": '{"model": "ising", "num_sites": 2, "couplings": [[0, 1, 1]]}',
    "bell.qasm": _HEADER + "qreg q[2];\nh q[0];\ncx q[0], q[1];\ns q[1];\n",
    "same.qasm": _HEADER + "qreg q[2];\nh q;\ncz q[0], q[1];\nh q[1];\nrz(pi/2) q[1];\n",
    "other.qasm": _HEADER + "qreg q[2];\nh q[0];\n",
    "wide.qasm": _HEADER + "qreg q[3000];\nh q;\n",
    "reset.qasm": _HEADER + "qreg q[1];\nh q;\nreset q;\nh q;\n",
    "f.cnf": "p cnf 2 1\nc p weight 1 0.25 0\nc p weight -1 0.75 0\n1 2 0\n",
}


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder of sample files."""
    monkeypatch.chdir(tmp_path)
    for name, text in _FILES.items():
        Path(name).write_text(text)

    def run(line):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        return Run(code, *capsys.readouterr())

    return run
