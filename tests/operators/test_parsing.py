"""Every function takes the same forms of an operator."""

import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Pauli, PauliList, SparseObservable, SparsePauliOp, Statevector
from scipy.linalg import expm

import qiskit_wmc as wmc
from qiskit_wmc.operators import read_hermitian
from tn_backend.runtime import Budget

X, Z, ONE = (Pauli(letter).to_matrix() for letter in "XZI")
UP, DOWN, MINUS = (ONE + Z) / 2, (ONE - Z) / 2, (ONE - X) / 2
SUM = 0.5 * np.kron(Z, X) - 2 * np.kron(X, ONE)

FORMS = [
    (SparsePauliOp(["ZX", "XI"], [0.5, -2]), SUM),
    (SparseObservable.from_list([("ZX", 0.5), ("XI", -2)]), SUM),
    ({"ZX": 0.5, "XI": -2}, SUM),
    ({Pauli("ZX"): 0.5, Pauli("-XI"): 2}, SUM),
    ([("ZX", 0.25), ("-XI", 2), ["ZX", np.float32(0.25)]], SUM),
    ((("iZX", -0.5j), ("XI", -2 + 0j)), SUM),
    (Pauli("-ZX"), -np.kron(Z, X)),
    ("-ZX", -np.kron(Z, X)),
    ("0X", np.kron(UP, X)),
    ("1Z", np.kron(DOWN, Z)),
    ("Z-", np.kron(Z, MINUS)),
    ({"-Z": 1, "XX": 3}, np.kron(MINUS, Z) + 3 * np.kron(X, X)),
    ([("01", 2), ("XI", 1)], 2 * np.kron(UP, DOWN) + np.kron(X, ONE)),
]


@pytest.mark.parametrize(("form", "matrix"), FORMS)
def test_a_form_means_the_same_everywhere(form, matrix):
    circuit = QuantumCircuit(2)
    circuit.ry(0.4, 0)
    circuit.cry(1.3, 0, 1)
    circuit.ry(0.9, 1)
    state = Statevector(circuit).data
    assert wmc.expectation_value(circuit, form) == pytest.approx(state.conj() @ matrix @ state)
    assert wmc.dirac.value(wmc.hamiltonian_to_dirac(form)) == pytest.approx(matrix)
    weights = expm(-0.7 * matrix)
    assert wmc.estimate_partition_function(form, 0.7).z == pytest.approx(weights.trace())
    energy = (matrix @ weights).trace() / weights.trace()
    assert wmc.thermal_expectation(form, form, 0.7).values == pytest.approx([energy])
    assert wmc.thermal_expectation(form, [form, form], 0.7).values == pytest.approx([energy] * 2)


@pytest.mark.parametrize("strings", [["ZI", "IZ"], PauliList(["ZI", "IZ"])])
def test_a_list_of_strings_is_their_sum(strings):
    assert wmc.expectation_value(QuantumCircuit(2), strings) == pytest.approx(2)
    assert wmc.ground_state(strings).energy == -2


def test_the_number_of_qubits_tells_a_sign_from_a_projector():
    assert wmc.expectation_value(QuantumCircuit(1), "-Z") == pytest.approx(-1)
    assert wmc.expectation_value(QuantumCircuit(2), "-Z") == pytest.approx(0.5)
    result = wmc.thermal_expectation("IZ", ["-Z", "-IZ"], 1)
    assert result.values == pytest.approx([-math.tanh(1) / 2, math.tanh(1)])


def test_no_term_is_dropped_for_being_small():
    h = read_hermitian([("XI", 1e-300), ("ZZ", 1), ("ZZ", -1), ("II", 3)], Budget())
    assert (h.terms, h.constant) == ((((1,), "X", 1e-300),), 3)


@pytest.mark.parametrize(
    "form", ["ZQ", {}, [], {"Z": 1, "ZZ": 1}, {"Z": "one"}, {3: 1}, [("Z", Parameter("a"))], None]
)
def test_what_is_no_operator_is_refused(form):
    with pytest.raises(wmc.InvalidInputError, match="SparsePauliOp"):
        wmc.estimate_partition_function(form, 1)
    with pytest.raises(wmc.InvalidInputError, match="SparsePauliOp"):
        wmc.expectation_value(QuantumCircuit(1), form)
