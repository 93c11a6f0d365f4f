import io
import struct
import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit.library import StatePreparation
from qiskit.circuit.random import random_circuit
from qiskit.exceptions import MissingOptionalLibraryError
from qiskit.quantum_info import Operator

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers import limits, read_circuit
from qiskit_wmc.readers import qpy as qpy_reader

TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\n'
DOUBLING = "gate g0 a {x a;}" + "".join(f"gate g{i + 1} a {{g{i} a; g{i} a;}}" for i in range(60))
ELEVEN = ", ".join("abcdefghijk")
NESTED = "gate g0 a {x a;}" + "".join(f"gate g{i + 1} a {{g{i} a;}}" for i in range(101))


def read(text):
    return read_circuit(io.StringIO(text))


def dumped(circuits, **options):
    stream = io.BytesIO()
    qpy.dump(circuits, stream, **options)
    return stream.getvalue()


@pytest.mark.parametrize("dumps", [qasm2.dumps, qasm3.dumps])
@pytest.mark.parametrize("seed", range(3))
def test_what_qiskit_writes_reads_back(dumps, seed):
    circuit = random_circuit(4, 6, max_operands=3, seed=seed)
    assert Operator(read(dumps(circuit))).equiv(Operator(circuit))


@pytest.mark.parametrize("dumps", [qasm2.dumps, qasm3.dumps])
def test_gates_that_qiskit_exports_with_labels_or_amplitudes(dumps):
    circuit = QuantumCircuit(2)
    circuit.prepare_state([0.5 + 0.5j, -(0.5**0.5) * 1j], 0)
    circuit.pauli("XY", [0, 1])
    circuit.prepare_state("-l")
    circuit.pauli("Z", [1])
    circuit.append(StatePreparation([0.6, 0.8j]).control(1, annotated=False), [1, 0])
    assert Operator(read(dumps(circuit))).equiv(Operator(circuit))


@pytest.mark.parametrize("header", [TWO, THREE, TWO.partition("\n")[2], THREE.partition("\n")[2]])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_files_as_people_save_them(tmp_path, header, encoding):
    path = tmp_path / "BELL.QASM"
    text = f"// Schrödinger's; qreg x[99999999];\n\n{header}sx\tq[0];\xa0swap q[0],\nq[1]; // fin"
    path.write_bytes(text.replace("\n", "\r").encode(encoding))
    expected = QuantumCircuit(2)
    expected.sx(0)
    expected.swap(0, 1)
    assert Operator(read_circuit(path)) == Operator(expected)


def test_the_files_own_definition_wins_over_a_legacy_gate():
    assert Operator(read(TWO + "gate swap a, b { x a; }\nswap q[0], q[1];")) == Operator.from_label(
        "IX"
    )


@pytest.mark.parametrize("header", [TWO, THREE])
def test_arguments_bind_in_the_order_of_the_definition(header):
    circuit = read(
        header + "gate g(theta, idle, phi) a { rx(theta) a; rz(phi) a; }\n"
        "gate f(z, y) a { g(z, y, 2 * y) a; }\nf(0.3, 0.5) q[0];"
    )
    expected = QuantumCircuit(2)
    expected.rx(0.3, 0)
    expected.rz(1.0, 0)
    assert Operator(circuit) == Operator(expected)


def test_includes_are_found_beside_the_file_and_keep_their_lines(tmp_path):
    main, library = tmp_path / "main.qasm", tmp_path / "mine.inc"
    main.write_text(TWO + 'include "mine.inc"; flip q[1];')
    library.write_text("// gates\ngate flip a { x a; }\n", encoding="utf-16")
    assert Operator(read_circuit(main)) == Operator.from_label("XI")
    library.write_text("// gates\n\ngate flip a { nope a; }\n")
    with pytest.raises(InvalidInputError, match=r"mine\.inc, line 3: gate 'nope'"):
        read_circuit(main)
    library.write_text('include "mine.inc";')
    with pytest.raises(InvalidInputError, match="included a second time"):
        read_circuit(main)


