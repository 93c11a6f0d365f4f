import gzip
import math
import subprocess
import sys
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path

import pytest


def count(cli, text, options=""):
    Path("in.cnf").write_text(text)
    return cli(f"count in.cnf {options}")


def test_the_competitions_lines(cli):
    assert cli("count f.cnf").out.splitlines() == [
        "s SATISFIABLE",
        "c s type wmc",
        f"c s log10-estimate {math.log(1.25) / math.log(10)}",
        "c s exact double prec-sci 1.25",
    ]


def test_an_unweighted_count_is_an_integer(cli):
    lines = count(cli, "p cnf 3 1\n1 2 0\n").out.splitlines()
    assert (lines[1], lines[3]) == ("c s type mc", "c s exact arb int 6")


@pytest.mark.parametrize(
    ("weights", "expected"),
    [(("-3", "1"), "neglog10-estimate 0.30102"), (("1+2i", "1"), "prec-sci 2.0+2.0i")],
)
def test_negative_and_complex_counts(cli, weights, expected):
    text = "p cnf 1 0\nc p weight 1 {} 0\nc p weight -1 {} 0\n".format(*weights)
    assert expected in count(cli, text).out


def test_a_complex_count_has_the_competitions_type_and_estimates(cli):
    text = "p cnf 1 1\nc p weight 1 100-10i 0\nc p weight -1 1 0\n1 0\n"
    lines = dict(line.rsplit(" ", 1) for line in count(cli, text).out.splitlines())
    assert lines["c s type"] == "amc-complex"
    assert float(lines["c s log10-estimate-real"]) == pytest.approx(2)
    assert float(lines["c s neglog10-estimate-imag"]) == pytest.approx(1)


@pytest.mark.parametrize("command", ["count in.cnf", "export in.cnf -o out.cnf"])
def test_the_options_for_reading(cli, command):
    Path("in.cnf").write_text("p cnf 2 5\nc ind 1 0\n1 2 0\n")
    run = cli(command)
    assert (run.code, "--ignore-projection" in run.err) == (2, True)
    run = cli(f"{command} --ignore-projection")
    assert (run.code, "in.cnf, line 1: the header promises 5" in run.err) == (2, True)
    run = cli(f"{command} --ignore-projection --no-strict")
    assert (run.code, run.err) == (0, "")
    Path("in.cnf").write_text("p cnf 2 0\n1 2 0\n")
    assert (cli(command).code, cli(f"{command} --strict").code) == (0, 2)


def test_a_formula_that_is_too_wide_is_sent_to_ganak(cli):
    pairs = [f"{i} {j} 0\n" for i in range(1, 61) for j in range(1, i)]
    run = count(cli, f"p cnf 60 {len(pairs)}\n{''.join(pairs)}", "")
    assert (run.code, run.err.count("--counter ganak"), "counter=" in run.err) == (3, 1, False)
    assert "TensorCounter" not in run.err
    assert run.err.endswith("try --counter ganak.\n")
    if find_spec("pyganak"):
        assert cli("count in.cnf --counter ganak --json").json["count"] == "61"


def test_zero_is_unsatisfiable_only_with_no_models(cli):
    assert count(cli, "p cnf 1 2\n1 0\n-1 0\n").out.startswith("s UNSATISFIABLE\n")
    result = count(cli, "p cnf 1 0\nc p weight 1 -1 0\nc p weight -1 1 0\n", "--json").json
    assert (result["satisfiable"], result["log10"], float(result["count"])) == (True, None, 0)


@pytest.mark.parametrize("power", [400, -400])
def test_counts_beyond_floats(cli, power):
    text = f"p cnf 1 1\nc p weight 1 3e{power} 0\nc p weight -1 1 0\n1 0\n"
    result = count(cli, text, "--json").json
    assert result["log10"] == pytest.approx(power + math.log10(3), abs=1e-12)
    assert float(Decimal(result["count"]).scaleb(-power)) == pytest.approx(3)


def test_a_dry_run_prints_only_comments(cli):
    assert {line[:4] for line in cli("count f.cnf --dry-run").out.splitlines()} == {"c o "}
    assert {"width", "flops", "peak_bytes"} <= cli("count f.cnf --dry-run --json").json.keys()


def test_an_external_counter(cli):
    pytest.importorskip("pyganak")
    result = cli("count f.cnf --counter Ganak --time-limit 60 --json").json
    assert float(result["count"]) == pytest.approx(1.25)


def test_standard_input_and_no_heavy_imports(cli):
    command = [sys.executable, "-X", "importtime", "-m", "qiskit_wmc", "count", "-"]
    run = subprocess.run(
        command, input=gzip.compress(Path("f.cnf").read_bytes()), capture_output=True, check=True
    )
    assert run.stdout.split()[-1] == b"1.25"
    imported = {line.split("|")[-1].strip() for line in run.stderr.decode().splitlines()}
    assert "tn_backend.text" in imported
    assert not imported & {"qiskit", "scipy", "numba", "matplotlib", "cotengra"}
