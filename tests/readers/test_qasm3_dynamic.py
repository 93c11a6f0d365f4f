"""OpenQASM 3 programs in which measurements decide what happens."""

import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.classical import expr

from qiskit_wmc.errors import InvalidInputError
from tests.readers.certain_outcome import certain_outcome
from tests.readers.test_circuit import read

# c is 5, and the last line of each program measures r into `out`.
HEAD = (
    'OPENQASM 3.0; include "stdgates.inc"; qubit[3] q; qubit[3] r; bit[3] c; bit[3] out;\n'
    "x q[{0, 2}]; c = measure q;\n"
)
CONDITIONS = {
    "c[0]": True,
    "!c[0]": False,
    "~c[1]": True,
    "c[1] == 0": True,
    "c[2] != true": False,
    "c == 5": True,
    "5 == c": True,
    'c == "101"': True,
    "c == 13": False,
    "c != 5": False,
    "c": True,
    "c > 4 && c <= 5": True,
    "c[0:1] == 1": True,
    "c[{1, 2}] == 2": True,
    "c[0] ^ c[2]": False,
    "c[1] || c[0] == c[2]": True,
    "c[0] + c[1] + c[2] == 2": True,
    "(c & 6) >> 1 == 2": True,
    "uint[2](c) == 1": True,
    "int(c) % 4 == 1": True,
    "int[3](c) == -3": True,
    "int[3](c) < 1": True,
    "int[8](c) - 6 == -1": True,
    "c + 3 == 8": True,
    "c + 1 == 6": True,
    "uint[3](c + 3) == 0": True,
    "int(c) + 3 > 7": True,
    "((c[2] << 1) | c[0]) == 3": True,
    "~(c & 1) == 6": True,
    "c[1] - 4": True,
}
PROGRAMS = {
    **{
        f"if ({test}) x r[0]; else x r[1];": 1 if holds else 2 for test, holds in CONDITIONS.items()
    },
    "switch (c) { case 1, 5, 99 { x r[2]; } default { x r[0]; } }": 4,
    "switch (int(c[1])) { case 1 { x r[2]; } default { x r[0]; } }": 1,
    "switch (c & 3) { case 0 { x r[2]; } case 1 { x r[1]; } }": 2,
    "for int i in [0:2] if (c[i]) x r[2 - i / 2];": 6,
    "for bit b in c { if (b) { cx r[0], r[1]; x r[0]; } }": 2,
    "while (c[0]) { reset q[0]; c[0] = measure q[0]; x r[1]; }": 2,
    "while (true) { x r[0]; x q[0]; c[0] = measure q[0]; if (c[0]) break; x r[1]; }": 2,
    "for int i in [0:2] { if (!c[i]) break; x r[i]; }": 1,
    "for int i in [0:2] { if (!c[i]) continue; x r[i]; }": 5,
    "for int i in [0:9] { x r[0]; if (c[0]) break; }": 1,
    "for int i in [0:3] { if (c[1]) break; if (!c[0]) continue; rx(i * pi / 6) r[2]; }": 4,
    "int n = 0; for int i in [0:2] { if (c[i]) n += 1; } if (n == 2) x r;": 7,
    "int n = 0; while (n < 3) { if (c[0]) n += 1; x r[1]; }": 2,
    "uint[3] a = c; if (a + 3 == 8 && a + a > 7) x r[0];": 1,
    "int[3] k = c; if (k < 0) x r[0]; if (k / 2 == -1 && k % 2 == -1) x r[1];": 3,
    "int k = 0; if (c[0]) k -= 1; switch (k) { case -1 { x r[0]; } case 1 { x r[1]; } }": 1,
    "int k = c[0]; if ((c & (1 << k + 1)) != 0) x r[0];": 1,
    "for bit b in c { c[1] = 1; if (b) x r[0]; }": 0,
    "for uint[1] k in {c, 2} if (k == 1) x r[0];": 1,
    "def f(int[3] k, qubit a) { if (k < 0) x a; } f(c, r[0]);": 1,
    "let d = c[1:2]; d = 1; if (c == 3) x r[0];": 1,
    "bool b = c[0]; reset q; c = measure q; if (b) x r[0];": 1,
    "uint[3] k = c; k -= 1; if (k[2] && !k[0]) x r[1];": 2,
    "c[0:1] = c[1:-1:0]; if (c == 6) x r[0];": 1,
    'bit[2] d = "10"; d[0] = measure q[0]; if (d == 3) x r[0];': 1,
    "let d = c[1:2]; if (d == 2) x r[0];": 1,
    "def fix(bit b, qubit a) { if (b) x a; } fix(c[0], r[0]); fix(c[1], r[1]);": 1,
    "def m(qubit a) -> bit { x a; return measure a; } c[1] = m(q[1]); if (c == 7) x r;": 7,
}


@pytest.mark.parametrize(("text", "outcome"), PROGRAMS.items())
def test_what_is_measured(text, outcome):
    circuit = read(HEAD + text + "\nout = measure r;")
    assert certain_outcome(circuit)[3:6] == [outcome >> k & 1 for k in range(3)]


def test_qiskits_export_reads_back_as_the_same_control_flow():
    circuit = QuantumCircuit(2, 2)
    bits = circuit.cregs[0]
    circuit.measure(0, 0)
    with circuit.if_test((bits[0], False)) as otherwise:
        circuit.x(1)
    with otherwise:
        circuit.reset(0)
    with circuit.while_loop((bits, 2)):
        circuit.measure(1, 1)
    with circuit.if_test(expr.logic_and(expr.bit_xor(bits[0], bits[1]), expr.less(bits, 3))):
        circuit.h(0)
    with circuit.switch(bits) as case:
        with case(0, 1):
            circuit.x(0)
        with case(case.DEFAULT):
            circuit.h(1)
    assert read(qasm3.dumps(circuit)) == circuit


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x r[c];", "no measurement decides"),
        ("rx(c) r;", "no measurement decides"),
        ("float t = 0; if (c[0]) t = 1;", "must be an integer or bits"),
        ("if (int[3](c) == 5) x r;", r"never 5.* -3\. Cast to uint\[3\]"),
        ("switch (int[3](c)) { case 5 {} }", "never 5"),
        ("if (c + 1 == 0) x r;", "overflow 3 bits"),
        ("uint[2] k; k = 3; if (k * k == 1) x r;", "overflow 2 bits"),
        ("int k = c; if (1 << k == 4) x r;", "narrow uint"),
        ("int k = c; if (8 / k == 4) x r;", "must be unsigned"),
        ("int k = c; k = k" + " % 3" * 20 + ";", "MAX_OPERATORS"),
        ("uint[3] k = c; k[0:1] = 1;", "one at a time"),
        ("bit[64] wide; int k = wide;", "too few bits"),
        ("if (c > 0.5) x r;", "only bits, Booleans and integers"),
        ("int k = 0; if (c[0]) { k = 1; int k = 2; }", "names two variables"),
        ("if (c[0]) end;", "'end' cannot leave"),
        ("for int i in [0:1] { box { break; } }", "'break' cannot leave"),
        ("def m(qubit a) -> bit { return measure a; } while (m(q[0])) {}", "assign its result"),
        ("c = measure q[0:1];", "2 qubits are measured into 3 bits"),
        ("switch (c) { case 1 {} case 1 {} }", "two cases"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InvalidInputError, match=f"line 3: .*{message}"):
        read(HEAD + text)
