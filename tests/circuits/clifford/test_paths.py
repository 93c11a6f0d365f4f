import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector

from benchmarks.inputs import all_to_all
from qiskit_wmc.circuits.clifford import Paths
from qiskit_wmc.circuits.program import read_program
from qiskit_wmc.evaluation import Evaluator
from tests.circuits.clifford.samples import hidden_shift, mixed
from tn_backend.runtime import Budget
from tn_backend.simplify.clifford import as_network


def bits(index, width):
    return [index >> qubit & 1 for qubit in range(width)]


def paths_of(circuit, initial=0):
    paths = Paths(bits(initial, circuit.num_qubits))
    assert paths.apply(read_program(circuit, Budget()), Budget())
    return paths


def reduced(paths, index):
    total = paths.projected(bits(index, len(paths.variables)), Budget())
    return as_network(total, 1000, Budget())


def value(paths, index):
    return complex(Evaluator.start().evaluate(reduced(paths, index).network).value.entry())


@settings(max_examples=80)
@given(st.integers(1, 6), st.integers(0, 40), st.integers(0, 10**6), st.sampled_from([0, 0.1, 0.4]))
def test_amplitudes_have_their_phase(width, length, seed, others):
    circuit, initial = mixed(width, length, seed, others), seed % 2**width
    state = Statevector.from_int(initial, 2**width).evolve(circuit).data
    paths = paths_of(circuit, initial)
    for index in (int(np.abs(state).argmax()), seed // 64 % 2**width):
        assert value(paths, index) == pytest.approx(state[index], abs=1e-12)


@settings(max_examples=60)
@given(st.integers(1, 5), st.integers(0, 40), st.integers(0, 10**6))
def test_a_clifford_state_is_read_off_whole(width, length, seed):
    circuit = mixed(width, length, seed, others=0)
    paths = paths_of(circuit)
    assume(not paths.total.factors)  # noise beside the identity is taken to be meant
    found = paths.amplitudes([bits(n, width) for n in range(2**width)], Budget())
    assert list(map(complex, found)) == pytest.approx(Statevector(circuit).data, abs=1e-12)


@pytest.mark.parametrize(
    "basis", [["rz", "sx", "x", "ecr"], ["u", "cx"], ["rx", "ry", "rxx"], ["r", "cz"]]
)
def test_transpiled_gates_are_recognised(basis):
    circuit = transpile(all_to_all(8, 12, 4), basis_gates=basis, optimization_level=1)
    state = Statevector(circuit).data
    paths, index = paths_of(circuit), int(np.abs(state).argmax())
    assert len(reduced(paths, index).network.sizes) <= 12
    assert value(paths, index) == pytest.approx(state[index], abs=1e-12)


def test_the_width_is_half_the_number_of_t_gates():
    left = reduced(paths_of(all_to_all(60, 30, 40)), 0)
    assert left.width <= 22


def test_the_width_is_never_much_over_that_of_the_state():
    circuit = all_to_all(10, 40, 100)
    paths = paths_of(circuit)
    assert reduced(paths, 5).width <= 11
    assert value(paths, 5) == pytest.approx(Statevector(circuit).data[5], abs=1e-12)


@pytest.mark.parametrize("basis", [None, ["h", "cx", "t", "tdg", "x"]])
def test_a_hidden_shift_leaves_nothing_to_count(basis):
    circuit, shift = hidden_shift(40, 30)
    paths = paths_of(transpile(circuit, basis_gates=basis, optimization_level=0))
    assert not reduced(paths, shift).network.factors
    assert (value(paths, shift), value(paths, shift ^ 4)) == (pytest.approx(1), 0)


@pytest.mark.parametrize("angle", [1e-3, 1e-8, 1e-20])
def test_tiny_amplitudes_keep_their_digits(angle):
    circuit = QuantumCircuit(8)
    circuit.rx(angle, range(8))
    circuit.cx(range(7), range(1, 8))
    expected = (-1j * np.sin(angle / 2)) ** 8
    assert value(paths_of(circuit), 0b01010101) == pytest.approx(expected, rel=1e-13, abs=0)
