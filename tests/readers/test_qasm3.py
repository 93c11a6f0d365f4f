"""What OpenQASM 3 programs mean, where no measurement decides anything."""

import math

import numpy as np
import openqasm3
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm3, transpile
from qiskit.circuit import Parameter, library
from qiskit.quantum_info import DensityMatrix, Operator
from scipy.linalg import expm

from qiskit_wmc import amplitude
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers import limits, read_circuit
from qiskit_wmc.readers.qasm.library import BRAKET, COMMON
from qiskit_wmc.readers.qasm3.syntax import parse
from tests.readers.qasm_programs import X, Y, Z, control, power, u
from tests.readers.test_circuit import read

HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[3] q;\n'
SMALL_GATES = {name: gate for name, gate in (COMMON | BRAKET).items() if gate.num_qubits < 4}


def matrix(text):
    """The unitary, with the first qubit the most significant."""
    return Operator(read(text)).reverse_qargs().data


@pytest.mark.parametrize(
    ("text", "flipped"),
    [
        ("x q[0:-1];", [0, 1, 2]),
        ("x q[2:-1:0];", [2, 1, 0]),
        ("let a = q[0:-1]; x a;", [0, 1, 2]),
        ("let a = q[2:-1:0]; x a[0:1];", [2, 1]),
        ("x q[:]; x q[1:]; x q[:-2];", [0, 1, 2, 1, 2, 0, 1]),
        ("x q[0:2:3]; x q[{2, -3}][1];", [0, 2, 0]),
        ("let a = q[2]; let b = a ++ q[0:1]; x b;", [2, 0, 1]),
        ("for int i in [0:1] { x q[i]; }", [0, 1]),
        ("for int i in [2:-1:0] x q[i];", [2, 1, 0]),
        ("for int i in {0, 2} x q[0]; x q[1];", [0, 0, 1]),
        ("for int i in{0, 2}\nx q[i]; x q[1]; x q[1];", [0, 2, 1, 1]),
        ("for int i in {1, 0} for int j in {i, 2} x q[j]; x q[0];", [1, 2, 0, 2, 0]),
        ('bit[2] s = "10"; for int i in {s[{1, 0}], 2} x q[i]; x q[0];', [1, 2, 0]),
        ("if (false) for int i in {1} x q[i]; else x q[2]; x q[0];", [2, 0]),
        ("const int n = 5; x q[n / 2]; x q[n % 2];", [2, 1]),
        ("int i = 0; while (i < 3) { x q[i]; i += 2; }", [0, 2]),
        ("for int i in [0:9] { if (i == 1) continue; if (i == 3) break; x q[i]; }", [0, 2]),
        ("for int i in [0:1] { for int i in {2} x q[i]; x q[i]; }", [2, 0, 2, 1]),
        ('bit[3] s = "110"; for int i in [0:2] if (s[i]) x q[i];', [1, 2]),
        ("uint[2] a = 3; a += 2; x q[a]; a[1] = 1; a[0] = 0; x q[a]; x q[~a];", [1, 2, 1]),
        ('const bit[3] a = "001"; x q[uint(rotl(a, 1))]; x q[popcount(a)];', [2, 1]),
        ('x q[int[2]("11")];', [2]),
        (
            "array[int, 2, 2] a = {{0, 1}, {2, 0}}; x q[a[1, 0]]; for int i in a[0] x q[i];",
            [2, 0, 1],
        ),
        ("int k = 2; switch (k) { case 0, 1 { x q[0]; } default { x q[k]; } }", [2]),
        ("def f(qubit[2] r, int k) { x r[k]; return; x r; } f(q[1:2], 1);", [2]),
        ("def f(int k) -> int { k -= 1; return k; } int k = 2; x q[f(k)]; x q[k];", [1, 2]),
        ("x q[0]; end; x q[1];", [0]),
        ("pragma hint; x q[1];\n@note a; x q[1];\nx q[0]; /* x q[2]; */", [0]),
    ],
)
def test_which_qubits_are_meant(text, flipped):
    circuit = read(HEAD + text)
    assert [circuit.find_bit(each.qubits[0]).index for each in circuit.data] == flipped


