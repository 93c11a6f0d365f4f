import math
from pathlib import Path

import pytest


def counted(cli, line):
    assert cli(f"export {line} -o out.cnf.gz").code == 0
    return complex(cli("count out.cnf.gz --json").json["count"])


@pytest.mark.parametrize("options", ["", "--encoding one-hot", "--dialect minic2d"])
def test_a_model_counts_to_z(cli, options):
    assert counted(cli, f"ising.json --beta 1 {options}") == pytest.approx(4 * math.cosh(1))


def test_trotter_steps_mean_what_they_do_in_partition(cli):
    z = cli("partition h.txt --beta 1 --trotter-steps 3 --json").json["z"]
    assert counted(cli, "h.txt --beta 1 --trotter-steps 3") == pytest.approx(z)


def test_an_unasked_approximation_is_refused(cli):
    run = cli("export h.txt --beta 1 -o out.cnf")
    assert (run.code, "--trotter-steps" in run.err, Path("out.cnf").exists()) == (2, True, False)
    Path("commuting.txt").write_text("1 XX\n1 ZZ\n")
    assert counted(cli, "commuting.txt --beta 1") == pytest.approx(4 * math.cosh(1) ** 2)


def test_a_circuit_counts_to_its_amplitude(cli):
    assert counted(cli, "bell.qasm --bitstring 11") == pytest.approx(1j / math.sqrt(2))


def test_a_formula_converts_to_standard_output(cli):
    assert cli("export f.cnf --dialect cachet -o -").out == "p cnf 2 1\nw 1 0.25\nw 2 -1\n1 2 0\n"
