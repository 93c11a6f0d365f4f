"""Random classical expressions mean the same on measured bits, on constants and in Qiskit."""

import os
import random

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm3
from qiskit.circuit.classical import expr, types

from qiskit_wmc import expectation_value
from qiskit_wmc.errors import InvalidInputError
from tests.readers.certain_outcome import certain_outcome
from tests.readers.test_circuit import read

COUNT = int(os.environ.get("QASM_PROGRAMS", "50"))
LEAVES = ["c", "c[0]", "c[2]", "c[1:2]", "a", "a[1]", "b", "k", "n", "w", "z", "true", *"012358"]
VARIABLES = "uint[2] a = c; bool b = c[1]; int[3] k = c; int n = c; uint[32] w = c; uint z = c;"
TYPES = ["int", "uint", "bool", "uint[2]", "uint[5]", "uint[64]", "int[3]", "int[8]"]
OPERATORS = [*"+-*&|^+-*&|^<>", "==", "!=", "<=", ">=", "&&", "||"]


def random_expression(rng, depth):
    if not depth or rng.random() < 0.1:
        return rng.choice(LEAVES)
    first, kind = random_expression(rng, depth - 1), rng.random()
    if kind < 0.15:
        return f"{rng.choice([*TYPES, *'-!~-!~'])}({first})"
    if kind < 0.3:
        return f"({first} {rng.choice(['<<', '>>'])} {rng.choice(['1', '3', 'a', 'c[0]'])})"
    if kind < 0.4:
        return f"({first} {rng.choice('/%')} {rng.choice('1234')})"
    return f"({first} {rng.choice(OPERATORS)} {random_expression(rng, depth - 1)})"


def test_an_expression_means_on_measured_bits_what_it_means_on_constants():
    compared = 0
    for seed in range(2 * COUNT):
        rng = random.Random(seed)
        text, bits = random_expression(rng, 3), rng.randrange(8)
        if "~" in text:  # `&&` and `||` may skip, on constants, a `~` that is not valid
            text = text.replace("&&", "&").replace("||", "|")
        known = f'qubit t; const bit[3] c = "{bits:03b}"; {VARIABLES}'
        try:
            parts = read(f"{known} int v = {text}; rx(v >> 32) t; rx(v & 4294967295) t;").data
        except InvalidInputError:
            continue
        value = (int(parts[0].params[0]) << 32) + int(parts[1].params[0])
        flips = "".join(f"x q[{place}];" for place in range(3) if bits >> place & 1)
        circuit = read(
            f"qubit[3] t; qubit[3] q; {flips} bit[3] c = measure q; {VARIABLES}"
            f"if ({text} == {value}) x t[0]; if ({text}) x t[1]; if (int({text}) < 2) x t[2];"
            "bit[3] out = measure t;"
        )
        assert certain_outcome(circuit)[3:] == [True, value != 0, value < 2], (text, bits)
        if seed % 10 == 0:
            assert abs(expectation_value(circuit, "IIIIIZ") + 1) < 1e-9, (text, bits)
        compared += 1
    assert compared > 1.5 * COUNT


def random_qiskit_expression(rng, leaves, depth):
    if not depth:
        return expr.lift(rng.choice(leaves))
    first = random_qiskit_expression(rng, leaves, depth - 1)
    second = rng.choice([random_qiskit_expression(rng, leaves, depth - 1), rng.randrange(1, 4)])
    return rng.choice([
        *(op(first, second) for op in (expr.add, expr.sub, expr.mul, expr.bit_and, expr.bit_xor)),
        *(op(first, 2) for op in (expr.shift_left, expr.shift_right, expr.div)),
        expr.bit_not(first),
    ])  # fmt: skip


def test_arithmetic_that_qiskit_exports_keeps_its_meaning_or_is_refused():
    refused = 0
    for seed in range(2 * COUNT):
        rng = random.Random(seed)
        bits, out = ClassicalRegister(3, "c"), ClassicalRegister(3, "out")
        circuit = QuantumCircuit(QuantumRegister(4), bits, out)
        circuit.x(rng.sample(range(3), rng.randint(1, 3)))
        circuit.measure(range(3), bits)
        variable = circuit.add_var("v", expr.lift(rng.randrange(8), types.Uint(3)))
        node = random_qiskit_expression(rng, [bits, variable], rng.randint(1, 2))
        circuit.store(out, node)
        wide = expr.cast(node, types.Uint(8))
        tests = [expr.equal(node, rng.randrange(8)), expr.less(node, bits), expr.greater(wide, 4)]
        with circuit.if_test(rng.choice([*tests, expr.logic_not(node), expr.logic_or(node, node)])):
            circuit.x(3)
        circuit.measure(3, bits[0])
        try:
            result = read(qasm3.dumps(circuit))
        except InvalidInputError as error:
            assert "overflow 3 bits" in str(error), qasm3.dumps(circuit)
            refused += 1
        else:
            assert certain_outcome(result) == certain_outcome(circuit), qasm3.dumps(circuit)
    assert 0 < refused < COUNT