def test_what_would_overwhelm_the_parser_but_is_harmless():
    circuit = read(TWO + "// note\n\n" * 100_000 + "u0(1000000000000) q[0];")
    assert np.array_equal(Operator(circuit).data, np.eye(4))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "declares no qubits"),
        ("OPENQASM 4.0;", "line 1"),
        (TWO + "// note\n\nh r[0];", "line 6: 'r' is not defined"),
        (TWO + "h q[0]", "line 4: unexpected end"),
        (TWO + 'include "absent.inc";', "line 4: cannot find"),
        (TWO + "qreg r[4000000000];", "line 4.*MAX_QUBITS"),
        (TWO + "creg r[4000000000];", "line 4.*MAX_QUBITS"),
        (TWO + "x q[99999999999999999999999];", "line 4.*18 digits"),
        (TWO + "qreg r[900000];" + "x r;" * 12, "MAX_GATES"),
        (TWO + DOUBLING + "\ng60 q[0];", "line 5.*MAX_GATES"),
        (TWO + NESTED, "MAX_NESTING"),
        (TWO + "rx(" + "(" * 5000 + "1" + ")" * 5000 + ") q;", "MAX_OPERATORS"),
        (TWO + "gate g(t) a { rx(1/t) a; } gate f a { g(0) a; } f q;", "divi(de|sion) by zero"),
        (THREE + "h q[0]", "line 4"),
        (THREE + "h q; ?", "line 4"),
        (THREE + "nope q;", "line 4: gate 'nope'"),
        (THREE + "h q[2];", "line 4: index 2"),
        (THREE + "rx(1/2) q;", "line 4.*Write 1.0/2"),
        (THREE + "gate g(t) a { x a; } g(1, 2) q[0];", "line 4.*takes 1"),
        (THREE + "qubit[40000 * 40000] r;", "line 4.*MAX_QUBITS"),
        (THREE + "bit[2000000000] r;", "line 4.*MAX_QUBITS"),
        ("OPENQASM 3;\nU(0, 0, 0) $1000000000;", "line 2.*MAX_QUBITS"),
        (THREE + "ctrl(1000000000) @ x q[0], q[1];", "more controls than qubits"),
        (THREE + f"gate g {ELEVEN} {{}} pow(0.5) @ g {'q[0], ' * 10} q[1];", "MAX_POWER_QUBITS"),
        (THREE + DOUBLING, "MAX_QASM3_GATES"),
        (THREE + NESTED, "MAX_NESTING"),
        (THREE + "rx(" + "(" * 2000 + "1" + ")" * 2000 + ") q;", "nested too deeply"),
    ],
    ids=lambda value: value[-24:],
)
def test_refusals_name_the_cause_and_the_place(text, message, capfd):
    with pytest.raises(InvalidInputError, match=message) as caught:
        read(text)
    assert str(caught.value).startswith("<stream>")
    assert not capfd.readouterr().err


def test_a_missing_parser_gives_an_install_hint():
    script = (
        "import sys; sys.modules['openqasm3'] = None; from qiskit_wmc.readers import read_circuit;"
        "read_circuit('-')"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], input=THREE, text=True, capture_output=True
    )
    assert "InvalidInputError: Reading OpenQASM 3 needs" in run.stderr


def test_qpy_reads_back():
    circuit = random_circuit(3, 4, seed=0)
    circuit.global_phase = 0.4
    assert read_circuit(io.BytesIO(dumped(circuit))) == circuit


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (dumped([QuantumCircuit(1), QuantumCircuit(2)]), "holds 2 circuits"),
        (dumped(QuantumCircuit(1))[:40], "damaged, cut off"),
    ],
    ids=["several", "cut"],
)
def test_qpy_refusals(data, message):
    with pytest.raises(InvalidInputError, match=message):
        read_circuit(io.BytesIO(data))


def test_qpy_heeds_the_limit_as_the_program_sets_it(monkeypatch):
    monkeypatch.setattr(limits, "MAX_QUBITS", 2)
    with pytest.raises(InvalidInputError, match=r"<stream>: .*limit of 2 .*MAX_QUBITS"):
        read_circuit(io.BytesIO(dumped(QuantumCircuit(3))))


def test_qpy_with_a_huge_declared_size_is_stopped():
    data = dumped(QuantumCircuit(77, name="c", metadata={}))
    with pytest.raises(InvalidInputError):
        read_circuit(io.BytesIO(data.replace(struct.pack("!I", 77), b"\x7f\0\0\0", 1)))


def test_the_qpy_trial_is_held_to_its_memory(monkeypatch):
    monkeypatch.setattr(qpy_reader, "_MEMORY", (2**20, 0))
    with pytest.raises(InvalidInputError, match="more than the 1 MiB"):
        read_circuit(io.BytesIO(dumped(QuantumCircuit(1))))


def test_a_crash_of_the_qpy_loader_is_an_error(monkeypatch):
    monkeypatch.setattr(qpy_reader, "_TRIAL", "import os; os._exit(134)")
    with pytest.raises(InvalidInputError, match="crashes"):
        read_circuit(io.BytesIO(dumped(QuantumCircuit(1))))


def test_old_qpy_names_the_package_that_it_needs(monkeypatch):
    def load(file):
        raise MissingOptionalLibraryError("symengine", "QPY versions 10 through 12")

    monkeypatch.setattr(qpy, "load", load)
    monkeypatch.setattr(qpy_reader, "_TRIAL", "")
    with pytest.raises(InvalidInputError, match=r"older Qiskit.*symengine.*qpy-compat") as caught:
        read_circuit(io.BytesIO(b"QISKIT"))
    assert "damaged" not in str(caught.value)