@pytest.mark.parametrize(
    ("text", "angle"),
    [
        ("const float t = pi/2; rx(t) q[0];", math.pi / 2),
        ("rx(pi/2**1) q[0];", math.pi / 2),
        ("rx(-2**2 + 2**-1 + 4/2) q[0];", -1.5),
        ("for int i in [1:1] { rx(float(i)/2) q[0]; }", 0.5),
        ("rx(int(3/2) + floor(2.5) + mod(7, 4)) q[0];", 6),
        ("rx(arccos(0) + τ + log(ℇ) + sqrt(4)) q[0];", 2.5 * math.pi + 3),
        ("angle a = -pi/2; rx(a) q[0];", 1.5 * math.pi),
        ("angle[4] a = 7*(pi/8); rx(a/2) q[0];", 3 * math.pi / 8),
        ("angle[2] a = 1.4; rx(5*a) q[0];", math.pi / 2),
        ('bit[4] b = "0100"; rx(angle[4](b)) q[0];', math.pi / 2),
        ('angle[4] a = "1001"; rx(angle[4](bit[4](a))) q[0];', 9 * math.pi / 8),
        ("angle a = -1e-20; rx(a) q[0];", 0),
        ("angle[8] a = tau * (127. / 512); rx(a) q[0];", math.pi / 2),  # a tie goes to even
        ("def f(angle a, qubit r) { rx(a) r; } f(7.0, q[0]);", 7 - math.tau),
        ("gate g(a) r { rx(a) r; } g(7.0) q[0];", 7),
        ("float[32] a = 0.1; rx(a) q[0];", float(np.float32(0.1))),
        ("const uint[8] n = 20; const uint[8] m = 20; rx(n * m) q[0];", 400),
        ("uint[8] a = 100; uint[8] b = 200; rx(a - b) q[0];", -100),
        ("uint[8] a = 200; uint[8] b = 100; a += b; rx(a) q[0];", 44),
        ("uint[8] a = 200; rx(a << 1) q[0];", 144),
        ("uint[32] a = 65536; rx(a * a) q[0];", 0),
        ("uint[64] a = 0; rx((a - 1) >> 60) q[0];", 15),
        ("duration d = 2us; rx(d/500ns) q[0];", 4),
    ],
)
def test_angles(text, angle):
    assert read(HEAD + text).data[0].params == [pytest.approx(angle, abs=1e-14)]


def test_empty_registers_as_qiskit_exports_them():
    circuit = QuantumCircuit(QuantumRegister(0, "r"), QuantumRegister(1), ClassicalRegister(0, "c"))
    circuit.x(0)
    text = qasm3.dumps(circuit) + "x r; barrier r; reset r; c = measure r; delay[1ns] r;"
    assert read(text) == circuit


def test_a_gates_integer_argument_is_a_real_number():
    assert np.allclose(matrix("qubit q; gate g(t) a { rx(t/2) a; } g(1) q;"), expm(-0.25j * X))


@pytest.mark.parametrize("controls", [1, 2, 3])
@pytest.mark.parametrize("name", ["x", "y", "z", "h", "sx", "p"])
def test_a_files_own_gate_is_controlled_whatever_its_name(name, controls):
    on = ", ".join(f"q[{k}]" for k in range(controls + 1))
    text = f"gate {name} a {{ ry(0.3) a; }} qubit[{controls + 1}] q;\n"
    text += f"ctrl({controls}) @ {name} {on};"
    circuit = read(text)
    assert amplitude(circuit, "1" * (controls + 1), initial="0" + "1" * controls) == pytest.approx(
        math.sin(0.15)
    )


@pytest.mark.parametrize(
    ("text", "shows"),
    [
        ("U(1, 2, 3) q[0]; inv @ u3(1, 2, 3) q[0]; cu(1, 2, 3, 4) q[0], q[1];", False),
        ("ctrl @ U(0, 2, 3) q[0], q[1]; ctrl @ u3(1, 2, -2) q[0], q[1];", False),
        ("gate g a { U(1, 0, 0) a; z a; inv @ U(1, 0, 0) a; } ctrl @ g q[0], q[1];", False),
        ("gate g a { pow(0.5) @ U(4 * pi, 0, 0) a; } ctrl @ g q[0], q[1];", False),
        ("h q[0]; ctrl @ U(2*pi, 0, 0) q[0], q[1]; h q[0];", True),
        ("negctrl @ U(1, 0, 0) q[0], q[1];", True),
        ("ctrl @ u2(1, 0) q[0], q[1];", True),
        ("pow(0.5) @ U(1, 0, 0) q[0];", True),
        ("input float t; gate g(a) b { U(a, 0, 0) b; } ctrl @ g(t) q[0], q[1];", True),
    ],
)
def test_the_phase_of_u_is_refused_only_where_it_shows(text, shows):
    if shows:
        with pytest.raises(InvalidInputError, match=r"line 4: .*e\^\(iθ/2\).*Write u for"):
            read(HEAD + text)
    else:
        assert read(HEAD + text).size()


