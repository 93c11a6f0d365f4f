import math
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from tests.thermal.spin_systems import exact_log_z, heisenberg

H = SparsePauliOp(["ZZ", "XI", "IX"], [-1, -0.5, -0.5])


@pytest.mark.parametrize("options", ["", "--method contract", "--method dense --memory-limit 1G"])
def test_log_z(cli, options):
    result = cli(f"partition h.txt --beta 0.7 --json {options}").json
    assert result["log_z"] == pytest.approx(exact_log_z(H, 0.7), abs=1e-6)
    assert result["converged"] is True
    assert result["error"] <= 1e-6


def test_text_gives_every_digit(cli):
    first = cli("partition ising.json --beta 1").out.splitlines()[0]
    assert first.startswith("log Z")
    assert float(first.split()[-1]) == pytest.approx(math.log(4 * math.cosh(1)), abs=1e-14)


def test_z_beyond_floats(cli):
    result = cli("partition ising.json --beta 1000 --json").json
    assert float(Decimal(result["z"]).ln()) == pytest.approx(1000 + math.log(2))


def test_beta_zero_and_negative(cli):
    assert cli("partition h.txt --beta 0 --json").json["z"] == pytest.approx(4)
    assert cli("partition h.txt --beta -2 --json").json["log_z"] == pytest.approx(
        exact_log_z(H, -2)
    )


def test_idle_qubits(cli):
    Path("of.txt").write_text("1.0 [Z0]")
    result = cli("partition of.txt --beta 1 --qubits 3 --json").json
    assert result["z"] == pytest.approx(8 * math.cosh(1))


def test_a_limit_does_not_choose_the_method(cli):
    Path("cold.txt").write_text("".join(f"{p} {c}\n" for p, c in heisenberg(8).to_list()))
    result = cli("partition cold.txt --beta 30 --time-limit 60 --json").json
    assert result["method"] == "dense"
    assert result["log_z"] == pytest.approx(exact_log_z(heisenberg(8), 30))


@pytest.mark.filterwarnings("default::qiskit_wmc.errors.ConvergenceWarning")
def test_falling_short_is_a_warning(cli):
    Path("hot.txt").write_text("".join(f"{p} {c}\n" for p, c in heisenberg(8).to_list()))
    run = cli("partition hot.txt --beta 0.1 --method stochastic --seed 1 --json")
    assert (run.code, run.json["converged"]) == (0, False)
    assert run.err.startswith("qiskit-wmc: warning: ")


def test_a_range_includes_both_ends(cli):
    result = cli("partition ising.json --beta 0:0.4:5 --beta 2 --json").json
    assert result["beta"] == [0, 0.1, 0.2, 0.3, 0.4, 2]
    assert result["energy"] == pytest.approx(-np.tanh(result["beta"]))
    assert result["converged"] is True
    assert max(result["error"]) < 1e-6


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ("--method dense", "dense"),
        ("--method contract", "contract"),
        ("--counter tensor", "dense"),
        ("--counter tensor --method cheapest", "dense"),
    ],
)
def test_the_method_applies_to_a_range(cli, options, method):
    result = cli(f"partition h.txt --beta 0.5:1:2 --json {options}").json
    assert result["method"] == method
    assert result["log_z"] == pytest.approx([exact_log_z(H, beta) for beta in (0.5, 1)], abs=1e-6)


def test_a_range_is_tabled_and_plotted(cli):
    pytest.importorskip("matplotlib")
    lines = cli("partition h.txt --beta 0.1:2:3 --plot Curves.PNG").out.splitlines()
    assert float(lines[3].split()[1]) == pytest.approx(exact_log_z(H, 2))
    assert Path("Curves.PNG").read_bytes().startswith(b"\x89PNG")


def test_a_dry_run_names_the_method(cli):
    result = cli("partition h.txt --beta 1 --method contract --dry-run --json").json
    assert result["method"] == "contract"
    assert "log_z" not in result
