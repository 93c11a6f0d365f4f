"""Every instruction of Qiskit's library under noise, against Aer or else a state vector.

The errors are unitary, so one shot of Aer gives the exact state.
"""

import inspect

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit import circuit as qk
from qiskit.circuit import library as lib
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp, Statevector, random_unitary

from qiskit_wmc import TooExpensiveError, UnsupportedInstructionError, probability

aer = pytest.importorskip("qiskit_aer")
pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning",
    "ignore::PendingDeprecationWarning",
    "ignore::scipy.sparse.SparseEfficiencyWarning",
)

ONE, TWO = (random_unitary(size, seed=1).data for size in (2, 4))
BACKGROUND = {"out": ONE, "x": ONE @ ONE, "h": ONE.T, "reset": ONE.conj(), "cx": TWO}
# What the classes need, by the name of the argument.
ARGUMENTS = {
    "theta": 0.7, "phi": 1.1, "lam": 1.7, "gamma": 0.4, "phase": 0.3, "angle": 0.9, "time": 0.5,
    "v_x": 0.1, "v_y": 0.5, "v_z": 0.8, "num_qubits": 2, "num_ctrl_qubits": 3,
    "num_state_qubits": 1, "num_variable_qubits": 2, "num_ancillas_zero": 0,
    "num_ancillas_dirty": 0, "diag": [1, 1j, -1, 1], "isometry": TWO[:, :2], "label": "XZ",
    "linear": [[1, 1], [0, 1]], "pauli": Pauli("ZZ"), "pattern": [1, 2, 0],
    "gate_list": [ONE, ONE @ ONE], "angle_list": [0.3, 1.2], "rot_axis": "Y", "data": TWO,
    "operator": SparsePauliOp("XY"), "amount": 1, "scaling": 0.5, "value": 1, "slope": 1,
    "offset": 0, "domain": (0, 1), "image": (0, 1), "f_x": lambda x: x / 2, "params": TWO[0],
    "adjacency_matrix": [[0, 1], [1, 0]], "expression": "a & b",
}  # fmt: skip
GIVEN = {
    "HamiltonianGate": {"data": TWO + TWO.conj().T},
    "MCGupDiag": {"gate": ONE, "num_controls": 1},
    "MCMTGate": {"gate": lib.HGate(), "num_ctrl_qubits": 1, "num_target_qubits": 2},
    "MCXVChain": {"num_ctrl_qubits": 2},
    "PiecewisePolynomialPauliRotationsGate": {"breakpoints": [0], "coeffs": [[0.3, 1]]},
    "PiecewiseChebyshevGate": {"degree": 1},
    "QuadraticFormGate": {"num_result_qubits": 1, "linear": [1]},
    "PiecewiseLinearPauliRotationsGate": {"num_state_qubits": 1},
    "UniformSuperpositionGate": {"num_superpos_states": 3},
}


def example(kind):
    parameters = list(inspect.signature(kind.__init__).parameters.values())[1:]
    given = GIVEN.get(kind.__name__, {})
    needed = [p.name for p in parameters if p.default is p.empty and p.name not in given]
    return kind(**{name: ARGUMENTS[name] for name in needed}, **given)


CLASSES = [
    kind
    for kind in vars(lib).values()
    if inspect.isclass(kind) and issubclass(kind, qk.Instruction)
]
OPERATIONS = {kind.__name__: lambda kind=kind: example(kind) for kind in CLASSES} | {
    "delay": lambda: qk.Delay(16),
    "power": lambda: lib.HGate().power(0.5),
    "initialize from a label": lambda: lib.Initialize("1l"),
    "initialize from an integer": lambda: lib.Initialize(2, 2),
    "open cx": lambda: lib.CXGate(ctrl_state=0),
    "open cu": lambda: lib.CUGate(1, 2, 3, 4, ctrl_state=0),
    "open mcx": lambda: lib.MCXGate(3, ctrl_state=5),
    "open ch": lambda: lib.CHGate(ctrl_state=0),
    "controlled rx": lambda: lib.RXGate(0.3).control(2, annotated=False),
}