@pytest.mark.parametrize("name", [name for name in SMALL_GATES if name not in ("U", "u2", "u3")])
def test_modifiers_on_every_library_gate(name):
    gate = (COMMON | BRAKET)[name]
    angles = f"({', '.join(['7.0', '-4.0', '0.3', '1.1'][: gate.num_params])})" * bool(
        gate.num_params
    )

    def modified(prefix, more):
        width = gate.num_qubits + more
        on = ", ".join(f"q[{k}]" for k in range(width))
        return matrix(f"qubit[{width}] q; {prefix} {name}{angles} {on};")

    plain = modified("", 0)
    assert np.allclose(modified("negctrl @ ctrl@inv @", 2), control(control(plain.conj().T), 0))
    assert np.allclose(modified("negctrl @", 1), control(plain, 0))
    assert np.allclose(modified("pow(0.3) @", 0), power(plain, 0.3))


@pytest.mark.parametrize("name", [n for n, g in SMALL_GATES.items() if g.num_params and n != "u0"])
def test_a_modified_gate_of_an_input_is_that_of_the_literal(name):
    gate = SMALL_GATES[name]
    angles = ", ".join(["a", "-2 * a", "0.3", "a + 1"][: gate.num_params])
    on = ", ".join(f"q[{k}]" for k in range(gate.num_qubits))
    head = f"qubit[{gate.num_qubits}] q; qubit c;"
    calls = [f"{each} @ {name}({angles}) {on};" for each in ("inv", "pow(3)", "pow(-2) @ inv")]
    if name not in ("U", "u2", "u3"):
        calls += [f"{each} @ {name}({angles}) c, {on};" for each in ("ctrl", "negctrl @ pow(-2)")]
    for call in calls:
        bound = read(head + "input float a;" + call).assign_parameters([1.5 * math.pi])
        assert Operator(bound) == Operator(read(head + "const float a = 1.5 * pi;" + call)), call
    with pytest.raises(InvalidInputError, match="fractional power"):
        read(head + f"input float a; pow(0.5) @ {name}({angles}) {on};")


def test_an_input_angle_may_be_passed_as_one():
    text = "input angle[8] t; def f(angle a, qubit r) { rx(a) r; } f(t, q[0]);"
    assert read(HEAD + text).assign_parameters([math.pi]).data[0].params == [math.pi]


def test_a_whole_power_may_be_wide():
    names = ", ".join(f"a{k}" for k in range(30))
    text = f"qubit[30] q; gate g {names} {{ sx a0; }} pow(6) @ g "
    circuit = read(text + ", ".join(f"q[{k}]" for k in range(30)) + ";")
    assert amplitude(circuit, "0" * 29 + "1") == pytest.approx(1)


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("v q[0]; si q[1]", np.kron(power(X, 0.5), np.diag([1, -1j]))),
        ("vi q[0]; ti q[1]; i q[0]", np.kron(power(X, -0.5), power(Z, -0.25))),
        ("cnot q[0], q[1]", control(X)),
        ("cphaseshift01(0.3) q[0], q[1]", np.diag(np.exp([0, 0.3j, 0, 0]))),
        ("pswap(0.3) q[0], q[1]", np.diag(np.exp([0, 0.3j, 0.3j, 0]))[[0, 2, 1, 3]]),
        ("xy(0.4) q[0], q[1]", expm(0.1j * (np.kron(X, X) + np.kron(Y, Y)))),
        ("ms(0, pi/2, 0.4) q[0], q[1]", expm(-0.2j * np.kron(X, Y))),
        ("gpi(pi/2) q[0]; gpi2(pi/2) q[1]", np.kron(Y, u(math.pi / 2, 0, 0))),
        (
            "#pragma braket unitary([[1.0, 0, 0, 0], [0, 1.0, 0, 0], [0, 0, 0, -1.0im], "
            "[0, 0, 0 + 1.0im, 0]]) q[0], q[1]\n#pragma braket result state_vector\ni q[0]",
            control(Y),
        ),
    ],
)
def test_brakets_gates(call, expected):
    assert np.allclose(matrix(f"OPENQASM 3.0;\nqubit[2] q;\n{call};"), expected)


