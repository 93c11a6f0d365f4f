"""`Products`: runs of gates on one qubit, some with slots, multiplied out anew for each row."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from qiskit_wmc.circuits.program import Columns, Gate, GateStack
from tn_backend.numbers import Array

LONGEST_RUN = 8
"""All runs are padded to the longest, so one may have no more gates than this."""

_IDLE = Gate(np.eye(2, dtype=complex))


class Products:
    """Some runs, each with its gates in the order in which they act.

    Attributes:
        stack: The distinct gates.
    """

    def __init__(self, runs: Sequence[Sequence[Gate]]) -> None:
        longest, numbers = max(map(len, runs)), dict[Gate, int]()
        padded = [[*run, *[_IDLE] * (longest - len(run))] for run in runs]
        picks = [[numbers.setdefault(gate, len(numbers)) for gate in run] for run in padded]
        self._picks, self.stack = np.array(picks).T, GateStack(list(numbers))

    def products(self, matrices: Array) -> Array:
        """Return the matrix of each run, from the stack's, along the axes (rows, runs)."""
        return reduce(times, [matrices[:, picks] for picks in self._picks[::-1]])

    def gradient(self, values: Columns, matrices: Array, pulled: Array) -> Array:
        """Return the gradient, from Tr |ψ⟩⟨λ| over the other qubits after each run."""
        derivatives = []
        for place, picks in reversed(list(enumerate(self._picks))):
            derivatives.append(2 * (self.stack.directions[picks] * pulled.mT).real.sum(axis=(1, 2)))
            if place:
                pulled = times(times(matrices[picks].conj().mT, pulled), matrices[picks])
        totals = np.bincount(self._picks[::-1].ravel(), np.concatenate(derivatives))
        return self.stack.gradient(values, totals)


def times(a: Array, b: Array) -> Array:
    """Multiply stacks of 2×2 matrices. NumPy's own product calls BLAS for each one."""
    return np.asarray(a[..., :1] * b[..., :1, :] + a[..., 1:] * b[..., 1:, :])
