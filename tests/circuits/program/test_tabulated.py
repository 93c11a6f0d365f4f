"""Gates that carry their own data mean that data, whatever Qiskit synthesises for them."""

import io
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.circuit import AnnotatedOperation, Gate, InverseModifier
from qiskit.circuit import library as lib
from qiskit.quantum_info import Operator, Statevector, random_statevector, random_unitary
from scipy.linalg import block_diag

from qiskit_wmc import (
    UnsupportedInstructionError,
    amplitude,
    amplitudes,
    check_equivalence,
    circuit_to_dirac,
    dirac,
    expectation_value,
)
from qiskit_wmc.circuits.program import Program
from qiskit_wmc.circuits.program.tabulated import apply, isometry, preparation
from tests.circuits.samples import only
from tn_backend.runtime import Budget


def unitary(operation):
    return dirac.dense(circuit_to_dirac(only(operation)))


def gaussian(width, spread=0.005):
    state = np.exp(-(np.linspace(-1, 1, 2**width) ** 2) / spread)
    return state / np.linalg.norm(state)


@pytest.mark.parametrize("width", [4, 5, 6, 7, 8])
@pytest.mark.parametrize("kind", [lib.Initialize, lib.StatePreparation, lib.Isometry])
def test_a_narrow_gaussian(kind, width):
    state = gaussian(width)
    circuit = only(kind(state, 0, 0) if kind is lib.Isometry else kind(state))
    assert expectation_value(circuit, "X" * width) == pytest.approx(1, abs=1e-11)
    np.testing.assert_allclose(amplitudes(circuit, range(2**width)), state, atol=2e-12)


def test_tiny_amplitudes_keep_their_digits():
    state = gaussian(8, 0.00136) * np.exp(1j * np.arange(256))
    assert 0 < abs(state[0]) < 1e-308
    found = amplitude(only(lib.Initialize(state)), 5)
    assert found == pytest.approx(state[5], rel=1e-12, abs=0)


def test_a_state_on_fresh_qubits_needs_no_synthesis(monkeypatch):
    state, circuit = random_statevector(2**8, seed=1), QuantumCircuit(9)
    circuit.h(0)
    circuit.prepare_state(state, range(1, 9))
    touched = circuit.copy()
    touched.prepare_state([0.6, 0.8j], 0)
    np.testing.assert_allclose(amplitudes(touched, range(512)), Statevector(touched), atol=1e-11)
    other = amplitudes(circuit, range(512), initial=6)
    np.testing.assert_allclose(other, Operator(circuit).data[:, 6], atol=1e-11)
    monkeypatch.setattr(lib, "Isometry", None)
    assert amplitude(circuit, 10) == pytest.approx(state[5] / 2**0.5)
    assert expectation_value(circuit, "Z" * 8 + "X") == pytest.approx(
        state.expectation_value(Operator.from_label("Z" * 8))
    )


def test_a_wrong_synthesis_is_not_equivalent_to_its_state():
    source = only(lib.Initialize(gaussian(6)))
    result = transpile(source, basis_gates=["u", "cx"], optimization_level=0)
    overlap = abs(amplitudes(result, range(64)) @ gaussian(6))
    assert check_equivalence(source, result).equivalent is bool(overlap > 1 - 1e-9)


def test_inverses_controls_and_powers_of_a_preparation():
    state = gaussian(6)
    gate = lib.StatePreparation(state)
    forward = unitary(gate)
    np.testing.assert_allclose(forward @ forward.conj().T, np.eye(64), atol=1e-11)
    for inverse in (gate.inverse(), gate.power(-1, annotated=True)):
        np.testing.assert_allclose(unitary(inverse), forward.conj().T, atol=1e-11)
    for annotated in (True, False):
        column = amplitudes(only(gate.control(1, annotated=annotated)), range(1, 128, 2), initial=1)
        np.testing.assert_allclose(column, state, atol=1e-12)
    root = unitary(gate.power(0.5, annotated=True))
    np.testing.assert_allclose((root @ root)[:, 0], state, atol=1e-10)


@pytest.mark.parametrize("width", [3, 7])
def test_a_slightly_wrong_synthesis_is_only_slightly_changed(width):
    state = np.ones(2**width) + 3e-7 * np.cos(np.arange(2**width))
    state /= np.linalg.norm(state)
    gate = lib.StatePreparation(state)
    found = unitary(gate)
    np.testing.assert_allclose(found[:, 0], state, rtol=0, atol=1e-12)
    np.testing.assert_allclose(found, Operator(gate).data, atol=1e-5)


@pytest.mark.parametrize("width", [5, 7])
def test_an_isometry_with_ancillas(width):
    even = gaussian(width)
    odd = even * np.linspace(-1, 1, 2**width) * 1j
    columns = np.stack([even, odd / np.linalg.norm(odd)], axis=1)
    gate = lib.Isometry(columns, 1, 0)
    found = unitary(gate)
    np.testing.assert_allclose(found[: 2**width, :2], columns, atol=2e-12)
    np.testing.assert_allclose(unitary(gate.inverse(annotated=True)), found.conj().T, atol=1e-12)


def test_an_isometry_keeps_its_global_phase():
    found = unitary(lib.Isometry(1j * np.eye(4)[:, :2], 0, 0))
    np.testing.assert_allclose(found[:, :2], 1j * np.eye(4)[:, :2], atol=1e-14)


