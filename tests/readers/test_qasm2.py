import math

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, Statevector
from scipy.linalg import expm

from qiskit_wmc import amplitude, expectation_value
from qiskit_wmc.errors import InvalidInputError, UnsupportedInstructionError
from tests.qiskit_versions import since
from tests.readers.certain_outcome import certain_outcome
from tests.readers.qasm_programs import X, Y, Z
from tests.readers.test_circuit import TWO, read


def test_an_opaque_gate_does_not_shift_the_gates_after_it():
    text = TWO + "opaque delay(t) a; gate keep a { z a; } gate flip a { x a; } flip q[0];"
    assert amplitude(read(text), "01") == pytest.approx(1)


def test_an_unknown_opaque_gate_is_read_but_has_no_value():
    with pytest.raises(UnsupportedInstructionError, match="opaque"):
        amplitude(read(TWO + "opaque magic(t) a; magic(1) q[0];"), "00")


@pytest.mark.parametrize("name", ["p", "u", "x", "swap", "Q", "if_", "gates"])
def test_a_register_may_have_any_name(name):
    assert amplitude(read(f"OPENQASM 2.0; qreg {name}[1]; x {name}[0];"), "1") == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "angle"),
    [
        ("asin(0.5) + acos(0.5) - atan(1)", math.pi / 4),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2^3^2 / 100", 5.12),
        ("1/2", 0.5),
        ("8/4/2 - 1 - -1", 1),
        ("sqrt(4)^3 * ln(exp(.5e1))", 40),
        ("+".join(["1"] * 1000), 1000),
    ],
    ids=lambda value: str(value)[:20],
)
def test_arithmetic(text, angle):
    assert read(TWO + f"rx({text}) q[0];").data[0].params == [pytest.approx(angle)]


def test_qiskits_export_of_a_scheduled_circuit():
    circuit = QuantumCircuit(2)
    circuit.delay(100, 0)
    circuit.ecr(0, 1)
    circuit.delay(200, 1)
    circuit.delay(1.5, 0, "us")
    result = read(qasm2.dumps(circuit))
    assert result.count_ops() == {"delay": 3, "ecr": 1}
    assert Operator(result).equiv(Operator(circuit))


@pytest.mark.parametrize(
    "state", [[0.6, 0.8], [0.6, -0.8j], [0.5 + 0.5j, -0.5 + 0.5j], [0, 0.6, 0.8j, 0], "1+", "rl-"]
)
@pytest.mark.parametrize("method", ["initialize", "prepare_state"])
def test_qiskits_export_of_a_state(method, state):
    expected = Statevector.from_label(state) if isinstance(state, str) else Statevector(state)
    circuit = QuantumCircuit(expected.num_qubits)
    getattr(circuit, method)(state)
    result = read(qasm2.dumps(circuit))
    amplitudes = [amplitude(result, f"{k:0{circuit.num_qubits}b}") for k in range(expected.dim)]
    assert Statevector(amplitudes).equiv(expected)
    if state == [0.6, 0.8]:
        assert amplitudes[1] == pytest.approx(0.8)


def test_an_exported_initialize_resets_a_qubit_in_use():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.initialize([0.6, 0.8])
    assert expectation_value(read(qasm2.dumps(circuit)), "Z") == pytest.approx(-0.28)


def test_aers_markers_are_barriers():
    text = TWO + "opaque save_statevector a, b; h q[0]; save_statevector q[0], q[1];"
    assert read(text).count_ops() == {"h": 1, "barrier": 1}


@pytest.mark.parametrize("operands", ["", "q[0]", "q[0],q[1]"])
def test_gphase_has_pennylanes_sign(operands):
    assert amplitude(read(TWO + f"gphase(0.7) {operands};"), "00") == pytest.approx(np.exp(-0.7j))


