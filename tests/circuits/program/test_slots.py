"""A circuit that is read once and bound later equals the circuit that Qiskit binds."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter
from qiskit.circuit import library as lib
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp

from qiskit_wmc import InvalidInputError, UnsupportedInstructionError, dirac
from qiskit_wmc.circuits.networks import ket_gates_bra
from qiskit_wmc.circuits.program import read_program
from tests.circuits.samples import only
from tests.qiskit_versions import exact_evolution, newer
from tn_backend.runtime import Budget

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")

A, B = Parameter("a"), Parameter("b")
VALUES = {A: np.array([0.3, 0, np.pi, -7.1]), B: np.array([1.9, 0, -np.pi, 0.2])}
ANGLES = [A, 2 * B - A, 0.4, (A * B).sin()]
STANDARD = [
    gate.base_class(*ANGLES[: len(gate.params)])
    for gate in lib.get_standard_gate_name_mapping().values()
    if isinstance(gate, Gate) and gate.params
]
MIXED = SparsePauliOp(["XXI", "IZI", "III", "YIZ"], [1, 0.5, 0.3, -0.2])


def custom():
    body = QuantumCircuit(2, global_phase=A)
    body.ry(B, 0)
    body.cp(A + B, 0, 1)
    return body.to_gate()


def assert_binds_alike(circuit):
    budget = Budget.start()
    program = read_program(circuit, budget, symbolic=True)
    assert any(gate.slot for gate, _ in program.ops)
    for row in range(4):
        ops = [(gate.bound(VALUES, row), qubits) for gate, qubits in program.ops]
        found = ket_gates_bra(ops, range(program.num_qubits)[::-1], budget, phase=program.phase)
        bound = circuit.assign_parameters({p: VALUES[p][row] for p in circuit.parameters})
        np.testing.assert_allclose(dirac.dense(found), Operator(bound).data, atol=1e-12)


@pytest.mark.parametrize("gate", STANDARD, ids=lambda gate: gate.name)
def test_standard_gates_plain_inverted_controlled_and_raised(gate):
    assert_binds_alike(only(gate))
    assert_binds_alike(only(gate.inverse(annotated=True)))
    assert_binds_alike(only(gate.control(2, ctrl_state=1, annotated=True)))
    assert_binds_alike(only(gate.power(-2, annotated=True)))


@pytest.mark.parametrize(
    "make",
    [
        custom,
        lambda: custom().control(2, annotated=False),
        lambda: lib.MCPhaseGate(A, 4, ctrl_state=6),
        lambda: exact_evolution(MIXED, A / 3),
        lambda: exact_evolution(MIXED, A).control(1),
        lambda: newer("PauliProductRotationGate")(Pauli("-XIYZ"), B),
    ],
)
def test_other_gates(make):
    assert_binds_alike(only(make()))


def test_a_controlled_gate_whose_parameters_were_exchanged():
    circuit = only(custom().control(2, annotated=False))
    assert_binds_alike(circuit.assign_parameters({A: 2 * A}))


def test_a_matrix_that_needs_its_parameter_is_refused():
    class Turn(Gate):
        def __array__(self, dtype=None, copy=None):
            return np.diag([1, np.exp(1j * float(self.params[0]))])

    with pytest.raises(UnsupportedInstructionError, match="needs the values"):
        read_program(only(Turn("turn", 1, [A])), Budget.start(), symbolic=True)


@pytest.mark.parametrize("angle", [1 / A, (A - 1).log(), A * 1e308 * B])
def test_an_angle_that_is_no_finite_real_number(angle):
    [(gate, _)] = read_program(only(lib.RXGate(angle)), Budget.start(), symbolic=True).ops
    with pytest.raises(InvalidInputError, match="not a finite real number"):
        gate.matrices(VALUES, 4)
