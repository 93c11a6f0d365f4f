from pathlib import Path

import pytest


def test_a_quantum_hamiltonian_has_an_energy_and_no_state(cli):
    assert cli("ground h.txt --json").json == {"energy": pytest.approx(-(2**0.5)), "state": None}
    assert cli("ground h.txt").out.startswith("energy  -1.41421356")
    assert "state" not in cli("ground h.txt").out


def test_a_diagonal_one_has_both(cli):
    Path("z.txt").write_text("1 ZZ\n-1 IZ\n")
    assert cli("ground z.txt --json").json == {"energy": -2, "state": "10"}
    assert cli("ground z.txt").out == "energy  -2.0\nstate   10\n"


def test_the_state_of_a_potts_model_is_a_list(cli):
    Path("p.json").write_text('{"model": "potts", "num_sites": 2, "q": 3, "edges": [[0, 1]]}')
    found = cli("ground p.json --json").json
    assert found["energy"] == -1
    assert found["state"] in ([0, 0], [1, 1], [2, 2])


def test_beyond_reach(cli):
    Path("wide.txt").write_text(f"1 {'X' * 60}\n1 {'I' * 59}Z\n")
    run = cli("ground wide.txt")
    assert run.code == 3
    assert "DMRG" in run.err
