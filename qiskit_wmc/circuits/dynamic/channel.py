"""`Channel`: noise on a few wires."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from qiskit_wmc.circuits.program import Gate
from qiskit_wmc.errors import InvalidInputError
from tn_backend.numbers import Array

# As lenient as Qiskit is when it accepts a channel.
_TRACE_TOLERANCE = 1e-7
# What is left of a Choi matrix below this is rounding.
_NEGLIGIBLE = 1e-15


@dataclass(frozen=True, eq=False)
class Channel:
    """A completely positive map that preserves the trace. Its first wire is the least significant.

    Attributes:
        make: Returns the Kraus operators. It is called only if the channel is in a light cone.
    """

    make: Callable[[], Array]

    @cached_property
    def kraus(self) -> Array:
        """The Kraus operators, along a leading axis."""
        return self.make()

    def controlled(self, state: int) -> Channel:
        """Return the channel under a control, which comes first and is a measurement's result."""

        def make() -> Array:
            on, off = (np.diag(np.arange(2) == bit) for bit in (state, 1 - state))
            idle = np.kron(np.eye(self.kraus.shape[1]), off)
            return np.array([*(np.kron(each, on) for each in self.kraus), idle], complex)

        return Channel(make)


NoisyOp = tuple[Gate | Channel, tuple[int, ...]]


def kraus_channel(operators: Any, num_qubits: int) -> Channel:
    """Return the channel of some Kraus operators, or refuse them if they are none."""
    size = 2**num_qubits
    if not len(operators) or any(np.shape(each) != (size, size) for each in operators):
        raise InvalidInputError(f"its Kraus operators must be {size}×{size} matrices.")
    kraus = np.array(operators, complex)
    if not _preserves_trace(kraus):
        raise InvalidInputError(
            "it does not preserve the trace: the sum of K†K over its Kraus operators must be the "
            "identity."
        )
    return Channel(lambda: kraus)


def readout_channel(probabilities: Any) -> Channel:
    """Return the channel that reads `true` as `read` with `probabilities[true][read]`."""
    table = np.array(probabilities, float)
    if not all(min(row) >= 0 and abs(sum(row) - 1) < _TRACE_TOLERANCE for row in table.tolist()):
        raise InvalidInputError("each row of a readout error must be a probability distribution.")
    return _readout_channel(table.tobytes(), len(table))


@lru_cache(maxsize=4096)
def _readout_channel(data: bytes, size: int) -> Channel:
    table = np.frombuffer(data).reshape(size, size)
    true, read = np.nonzero(table)
    kraus = np.zeros((len(true), size, size), complex)
    kraus[np.arange(len(true)), read, true] = np.sqrt(table[true, read])
    return Channel(lambda: kraus)


def kraus_of_superoperator(superoperator: Array) -> Array:
    """Return Kraus operators for a matrix Σ K* ⊗ K, the likeliest first.

    They are the columns of a pivoted Cholesky factor of the Choi matrix. Unlike its eigenvectors,
    they keep its zeros, so noise that takes basis states to basis states is seen to do so.

    Raises:
        InvalidInputError: The matrix is not that of a channel.
    """
    size = round(len(superoperator) ** 0.5)
    rest = superoperator.reshape((size,) * 4).transpose(1, 3, 0, 2).reshape(size * size, -1)
    columns = []
    for _ in range(size * size):
        pivot = int(rest.diagonal().real.argmax())
        if (weight := rest[pivot, pivot].real) < _NEGLIGIBLE:
            break
        columns.append(
            np.where(np.abs(rest[:, pivot]) < _NEGLIGIBLE, 0, rest[:, pivot]) / weight**0.5
        )
        rest = rest - np.outer(columns[-1], columns[-1].conj())
    kraus = np.array(columns, complex).reshape(-1, size, size)
    if not (np.abs(rest).max() < _TRACE_TOLERANCE and _preserves_trace(kraus)):
        raise InvalidInputError(
            "An error in the circuit or its noise model is not a channel: its probabilities must "
            "be 0 or positive, and add up to 1."
        )
    return kraus


def _preserves_trace(kraus: Array) -> bool:
    total = np.einsum("koi,koj->ij", kraus.conj(), kraus)
    return bool(np.abs(total - np.eye(len(total))).max() < _TRACE_TOLERANCE)