@pytest.mark.parametrize(
    ("call", "generator"),
    [
        ("U1q(0.3, 0.4) q[0]", 0.3 * np.kron(np.eye(2), np.cos(0.4) * X + np.sin(0.4) * Y)),
        ("Rz(0.3) q[1]", 0.3 * np.kron(Z, np.eye(2))),
        ("ZZ q[0], q[1]", math.pi / 2 * np.kron(Z, Z)),
        ("RZZ(0.3) q[0], q[1]", 0.3 * np.kron(Z, Z)),
        ("Rxxyyzz(1, 2, 3) q[0], q[1]", np.kron(X, X) + 2 * np.kron(Y, Y) + 3 * np.kron(Z, Z)),
    ],
)
def test_quantinuums_library(call, generator):
    circuit = read(f'OPENQASM 2.0; include "hqslib1.inc"; qreg q[2]; {call};')
    assert np.allclose(Operator(circuit).data, expm(-0.5j * generator))


def test_the_same_circuit_as_qiskits_loader():
    legacy = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    calls = [
        f"{gate.name}({', '.join('1234'[: gate.num_params])}) "
        + ", ".join(f"r[{k}]" for k in range(gate.num_qubits))
        for gate in legacy
        if gate.name not in ("u0", "delay")
    ]
    text = TWO + "qreg r[5]; creg c[2];" + ";".join(calls) + "; cx q[0], r; barrier q, r[0], q[0];"
    text += "measure q -> c; if (c == 2) h r[0]; if(c==1) measure r[1] -> c[0]; reset q; barrier;"
    assert read(text) == qasm2.loads(text, custom_instructions=legacy)


@pytest.mark.parametrize("seed", range(3))
def test_conditions_read_back(seed):
    since("2.1", "Random conditions can be exported")
    circuit = random_circuit(4, 5, max_operands=1, conditional=True, reset=True, seed=seed)
    text = qasm2.dumps(circuit)
    assert read(text).count_ops() == circuit.count_ops()


@pytest.mark.parametrize(
    ("text", "bits"),
    [
        ("d[1] = (c[0] ^ c[1]);", 2),
        ("d[0] = 1; d[2] = ~c[0];", 1),
        ("d = (c + 3) << 1; if (d > 7) d[0] = 1;", 9),
        ("d = c - 2;", 15),
    ],
)
def test_quantinuums_assignments(text, bits):
    circuit = read(TWO + "creg d[4]; creg c[2]; x q[0]; measure q -> c;" + text)
    assert certain_outcome(circuit)[:4] == [bits >> k & 1 for k in range(4)]


def test_a_condition_on_one_bit_and_one_tested_once_for_a_whole_register():
    circuit = read(TWO + "creg c[2]; if(c[1]==1) x q[0]; if (c == 0) measure q -> c;")
    first, second = (instruction.operation for instruction in circuit.data)
    assert first.condition == (circuit.clbits[1], True)
    assert second.condition == (circuit.cregs[0], 0)
    assert second.blocks[0].count_ops() == {"measure": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("h q[0]\nh q[1];", "semicolon missing"),
        ("cx q[0], q[0];", "same qubit twice"),
        ("qreg r[3]; cx q, r;", "different sizes"),
        ("cx q[0];", "acts on 2 qubits, not 1"),
        ("rx q[0];", "takes 1 parameters, not 0"),
        ("rx(1 2) q[0];", "cannot read the expression"),
        ("rx((1, 2)) q[0];", "brackets do not match"),
        ("rx(sin 1) q[0];", "in brackets"),
        ("rx(t) q[0];", "'t' is not defined"),
        ("gate g(t) a { rx(t) a; } g(0.8j) q[0];", "cannot read the expression"),
        ("rx(1e999) q[0];", "not a finite number"),
        ("rx(sqrt(-1)) q[0];", "math domain|nonnegative"),
        ("creg c[1]; measure q -> c;", "2 qubits are measured into 1 bits"),
        ("creg c[1]; h c;", "not a register of qubits"),
        ("creg c[1]; c[0] = f(1);", "cannot read the expression"),
        ("creg q[1];", "already defined"),
        ("gate h a { x a; }", "already defined"),
        ("sx q; gate sx a { x a; }", "was used before"),
        ("gate g a { g a; }", "'g' is not defined"),
        ("gate g a { x q; }", "'q' is not a qubit of gate 'g'"),
        ("gate g a { x a;", "unexpected end"),
        ("/* never closed; h q;", "cannot read"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InvalidInputError, match=f"line 4: .*({message})"):
        read(TWO + text)
