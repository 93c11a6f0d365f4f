"""A damaged file is read, or refused with a WMCError. Nothing else may come out."""

import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc.errors import WMCError
from qiskit_wmc.models.base import Model
from qiskit_wmc.readers import read_circuit, read_hamiltonian
from tests.readers.test_circuit import THREE, TWO, dumped
from tests.readers.test_hamiltonian import FORMS, MODELS

BODY = "gate g(t, s) a, b { rx(t / s) a; cx a, b; }\ng(pi / 2, 1.5) q[0], q[1];\nh q;\n"
QASM2 = TWO + "creg c[2];\n" + BODY + "measure q -> c;\nif (c == 1) x q[0];\n"
QASM3 = THREE + "bit[2] c;\n" + BODY + "ctrl(1) @ pow(2) @ s q[0], q[1];\nc = measure q[0:1];\n"
PIECES = [
    *(bytes([byte]) for byte in b"\0\n\r\t \"'#,;.-+*/^()[]{}@$=:0129eijqXZ\xff\xe9"),
    *(
        b"9" * 30,
        b"9" * 5000,
        b"1e999",
        b"nan",
        b"null",
        b"true",
        b"[[",
        b"{}",
        b"//",
        "²٣".encode(),
    ),
]


@st.composite
def damaged(draw, samples):
    data = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.sampled_from(range(len(data) + 1)))
        end = start + draw(st.sampled_from([0, 0, 1, 1, 1, 4, len(data)]))
        data = data[:start] + draw(st.sampled_from([b"", *PIECES])) + data[end:]
    return data


def check(reader, data, kind):
    try:
        result = reader(io.BytesIO(data))
    except WMCError as error:
        assert "<stream>" in str(error)
        assert len(str(error)) < 600
    else:
        assert isinstance(result, kind)


@pytest.mark.parametrize(
    "samples", [FORMS, ["3 2\n1 2 1\n2 3 -0.5\n"], [json.dumps(document) for document, _ in MODELS]]
)
@settings(max_examples=400)
@given(data=st.data())
def test_hamiltonians(samples, data):
    file = data.draw(damaged([sample.encode() for sample in samples]))
    check(read_hamiltonian, file, (SparsePauliOp, Model))


@settings(max_examples=400)
@given(damaged([QASM2.encode()]))
def test_qasm2(data):
    check(read_circuit, data, QuantumCircuit)


@given(damaged([QASM3.encode()]))
def test_qasm3(data):
    check(read_circuit, data, QuantumCircuit)


@settings(max_examples=4)  # each takes a process
@given(damaged([dumped(random_circuit(2, 2, seed=0))]))
def test_qpy(data):
    check(read_circuit, b"QISKIT" + data[6:], QuantumCircuit)