@pytest.mark.parametrize("matter", [[], [0], [1, 2], [0, 7], [0, 1, 2, 3, 4, 5]])
def test_a_multiplexer_whose_blocks_repeat(matter):
    mask = sum(1 << place for place in matter)
    count = 2 ** max([2, *matter]) * 2
    distinct = {k: random_unitary(2, seed=k).data for k in range(count) if k & mask == k}
    blocks = [distinct[k & mask] for k in range(count)]
    np.testing.assert_allclose(unitary(lib.UCGate(blocks)), block_diag(*blocks), atol=2e-12)


def test_a_multiplexer_up_to_a_diagonal_keeps_the_phases_of_its_synthesis():
    gate = lib.UCGate([random_unitary(2, seed=k).data for k in range(8)], up_to_diagonal=True)
    np.testing.assert_allclose(unitary(gate), Operator(gate).data, atol=1e-12)


@pytest.mark.parametrize("axis", "XYZ")
def test_tiny_multiplexed_rotations(axis):
    angles = [1e-11, 0.0, 3e-11, -2e-11]
    blocks = [getattr(lib, f"R{axis}Gate")(angle).to_matrix() for angle in angles]
    found = unitary(getattr(lib, f"UCR{axis}Gate")(angles))
    np.testing.assert_allclose(found, block_diag(*blocks), rtol=1e-14, atol=0)


@pytest.mark.parametrize("width", [2, 7, 13])
def test_diagonals(width):
    entries = np.ones(2**width, complex)
    entries[3] = np.exp(1e-9j)
    gate = lib.DiagonalGate(entries)
    assert amplitude(only(gate), 3, initial=3).imag == pytest.approx(1e-9, abs=1e-12)
    inverse = only(gate.inverse(annotated=True))
    assert amplitude(inverse, 3, initial=3).imag == pytest.approx(-1e-9, abs=1e-12)


def test_data_survives_qpy():
    gate = lib.StatePreparation(random_statevector(8, seed=1))
    circuit = only(gate)
    qpy.dump(circuit, file := io.BytesIO())
    [loaded] = qpy.load(io.BytesIO(file.getvalue()))
    np.testing.assert_allclose(
        dirac.dense(circuit_to_dirac(loaded)), Operator(circuit).data, atol=1e-12
    )


@pytest.mark.parametrize("state", [0, 1])
def test_a_controlled_global_phase_between_two_cx(state):
    circuit = QuantumCircuit(2)
    circuit.h([0, 1])
    circuit.cx(0, 1)
    circuit.append(lib.GlobalPhaseGate(0.3).control(1, ctrl_state=state, annotated=True), [1])
    circuit.cx(0, 1)
    assert expectation_value(circuit, "IX") == pytest.approx(np.cos(0.3))


def test_a_reset_follows_its_qubit_through_swaps():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.swap(0, 1)
    circuit.reset(0)
    assert expectation_value(circuit, "XZ") == pytest.approx(1)
    assert amplitude(circuit, "10", initial="01") == pytest.approx(-(0.5**0.5))
    with pytest.raises(UnsupportedInstructionError, match="starts in"):
        amplitude(circuit, 0, initial="10")
    circuit.reset(1)
    with pytest.raises(UnsupportedInstructionError, match="resets qubit 1 after a gate"):
        amplitude(circuit, 0)


def test_aers_instructions():
    pytest.importorskip("qiskit_aer")
    circuit = QuantumCircuit(2, 1)
    circuit.set_statevector([0.6, 0, 0, 0.8j])
    circuit.save_statevector()
    circuit.save_expectation_value(Operator.from_label("Z"), [0])
    circuit.x(0)
    circuit.measure(0, 0)
    circuit.save_probabilities()
    assert amplitude(circuit, "10") == pytest.approx(0.8j)


class BrokenDefinition(Gate):
    def _define(self):
        raise ValueError("no luck")


class BrokenMatrix(Gate):
    def __array__(self, dtype=None, copy=None):
        raise KeyError("no luck")


@pytest.mark.parametrize(
    "operation",
    [BrokenDefinition("a", 1, []), BrokenMatrix("b", 1, []), lib.StatePreparation(5, 2)],
)
def test_failures_inside_qiskit_name_the_instruction(operation):
    with pytest.raises(UnsupportedInstructionError, match=r"instruction 0 .*Qiskit failed") as info:
        amplitude(only(operation), 0)
    assert info.value.__cause__ is not None


def test_an_annotated_inverse_of_a_preparation_survives_qpy():
    gate = lib.StatePreparation(state := random_statevector(8, seed=1))
    qpy.dump(only(AnnotatedOperation(gate, InverseModifier())), file := io.BytesIO())
    [loaded] = qpy.load(io.BytesIO(file.getvalue()))
    found = dirac.dense(circuit_to_dirac(loaded))[0]
    np.testing.assert_allclose(found, state.data.conj(), atol=1e-12)


def test_a_synthesis_that_is_not_quite_unitary_costs_no_norm():
    state, budget = gaussian(7), Budget()
    shrunk = [(replace(g, matrix=(1 - 1e-10) * g.matrix), on) for g, on in preparation(state)]
    found = apply(isometry(state[:, None], Program(7, shrunk), budget), np.eye(128), budget)
    np.testing.assert_allclose(found.conj().T @ found, np.eye(128), atol=1e-13)
    np.testing.assert_allclose(found[:, 0], state, atol=1e-13)
