import math
from decimal import Decimal

import pytest
from qiskit import qpy, transpile

from qiskit_wmc.readers import read_circuit


def test_amplitude(cli):
    result = cli("amplitude bell.qasm 11 --json").json
    assert complex(result["real"], result["imag"]) == pytest.approx(1j / math.sqrt(2))
    assert result["probability"] == pytest.approx(0.5)
    assert complex(cli("amplitude bell.qasm 11").out.split()[1]) == pytest.approx(1j / math.sqrt(2))


def test_qubit_0_is_rightmost_in_both_states(cli):
    result = cli("amplitude other.qasm 01 --initial 01 --json").json
    assert result["real"] == pytest.approx(-math.sqrt(0.5))


def test_a_zero_amplitude_is_strict_json(cli):
    result = cli("amplitude bell.qasm 01 --json").json
    assert (result["real"], result["imag"], result["log10_abs"]) == (0, 0, None)


def test_an_amplitude_below_floats_is_not_zero(cli):
    result = cli(f"amplitude wide.qasm {'0' * 3000} --json").json
    assert float(Decimal(result["real"]) * 2**1500) == pytest.approx(1)
    assert result["log10_abs"] == pytest.approx(-1500 * math.log10(2))


def test_a_dry_run_gives_no_amplitude(cli):
    result = cli("amplitude bell.qasm 11 --dry-run --json").json
    assert "width" in result
    assert "real" not in result


def test_verify_exits_by_its_verdict(cli):
    same, other = cli("verify bell.qasm same.qasm"), cli("verify bell.qasm other.qasm --json")
    assert (same.code, same.out.splitlines()[0]) == (0, "equivalent")
    assert (other.code, other.json["equivalent"]) == (1, False)


def test_verify_is_undecided_past_the_limits(cli):
    run = cli("verify bell.qasm same.qasm --time-limit 1e-9 --json")
    assert (run.code, run.json["equivalent"]) == (3, None)


def test_verify_undoes_the_layout_in_qpy(cli):
    line = [[0, 1], [1, 2]]
    routed = transpile(read_circuit("bell.qasm"), coupling_map=line, initial_layout=[2, 0])
    with open("routed.qpy", "wb") as file:
        qpy.dump(routed, file)
    assert cli("verify bell.qasm routed.qpy").code == 0
