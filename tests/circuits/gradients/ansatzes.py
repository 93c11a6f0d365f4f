"""Circuits with every kind of parametrised gate, and gradients by differences as their oracle."""

import random

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector, library
from qiskit.quantum_info import (
    DensityMatrix,
    Kraus,
    SparseObservable,
    SparsePauliOp,
    Statevector,
    random_hermitian,
    random_quantum_channel,
    random_unitary,
)
from scipy.linalg import expm

from qiskit_wmc.circuits import methods, objective

ONE_ANGLE = [*[f"{kind}R{axis}" for kind in ("", "C") for axis in "XYZ"], "Phase", "CPhase"]
ONE_ANGLE += ["RXX", "RYY", "RZZ", "RZX", "GlobalPhase"]
MORE_ANGLES = {"U": 3, "CU": 4, "R": 2, "XXPlusYY": 2, "XXMinusYY": 2}


def random_ansatz(seed, width=4, length=14, noisy=False):
    """Return a circuit on three shared parameters, an observable, and values."""
    chance, shared = random.Random(seed), ParameterVector("t", 3)

    def angle():
        a, b = chance.sample(list(shared), 2)
        return chance.choice([a, a, -a, 2 * a - 0.3 * b + 1, a * b, a.sin() + b**2, 0.4, np.pi / 2])

    def gate():
        number, label = chance.randrange(1000), "".join(chance.choices("XYZ", k=width))
        if number < 350:
            return getattr(library, f"{chance.choice(ONE_ANGLE)}Gate")(angle())
        if number < 500:
            name, count = chance.choice(list(MORE_ANGLES.items()))
            return getattr(library, f"{name}Gate")(*[angle() for _ in range(count)])
        inner = QuantumCircuit(2)
        inner.ry(own := Parameter("own"), 0)
        inner.crz(2 * own, 0, 1)
        return chance.choice([
            library.HGate, library.SXGate, library.CXGate, library.CXGate, library.SwapGate,
            library.CCXGate, lambda: library.UnitaryGate(random_unitary(4, number)),
            lambda: library.MCPhaseGate(angle(), 3),
            lambda: library.RXGate(angle()).control(3, ctrl_state=number % 8, annotated=True),
            lambda: library.CRYGate(angle(), ctrl_state=0),
            lambda: library.PauliEvolutionGate(SparsePauliOp(label, 0.7), angle()),
            lambda: library.PauliEvolutionGate(SparsePauliOp(["XX", "ZI"], [1, 0.6]), angle()),
            lambda: library.HamiltonianGate(random_hermitian(4, seed=number), angle()),
            lambda: inner.assign_parameters([shared[0] + 1]).to_gate(),
        ])()  # fmt: skip

    circuit = QuantumCircuit(width)
    for qubit in range(width):
        circuit.ry(shared[qubit % 3] + qubit, qubit)
    for step in range(length):
        operation = gate()
        circuit.append(operation, chance.sample(range(width), operation.num_qubits))
        if noisy and step % 3 == 0:
            channel = Kraus(random_quantum_channel(chance.choice([2, 4]), rank=2, seed=step))
            circuit.append(
                channel.to_instruction(), chance.sample(range(width), channel.num_qubits)
            )
    labels = ["".join(chance.choices("IIIXYZZ0+r", k=width)) for _ in range(4)]
    observable = SparseObservable.from_list([(label, chance.uniform(-2, 2)) for label in labels])
    # Round angles make values, and entries of gates, vanish.
    values = [chance.choice([0.0, np.pi / 2, chance.uniform(-2, 2), 0.9]) for _ in shared]
    return circuit, observable, np.array(values)


def dense_average(circuit, observable):
    """The average in a bound circuit, by Qiskit's dense states."""
    if isinstance(observable, SparseObservable):
        observable = SparsePauliOp.from_sparse_observable(observable)
    kind = DensityMatrix if {"kraus", "reset"} & set(circuit.count_ops()) else Statevector
    state = kind.from_int(0, 2**circuit.num_qubits)
    for each in circuit.data:
        action = each.operation
        if each.name == "PauliEvolution":  # its own matrix warns of slow SciPy
            action = expm(-1j * float(action.time) * action.operator.to_matrix())
        if each.qubits:
            state = state.evolve(action, [circuit.find_bit(qubit).index for qubit in each.qubits])
    return state.expectation_value(observable).real


def by_differences(circuit, observable, values, average=dense_average, step=1e-5):
    """The average and its gradient, with an error of about 1e-8."""

    def at(point):
        return average(circuit.assign_parameters(point), observable)

    steps = step * np.eye(len(values))
    return at(values), np.array([at(values + h) - at(values - h) for h in steps]) / (2 * step)


def use_only(monkeypatch, kind):
    assert kind in methods.METHODS
    monkeypatch.setattr(objective, "METHODS", [kind])
