"""Circuits on a chain, against Qiskit's state vector."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import library as lib
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Pauli, Statevector, random_unitary

from qiskit_wmc.circuits.program import read_program
from qiskit_wmc.circuits.routes.mps.arrangement import arrange
from tests.circuits.chains import ising_chain
from tests.circuits.samples import brickwork, commuting_circuit, only
from tn_backend.runtime import Budget


def evolved(circuit, tolerance, initial=0):
    """The amplitudes in Qiskit's order, the state, and the circuit on its chain."""
    budget, width = Budget(), circuit.num_qubits
    swept = arrange(read_program(circuit, budget), budget)
    start = [initial >> qubit & 1 for qubit in range(width)]
    state = swept.evolution(start, tolerance, budget).finish(budget)
    rows = (np.arange(2**width)[:, None] >> np.argsort(swept.sites)) & 1
    return swept.factor * state.amplitudes(rows, budget), state, swept


def weak_circuit(rng, width=9):
    """Small rotations of any range, with now and then a wide or a strong gate."""
    circuit = QuantumCircuit(width, global_phase=rng.uniform(0, 6))
    circuit.ry(rng.uniform(0, 3), range(width))
    for _ in range(rng.integers(10, 80)):
        a, b, c, d = rng.permutation(width)[:4].tolist()
        near, angle = a + 1 if a + 1 < width else a - 1, 10 ** rng.uniform(-2.5, -0.3)
        match rng.integers(10):
            case 0:
                circuit.mcp(angle, [a, b, c], d)
            case 1:
                circuit.append(lib.PauliEvolutionGate(Pauli("XYZ"), angle / 2), [a, b, c])
            case 2:
                circuit.cry(angle, a, b)
            case 3:
                circuit.swap(a, near)
            case _:
                getattr(circuit, rng.choice(["rxx", "ryy", "rzz", "rzx"]))(angle, a, near)
    return circuit


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0.5, 1e-1, 1e-2, 1e-3, 1e-5, 1e-10]))
def test_the_bound_holds_and_is_within_the_tolerance(seed, tolerance):
    circuit = weak_circuit(np.random.default_rng(seed))
    found, state, _ = evolved(circuit, tolerance)
    assert np.linalg.norm(found - Statevector(circuit).data) <= state.error <= tolerance


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-6])
def test_the_bound_is_not_idle(tolerance):
    circuit = ising_chain(14, 14)
    found, state, swept = evolved(circuit, tolerance)
    assert state.error / 5 < np.linalg.norm(found - Statevector(circuit).data) <= state.error
    assert state.ranks.max() < 20
    assert len(swept.sweeps) <= 15  # gates that commute go in one sweep


@pytest.mark.parametrize("seed", range(25))
def test_any_gates_from_any_basis_state(seed):
    rng = np.random.default_rng(seed)
    circuit = commuting_circuit(rng) if seed % 2 else random_circuit(6, 5, seed=seed)
    initial = int(rng.integers(32))
    found, state, _ = evolved(circuit, 1e-11, initial)
    exact = Statevector.from_int(initial, 2**circuit.num_qubits).evolve(circuit).data
    assert np.linalg.norm(found - exact) <= state.error < 1e-11


@pytest.mark.parametrize(
    "gate",
    [
        lib.MCXGate(4, ctrl_state=6),
        lib.UnitaryGate(random_unitary(16, seed=1)),
        lib.UnitaryGate(random_unitary(4, seed=1)).control(2, ctrl_state=1, annotated=True),
        lib.PauliEvolutionGate(Pauli("ZZZ"), 0.2).control(1, annotated=True),
        lib.GlobalPhaseGate(0.3).control(3, annotated=True),
        lib.GlobalPhaseGate(0.3),
    ],
)
def test_wide_gates_on_scattered_qubits(gate):
    circuit = brickwork(7, 30)
    circuit.append(gate, [5, 0, 3, 6, 1][: gate.num_qubits])
    assert evolved(circuit, 1e-11)[0] == pytest.approx(Statevector(circuit).data, abs=1e-11)


def test_a_shuffled_chain_is_straightened():
    order = np.random.default_rng(0).permutation(40).tolist()
    circuit = QuantumCircuit(43).compose(ising_chain(40, 2), order)
    swept = arrange(read_program(circuit, Budget()), Budget())
    assert set(np.abs(np.diff([swept.starts[qubit] for qubit in order]))) == {1}


def test_a_matrix_on_many_qubits_is_declined():
    circuit = only(lib.UnitaryGate(random_unitary(2**7, seed=1)))
    assert arrange(read_program(circuit, Budget()), Budget()) is None


@pytest.mark.parametrize("depth", [3, 4])
def test_samples_follow_the_state(depth):
    circuit = brickwork(4, depth)
    _, state, swept = evolved(circuit, 1e-10)
    shots = state.sample(40_000, np.random.default_rng(0), Budget())[:, swept.sites]
    seen = np.bincount(shots @ (1 << np.arange(4)), minlength=16) / len(shots)
    assert seen == pytest.approx(Statevector(circuit).probabilities(), abs=0.01)