@pytest.mark.parametrize(
    ("channel", "excited"),
    [
        ("bit_flip(0.1)", 0.9),
        ("depolarizing(0.3)", 0.8),
        ("pauli_channel(0.1, 0.2, 0.3)", 0.7),
        ("amplitude_damping(0.25)", 0.75),
        ("generalized_amplitude_damping(0.5, 0.2)", 0.9),
        ("kraus([[0, 1], [0, 0]], [[1im, 0], [0, 0]])", 0),
    ],
)
def test_brakets_noise_is_a_channel(channel, excited):
    circuit = read(f"qubit q; x q;\n#pragma braket noise {channel} q\n")
    assert DensityMatrix(circuit).probabilities()[1] == pytest.approx(excited)


def test_cirqs_sxdg_needs_no_definition():
    assert np.allclose(matrix('include "stdgates.inc"; qubit q; sxdg q;'), power(X, -0.5))


def test_physical_qubits():
    circuit = read('OPENQASM 3.0; include "stdgates.inc"; h $0; cx $0, $2;')
    assert amplitude(circuit, "101") == pytest.approx(0.5**0.5)
    assert [circuit.layout.initial_layout[qubit] for qubit in circuit.qubits] == [0, 1, 2]


def test_qiskits_export_for_a_device():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    routed = transpile(circuit, coupling_map=[[0, 1], [1, 2]], initial_layout=[2, 1])
    assert Operator(read(qasm3.dumps(routed))) == Operator(routed)


def test_inputs_are_parameters_even_under_modifiers_or_unused():
    body = (
        "gate g(a, b) r { rx(a * b) r; gphase(a); } ctrl @ inv @ g(t, 2) q[0], q[1]; g(t, 2) q;"
        "negctrl(2) @ gphase(sin(t)) q[0], q[2]; ctrl(2) @ pow(2) @ ry(t**2 / 2) q[0], q[1], q[2];"
        "pow(3) @ g(t, t) q[0]; ctrl @ crx(t) q[0], q[1], q[2]; gphase(-t);"
    )
    circuit = read(HEAD + "input float t; input angle[32] idle;" + body)
    assert [each.name for each in circuit.parameters] == ["idle", "t"]
    for t in (0.3, 1.7):
        fixed = read(HEAD + f"const float t = {t};" + body)
        bound = circuit.assign_parameters([0, t])
        assert Operator(bound) == Operator(fixed)
        assert amplitude(bound, "011") == pytest.approx(amplitude(fixed, "011"))


def test_qiskits_export_with_parameters_and_a_phase_gate():
    circuit, t = QuantumCircuit(2), Parameter("θ")
    circuit.rzz(t.sin() ** 2 / 2 + t.arccos(), 0, 1)
    circuit.append(library.GlobalPhaseGate(0.3))
    result = read(qasm3.dumps(circuit)).assign_parameters([0.4])
    assert Operator(result) == Operator(circuit.assign_parameters([0.4]))


def test_a_long_loop_of_equal_turns_stays_a_loop():
    circuit = read(HEAD + "for int i in [1:5001] { x q[0]; gphase(0.001); }")
    assert circuit.count_ops() == {"for_loop": 1}
    assert amplitude(circuit, "001") == pytest.approx(np.exp(5.001j))


def test_an_included_file_is_named_in_its_errors(tmp_path):
    main = tmp_path / "main.qasm"
    (tmp_path / "mine.inc").write_text("const int k = 1;\ngate g(t) a {\nrx(k / t) a; }")
    main.write_text(HEAD + 'include "mine.inc";\ng(1 / pi) q[k];')
    assert amplitude(read_circuit(main), "010") == pytest.approx(-1j)
    main.write_text(HEAD + 'include "mine.inc";\ng(0) q[k];')
    with pytest.raises(InvalidInputError, match=r"mine\.inc, line 3: division by zero"):
        read_circuit(main)


