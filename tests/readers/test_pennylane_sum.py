import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Pauli, SparsePauliOp

from qiskit_wmc import InvalidInputError
from qiskit_wmc.readers import limits, read_hamiltonian


def read(text, **options):
    return read_hamiltonian(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("0.5 * (X(0) @ Z(1)) + -1 * Y(0) + 1e-07 * I()", {"ZX": 0.5, "IY": -1, "II": 1e-7}),
        ("(\n    (1+2j) * X(0)\n  + (-0-1j) * I([0, 1])\n)", {"IX": 1 + 2j, "II": -1j}),
        ("1.0 * I\n+ 1.0 * X(0) @ Z(1)\n+ -0.25j * Y(0)", {"II": 1, "ZX": 1, "IY": -0.25j}),
        ("H = X(0) - 2 * (Z(0) + Z(1))", {"IX": 1, "IZ": -2, "ZI": -2}),
        ("0.5 * X(0)\n-1 * Z(1)\nY(1)", {"IX": 0.5, "ZI": -1, "YI": 1}),
        ("0.5*(PauliX(wires=[0]) @ Identity(wires=[1])) + qml.Z(0)", {"IX": 0.5, "IZ": 1}),
        ("X(0) @ Y(0)", {"Z": 1j}),
    ],
)
def test_printed_forms(text, terms):
    assert np.array_equal(
        read(text).to_matrix(), SparsePauliOp.from_list(terms.items()).to_matrix()
    )


def pauli(letter, wire):
    return f"{letter}({wire})", Pauli("I" * (1 - wire) + letter + "I" * wire).to_matrix()


def compounds(parts):
    numbers = st.sampled_from([2, -0.5, 1e-3, 1j, 1 - 2j])
    return (
        st.builds(lambda a, b: (f"{a[0]} + {b[0]}", a[1] + b[1]), parts, parts)
        | st.builds(lambda a, b: (f"{a[0]} - ({b[0]})", a[1] - b[1]), parts, parts)
        | st.builds(lambda a, b: (f"({a[0]}) @ ({b[0]})", a[1] @ b[1]), parts, parts)
        | st.builds(lambda c, a: (f"{c} * ({a[0]})", c * a[1]), numbers, parts)
    )


@given(st.recursive(st.builds(pauli, st.sampled_from("IXYZ"), st.integers(0, 1)), compounds))
def test_any_expression_equals_its_matrix(expression):
    text, matrix = expression
    assert np.allclose(read(text, num_qubits=2).to_matrix(), matrix, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X(0) +", "cut off"),
        ("X(0) + 0.2", "cut off"),
        ("X(0) + 0.2 * (Z(0) @ Z(1)", "closing bracket.*cut off"),
        ("X(0) + Z", "needs a wire"),
        ("X(0) + Z(1", "needs a wire"),
        ("X('a')", "map_wires"),
        ("X(0) + H(1)", "cannot read 'H\\(1\\)'"),
        ("X(0)**2", "expected a number or an operator"),
        ("X(0) Z(1)", "expected \\+"),
        ("X(0) + Z(1))", "expected \\+"),
        ("1e999 * X(0)", "too large"),
        ("(" * 500 + "X(0)" + ")" * 500, "MAX_NESTING"),
        (" @ ".join(["(X(0) + Z(0))"] * 50), "MAX_TERMS"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(text, message, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TERMS", 1000)
    with pytest.raises(InvalidInputError, match=f"line 1: .*{message}"):
        read(text)