def model_with(errors):
    model = aer.noise.NoiseModel()
    for name, matrix in errors.items():
        model.add_all_qubit_quantum_error(aer.noise.coherent_unitary_error(matrix), name)
    return model


def around(operation, *, certain):
    """Return a circuit with the operation, on a basis state if its result is to be `certain`."""
    circuit = QuantumCircuit(max(operation.num_qubits, 1), operation.num_clbits)
    for qubit in range(circuit.num_qubits):
        circuit.append(lib.UGate(np.pi if certain else 1 + qubit / 3, 2, 3, label="in"), [qubit])
    circuit.append(operation, range(operation.num_qubits), circuit.clbits)
    circuit.append(lib.UGate(0.9, 0.5, 0.2, label="out"), [circuit.qubits])
    return circuit


def by_aer(circuit, model):
    """Return the probability of all zeros, or `None` if Aer cannot run the circuit."""
    saving = circuit.copy()
    saving.save_probabilities()
    simulator = aer.AerSimulator(method="statevector", max_parallel_threads=1)
    try:
        result = simulator.run(saving, noise_model=model, shots=1).result()
    except aer.AerError as error:
        if "unknown instruction" not in str(error):
            raise
        return None
    return result.data()["probabilities"][0] if result.success else None


def with_error(operation, error):
    """Return the probability of all zeros where the operation is followed by this error."""
    body = QuantumCircuit(operation.num_qubits)
    if isinstance(operation, lib.WeightedSumGate):  # it has no definition, and adds one bit here
        body.cx(0, 1)
    elif not operation.num_clbits:
        body.append(operation, body.qubits)
    body.unitary(error, body.qubits)
    circuit = around(body.to_instruction(), certain=bool(operation.num_clbits))
    state = Statevector(circuit)
    for qubit in range(circuit.num_qubits):
        state = state.evolve(Operator(BACKGROUND["out"]), [qubit])
    return state.probabilities()[0]


def is_meant_to_be_passed_over(operation, key):
    """Whether we too leave out an error that Aer leaves out."""
    if operation.name == "barrier" or (operation.name, key) == ("reset", "mine"):
        return True  # one has no errors, and the other has that of its name
    # A user's label is Aer's way to take the error of its name from an ordinary gate.
    ordinary = operation.name not in ("pauli", "initialize") and "_o" not in key
    return ordinary and operation.label == "mine" != key


@pytest.mark.parametrize("label", [None, "mine"])
@pytest.mark.parametrize("kind", OPERATIONS)
def test_an_error_is_applied_and_nothing_else_is_left_ideal(kind, label):
    operation = OPERATIONS[kind]().to_mutable()
    operation.label = label or operation.label
    circuit = around(operation, certain=bool(operation.num_clbits))
    model = model_with(BACKGROUND)
    unnamed = by_aer(circuit, model)
    if not operation.num_qubits:  # a global phase, which Aer lacks, is no gate on any device
        ideal = by_aer(around(qk.Barrier(1), certain=False), model)
        assert probability(circuit, 0, noise_model=model) == pytest.approx(ideal, abs=1e-10)
        return
    if unnamed is None:
        with pytest.raises(UnsupportedInstructionError, match="Transpile the circuit first"):
            probability(circuit, 0, noise_model=model)
    else:
        assert probability(circuit, 0, noise_model=model) == pytest.approx(unnamed, abs=1e-10)
    error = Pauli("XIZXY"[-operation.num_qubits :]).to_matrix()
    for key in {operation.name, operation.label} - {None}:
        model = model_with(BACKGROUND | {key: error})
        expected = unnamed and by_aer(circuit, model)
        passed_over = expected == pytest.approx(unnamed, abs=1e-10)
        if expected is None or (passed_over and not is_meant_to_be_passed_over(operation, key)):
            expected = with_error(operation, error)
        if operation.num_qubits > 4 and key == (operation.label or operation.name):
            with pytest.raises(TooExpensiveError, match="at most 4 qubits"):
                probability(circuit, 0, noise_model=model)
        else:
            assert probability(circuit, 0, noise_model=model) == pytest.approx(expected, abs=1e-10)
