from pathlib import Path

import pytest
from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.transpiler import CouplingMap

HEADER = 'OPENQASM 3.0; include "stdgates.inc";'


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_physical_qubits(cli):
    Path("a.qasm").write_text(f"{HEADER} h $0; cx $0, $1;")
    Path("b.qasm").write_text(f"{HEADER} h $1; cx $1, $0;")
    assert cli("verify a.qasm a.qasm").code == 0
    assert cli("verify a.qasm b.qasm").code == 1


@pytest.mark.parametrize("wires", [3, 6])
def test_a_routed_circuit_against_its_own_export(cli, wires):
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, [1, 2])
    device = CouplingMap.from_line(wires)
    routed = transpile(circuit, coupling_map=device, initial_layout=[2, 1, 0], seed_transpiler=1)
    Path("routed.qasm").write_text(qasm3.dumps(routed))
    with open("routed.qpy", "wb") as file:
        qpy.dump(routed, file)
    assert cli("verify routed.qpy routed.qasm").code == 0
