"""Lightning's and Qulacs's adjoint methods, as a program for an interpreter that has no Qiskit.

It reads one line of JSON with the problem, and then answers each empty line with one number: the
energy, plus the sum of its derivatives if those are wanted. A gate is `[name, qubits]`, or
`[Paulis, qubits, parameter, factor]` for the rotation by factor × parameter.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from typing import Any

import numpy as np


def lightning(problem: dict[str, Any], angles: Any) -> Callable[[], tuple[float, Any]]:
    """The device itself, which is quicker than a QNode."""
    import pennylane as qml

    gates, places, rotations = [], [], iter(angles)
    for name, qubits, *rotation in problem["gates"]:
        if not rotation:
            gates.append({"x": qml.X, "cx": qml.CNOT}[name](qubits))
        elif len(name) == 1:
            gates.append(getattr(qml, f"R{name}")(next(rotations), qubits))
            places.append(gates[-1])
        else:
            parts = [qml.PauliRot(next(rotations), name, qubits)]
            if problem["gradient"]:  # as the device's own preprocessing does
                parts = parts[0].decomposition()
            gates += parts
            places.append(parts[len(parts) // 2])
    words = [
        qml.pauli.PauliWord(dict(zip(on, letters))).operation(wire_order=[0] if not on else None)
        for letters, on, _ in problem["terms"]
    ]
    hamiltonian = qml.Hamiltonian([size for *_, size in problem["terms"]], words)
    if problem["sparse"]:
        wires = range(problem["width"])
        hamiltonian = qml.SparseHamiltonian(hamiltonian.sparse_matrix(wire_order=wires), wires)
    device, varying = qml.device("lightning.qubit", wires=problem["width"]), set(map(id, places))
    trained = [n for n, gate in enumerate(g for g in gates if g.data) if id(gate) in varying]
    # The tape is made once, so binding is left out of the time, in Lightning's favour.
    tape = qml.tape.QuantumScript(gates, [qml.expval(hamiltonian)], trainable_params=trained)
    config = device.setup_execution_config(qml.devices.ExecutionConfig(gradient_method="adjoint"))
    if problem["gradient"]:
        return lambda: [each[0] for each in device.execute_and_compute_derivatives([tape], config)]
    return lambda: (device.execute([tape])[0], 0 * angles)


def qulacs(problem: dict[str, Any], angles: Any) -> Callable[[], tuple[float, Any]]:
    """A parametric circuit and its `backprop`. Its rotations turn the other way."""
    import qulacs

    circuit = qulacs.ParametricQuantumCircuit(problem["width"])
    for name, qubits, *rotation in problem["gates"]:
        if not rotation:
            {"x": circuit.add_X_gate, "cx": circuit.add_CNOT_gate}[name](*qubits)
        elif len(name) == 1:
            getattr(circuit, f"add_parametric_R{name}_gate")(*qubits, 0)
        else:
            paulis = ["IXYZ".index(letter) for letter in name]
            circuit.add_parametric_multi_Pauli_rotation_gate(qubits, paulis, 0)
    hamiltonian = qulacs.Observable(problem["width"])
    for letters, on, size in problem["terms"]:
        hamiltonian.add_operator(size, " ".join(f"{p} {q}" for p, q in zip(letters, on)))

    def call() -> tuple[float, Any]:
        for place, angle in enumerate(angles):
            circuit.set_parameter(place, -angle)
        state = qulacs.QuantumState(problem["width"])
        circuit.update_quantum_state(state)
        slopes = -np.array(circuit.backprop(hamiltonian)) if problem["gradient"] else 0 * angles
        return hamiltonian.get_expectation_value(state), slopes

    return call


if __name__ == "__main__":
    given = json.loads(input())
    columns, factors = np.array([gate[2:] for gate in given["gates"] if gate[2:]]).T
    rotations = factors * np.array(given["values"])[columns.astype(int)]
    run = {"lightning": lightning, "qulacs": qulacs}[sys.argv[1]](given, rotations)
    print("ready", flush=True)
    for _ in sys.stdin:
        energy, derivatives = run()
        print(float(energy + factors @ np.array(derivatives)), flush=True)