def test_plain_calls_get_the_reference_parsers_tree():
    text = HEAD + (
        "rx(-pi/2*3.5e-1) q[0];\n\nU(1, -0.5,t/2) $1; cx q,r[2]; reset q[0]; qreg r[3]; h q;\n"
        "if (c) x q[0]; else y q[0]; z q[1];\ngate g a { h a;\ns a; } barrier q; measure q; t q;"
    )
    ours, theirs = parse(text, ""), openqasm3.parse(text).statements
    assert ours == theirs
    assert [node.span.start_line for node in ours] == [node.span.start_line for node in theirs]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x q[0:7];", "index 7 is outside q"),
        ("x q[-4:1];", "index -4 is outside q"),
        ("x q[2:0];", "picks nothing"),
        ("x q[0:0:1];", "step"),
        ("x q[0.5];", "integer is needed"),
        ("x q[(0 - 1) % 3];", "different ways"),
        ("for int i in [1:1] { rx(i/2) q; }", "rounds 1/2"),
        ("const float t = 1/2;", "rounds 1/2"),
        ("rx(pi^2) q;", r"written \*\*"),
        ("rx(9**9**9**9) q;", "more than 65,536 bits"),
        ("input float a; pow(0.5) @ gphase(a);", "cannot be inputs"),
        ("input float a; angle b = a;", "Declare it as a float"),
        ("input angle a; rx(angle[2](a)) q;", "Declare it as a float"),
        ("int k = 2.5;", "not an integer"),
        ("int[4] k = 8;", "does not fit"),
        ("int k; x q[k];", "before it is given a value"),
        ("const int k = 1; k = 2;", "cannot be assigned"),
        ("for int i in [0:1] {} x q[i];", "'i' is not defined"),
        ("float t = 1; gate g a { rx(t) a; } g q;", "only its arguments and constants"),
        ("gate g a { x q[0]; } g q[1];", "only its arguments and constants"),
        ("gate g a { g a; }", "'g' is not defined"),
        ("gate x a { h a; }", "already defined"),
        ("def f() { f(); } f();", "MAX_NESTING|too deeply"),
        ("let a = q ++ q[0];", "overlap"),
        ("cx q[0], q;", "same qubit twice"),
        ("cx q[0:1], q;", "different sizes"),
        ("ctrl(0) @ x q[0];", "must be positive"),
        ("gphase(1) q;", "once or for each"),
        ("cnot q[0], q[1];", "'cnot' is not defined"),
        ("bit[0] c; c = 1;", "empty register"),
        ("int[0] k;", "must be positive"),
        ("array[int, 1] a = {0}; a[0] = 1;", "cannot be assigned"),
        ("def f(readonly array[int, 1] a) {} array[int, 1] a = {0}; f(a);", "not supported"),
        ("int[4] k = 1; x q[k[0]];", "cannot be indexed"),
        ("x $0;", "cannot be mixed"),
        ("extern f(int) -> int;", "an extern"),
        ("defcal x $0 { }", "pulse calibration"),
        ("complex z = 1im;", "not supported"),
        ("#pragma braket noise kraus([[1, 0], [0, 0]]) q[0]", "not a channel"),
        ("#pragma braket unitary([[1, 1], [0, 1]]) q[0]", "not valid"),
        ("#pragma braket novelty q[0]", "not known"),
        ("h q[0] h q[1];", "unexpected 'h'"),
        ("while (true) {}", "MAX_QASM3_GATES"),
        ("for int i in [0:10**30] { rx(i) q; }", "MAX_QASM3_GATES"),
        ("for int i in [0:10**30] { x q; }", "more than 63 bits"),
        (
            "bit c; for int i in [0:10**29:10**30] "
            "{ rx(i) q; c = measure q[0]; if (c) break; if (!c) continue; }",
            "more than 63 bits",
        ),
    ],
)
def test_refusals(text, message, monkeypatch):
    monkeypatch.setattr(limits, "MAX_QASM3_GATES", 1000)
    with pytest.raises(InvalidInputError, match=f"line 4: .*({message})"):
        read(HEAD + text)
