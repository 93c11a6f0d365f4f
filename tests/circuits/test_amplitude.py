import cmath
import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import library as lib
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp, random_statevector

from qiskit_wmc import (
    InvalidInputError,
    UnsupportedInstructionError,
    amplitude,
    amplitudes,
    log_amplitude,
)
from tests.circuits.samples import OutsideCounter, brickwork, only
from tests.qiskit_versions import newer


@pytest.mark.parametrize("seed", range(12))
def test_random_circuits(seed):
    circuit = random_circuit(5, 6, seed=seed)
    circuit.global_phase = seed
    column = Operator(circuit).data[:, seed]
    assert amplitude(circuit, "10110", initial=seed) == pytest.approx(column[22], abs=1e-12)
    wanted = [3, 22, 3, *range(seed, 32, 5)]
    np.testing.assert_allclose(
        amplitudes(circuit, wanted, initial=seed), column[wanted], atol=1e-12
    )


def test_a_batch_too_wide_for_its_state():
    circuit = brickwork(70, 3)
    states = [int(bits, 2) for bits in ("01" * 35, "10" * 35, "1" * 70, "0" * 70, "0011001" * 10)]
    expected = [amplitude(circuit, state) for state in states]
    np.testing.assert_allclose(amplitudes(circuit, states), expected, rtol=1e-9)


def test_empty_batches_and_circuits():
    assert amplitudes(QuantumCircuit(2), []).shape == (0,)
    assert amplitudes(QuantumCircuit(2), ["00", "01"]).tolist() == [1, 0]
    assert amplitude(QuantumCircuit(global_phase=1), "") == pytest.approx(cmath.exp(1j))


def test_another_counter():
    circuit, counter = random_circuit(3, 3, seed=1), OutsideCounter()
    found = amplitudes(circuit, [1, 6], counter=counter)
    np.testing.assert_allclose(found, Operator(circuit).data[[1, 6], 0], atol=1e-12)
    assert counter.calls


@pytest.mark.parametrize(
    "make",
    [
        lambda state: lib.MCXGate(100, ctrl_state=state),
        lambda state: lib.XGate().control(100, ctrl_state=state, annotated=True),
        lambda state: lib.MCMTGate(lib.XGate(), 100, 1, ctrl_state=state),
    ],
)
def test_a_hundred_controls(make):
    state = 2**100 - 1 - 2**70
    circuit = only(make(state))
    assert amplitude(circuit, state + 2**100, initial=state) == 1
    assert amplitudes(circuit, [state - 1, state - 1 + 2**100], initial=state - 1).tolist() == [
        1,
        0,
    ]
    spread = QuantumCircuit(101)
    spread.h(range(100))
    assert amplitude(spread.compose(circuit), state + 2**100) == pytest.approx(
        2**-50, rel=1e-12, abs=0
    )


def test_a_wide_pauli_rotation():
    label = "XYZI" * 25
    flipped = int("1100" * 25, 2)
    rotation = newer("PauliProductRotationGate")(Pauli(label), 0.6)
    for gate in (rotation, lib.PauliEvolutionGate(SparsePauliOp(label), 0.3)):
        expected = [math.cos(0.3), -1j * math.sin(0.3) * 1j**25]
        np.testing.assert_allclose(amplitudes(only(gate), [0, flipped]), expected, atol=1e-12)
    assert amplitude(only(lib.PauliGate(label)), flipped) == pytest.approx(1j**25)


def test_a_wide_permutation():
    pattern = np.random.default_rng(0).permutation(100).tolist()
    start = 3**62
    end = sum((start >> source & 1) << place for place, source in enumerate(pattern))
    assert amplitude(only(lib.PermutationGate(pattern)), end, initial=start) == 1


def test_a_wide_fourier_transform():
    x, y = 3**37, 5**25
    expected = cmath.exp(2j * math.pi * (x * y % 2**60) / 2**60) / 2**30
    assert amplitude(only(lib.QFTGate(60)), y, initial=x) == pytest.approx(expected, 1e-10, 0)


def test_an_amplitude_too_small_for_a_float():
    circuit = QuantumCircuit(2400, global_phase=0.5)
    circuit.h(circuit.qubits)
    assert log_amplitude(circuit, 0) == pytest.approx(-1200 * math.log(2) + 0.5j)
    for call in (lambda: amplitude(circuit, 0), lambda: amplitudes(circuit, [0, 1])):
        with pytest.raises(FloatingPointError, match="log_amplitude"):
            call()
    assert log_amplitude(QuantumCircuit(1), 1).real == -math.inf


def test_resets_of_qubits_still_in_zero():
    state = random_statevector(4, seed=1)
    circuit = QuantumCircuit(3)
    circuit.x(2)
    circuit.reset(0)
    circuit.initialize(state, [0, 1])
    np.testing.assert_allclose(amplitudes(circuit, range(4, 8)), state.data, atol=1e-12)
    with pytest.raises(UnsupportedInstructionError, match=r"instruction 1 \('reset'\)"):
        amplitude(circuit, 0, initial=1)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ("0", "length 1"),
        ("0x", "only 0s and 1s"),
        (4, "range"),
        (-1, "range"),
        (1.0, "or an integer, not 1.0"),
    ],
)
def test_bad_bitstrings(state, message):
    with pytest.raises(InvalidInputError, match=message):
        amplitude(QuantumCircuit(2), state)
    with pytest.raises(InvalidInputError, match="list of bitstrings"):
        amplitudes(QuantumCircuit(1), "01")
