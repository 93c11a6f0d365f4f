import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, Reset, library
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import (
    InvalidInputError,
    TooExpensiveError,
    UnsupportedInstructionError,
    WMCEstimatorGradient,
    expectation_and_gradient,
)
from qiskit_wmc.circuits import objective
from qiskit_wmc.circuits.gradients.exact import ConeGradient
from tests.circuits.gradients.ansatzes import use_only
from tests.solver.test_engine_errors import OffEngine
from tn_backend.engines.exact import ExactEngine

A, B = Parameter("a"), Parameter("b")


def rotations(*angles):
    circuit = QuantumCircuit(1)
    for angle in angles:
        circuit.ry(angle, 0)
    return circuit


def counted(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(1) or function(*a, **k))
    return calls


def test_a_loop_reads_and_plans_once(monkeypatch):
    use_only(monkeypatch, ConeGradient)
    reads = counted(monkeypatch, objective, "read_state")
    plans, circuit = counted(monkeypatch, ExactEngine, "prepare"), rotations(3 * A, B)
    for a in (0.0, 0.1, 0.2):
        value, gradient = expectation_and_gradient(circuit, {"X": 2, "I": 1}, {B: 0.5, A: a})
        assert value == pytest.approx(1 + 2 * np.sin(3 * a + 0.5))
        np.testing.assert_allclose(gradient, np.array([6, 2]) * np.cos(3 * a + 0.5))
    assert (len(reads), len(plans)) == (1, 1)


def test_observables_that_take_turns_keep_their_plans(monkeypatch):
    use_only(monkeypatch, ConeGradient)
    plans, circuit = counted(monkeypatch, ExactEngine, "prepare"), rotations(A)
    result = WMCEstimatorGradient().run([circuit] * 4, [*"XZXZ"], [[0.5]] * 4).result()
    np.testing.assert_allclose(result.gradients, [[np.cos(0.5)], [-np.sin(0.5)]] * 2)
    assert len(plans) == 2


def test_changes_in_place_are_seen():
    circuit, observable = rotations(A, 0.0), SparsePauliOp("X")

    def slope():
        return expectation_and_gradient(circuit, observable, [0.0])[1].item()

    assert slope() == pytest.approx(1)
    circuit.ry(A, 0)
    assert slope() == pytest.approx(2)
    circuit.data[2] = circuit.data[2].replace(params=[3 * A])
    assert slope() == pytest.approx(4)
    observable.coeffs[0] = 2
    assert slope() == pytest.approx(8)
    circuit.data[1] = circuit.data[1].replace(params=[1e-300])
    assert expectation_and_gradient(circuit, "X", [0.0])[0] == pytest.approx(1e-300, abs=0)
    circuit.data.insert(1, circuit.data[0].replace(operation=Reset(), params=[]))
    assert slope() == pytest.approx(6)


def test_a_noise_model_is_applied_and_its_changes_are_seen():
    noise = pytest.importorskip("qiskit_aer.noise")
    model, circuit = noise.NoiseModel(), QuantumCircuit(1)
    circuit.u(A, B, 0, 0)
    for kept in (0.8, 0.64):
        model.add_quantum_error(noise.depolarizing_error(0.2, 1), "u", [0], warnings=False)
        value, gradient = expectation_and_gradient(circuit, "X", [0.3, 0.5], noise_model=model)
        assert value == pytest.approx(kept * np.sin(0.3) * np.cos(0.5))
        expected = [np.cos(0.3) * np.cos(0.5), -np.sin(0.3) * np.sin(0.5)]
        np.testing.assert_allclose(gradient, kept * np.array(expected))


def test_the_primitive_takes_batches_and_subsets():
    circuit = rotations(2 * A, abs(B))
    primitive = pickle.loads(pickle.dumps(WMCEstimatorGradient()))
    rows, wanted = np.array([[0.1, 0.0], [0.2, -0.3]]), [[A], [B, A]]
    result = primitive.run([circuit] * 2, ["X", SparsePauliOp("Z")], rows, wanted).result()
    np.testing.assert_allclose(result.gradients[0], [2 * np.cos(0.2)])
    np.testing.assert_allclose(result.gradients[1], np.array([1, -2]) * np.sin(0.7))
    assert [each["parameters"] for each in result.metadata] == wanted


def test_constants_and_empty_gradients():
    value, gradient = expectation_and_gradient(rotations(A), {"I": 3}, [1.0])
    assert (value, gradient.tolist()) == (3, [0])
    value, gradient = expectation_and_gradient(rotations(0.5), "Z", [])
    assert (value, gradient.shape) == (pytest.approx(np.cos(0.5)), (0,))


@pytest.mark.parametrize(
    ("angle", "observable", "values", "message"),
    [
        (A, "Z", [1, 2], "1 parameters, and the values have 2 entries"),
        (A, "Z", [[1]], r"the shape \(1, 1\)"),
        (A, "Z", [np.nan], "value of a is not a finite real"),
        (A, "Z", [1j], "value of a is not a finite real"),
        (A, "Z", ["one"], "must be numbers"),
        (A, "Z", {B: 1}, r"Parameter\(b\) is not a parameter of the circuit"),
        (A, "ZZ", [1], "observable has 2 qubits"),
        (A, {"Z": 1j}, [1], "Hermitian"),
        (abs(A), "Z", [0], r"differentiate the angle abs\(a\) in a at 0"),
        (A**0.5, "Z", [0], "differentiate the angle"),
        (A.sign(), "Z", [1], r"differentiate the angle sign\(a\)"),
        (A.log(), "Z", [-1], r"angle log\(a\) is not a finite real"),
    ],
)
def test_bad_input_is_refused_by_name(angle, observable, values, message):
    with pytest.raises(InvalidInputError, match=message):
        expectation_and_gradient(rotations(angle), observable, values)


def test_what_has_no_derivative_is_refused_by_name():
    circuit = QuantumCircuit(1, 1)
    circuit.append(library.XGate().power(A, annotated=True), [0])
    with pytest.raises(UnsupportedInstructionError, match=r"'annotated'.*cannot be differentiated"):
        expectation_and_gradient(circuit, "Z", [0.5] * circuit.num_parameters)
    circuit.clear()
    with circuit.while_loop((0, False)):
        circuit.ry(A, 0)
        circuit.measure(0, 0)
    with pytest.raises(UnsupportedInstructionError, match="while_loop"):
        expectation_and_gradient(circuit, "Z", [0.5])
    with pytest.raises(InvalidInputError, match="observables must have one entry for each"):
        WMCEstimatorGradient().run([circuit], ["Z", "X"], [[1]])


def test_the_error_of_an_engine_is_not_dropped():
    with pytest.raises(TooExpensiveError, match="times the tolerance"):
        expectation_and_gradient(rotations(A), "Z", [1.0], counter=OffEngine(replaceable=False))
