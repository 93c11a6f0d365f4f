"""The kicked Ising chain, and its exact magnetisation by free fermions."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp


def ising_chain(size, steps, coupling=0.2, field=0.2):
    """Steps of rzz on every bond and rx on every qubit. `field` may have an angle for each."""
    circuit = QuantumCircuit(size)
    for _ in range(steps):
        for qubit in [*range(0, size - 1, 2), *range(1, size - 1, 2)]:
            circuit.rzz(coupling, qubit, qubit + 1)
        for qubit, angle in enumerate(np.broadcast_to(field, size)):
            circuit.rx(angle, qubit)
    return circuit


def mean_z(size):
    return SparsePauliOp.from_sparse_list([("Z", [n], 1 / size) for n in range(size)], size)


def exact_z(size, steps, coupling=0.2, field=0.2):
    """⟨Z⟩ on each qubit of `ising_chain`.

    Z is no Gaussian operator, but it equals Z·Z′ with one more, idle spin that starts aligned. That
    is a product of the bond operators between them, each a pair of Majorana operators.
    """
    covariance = np.zeros((2 * size + 1,) * 2)  # bond n, left of qubit n, is the pair (2n, 2n + 1)
    left = np.arange(0, 2 * size, 2)
    covariance[left, left + 1], covariance[left + 1, left] = 1, -1

    def rotation(first, angles):
        matrix = np.eye(len(covariance))
        matrix[first, first] = matrix[first + 1, first + 1] = np.cos(angles)
        matrix[first, first + 1], matrix[first + 1, first] = np.sin(angles), -np.sin(angles)
        return matrix

    whole = np.linalg.matrix_power(rotation(left + 1, field) @ rotation(left[1:], coupling), steps)
    covariance = whole @ covariance @ whole.T
    return np.array([pfaffian(covariance[: 2 * n + 2, : 2 * n + 2]) for n in range(size)])


def pfaffian(matrix):
    matrix, value = matrix.copy(), 1.0
    while len(matrix):
        if (pivot := 1 + np.abs(matrix[0, 1:]).argmax()) != 1:
            matrix[[1, pivot]] = matrix[[pivot, 1]]
            matrix[:, [1, pivot]] = matrix[:, [pivot, 1]]
            value = -value
        value *= matrix[0, 1]
        update = np.outer(matrix[1, 2:], matrix[0, 2:]) / matrix[0, 1]
        matrix = matrix[2:, 2:] + update - update.T
    return value
