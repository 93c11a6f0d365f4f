"""Reading the gates that carry a table of numbers. `tabulated` builds their programs."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.circuit import library

from qiskit_wmc.circuits.program import tabulated
from qiskit_wmc.circuits.program.operations import (
    UNITARY_TOLERANCE,
    ReadOptions,
    definition_of,
)
from qiskit_wmc.circuits.program.program import Program
from qiskit_wmc.circuits.program.standard import (
    asking_qiskit,
    standard_gate,
)
from qiskit_wmc.errors import InvalidInputError, UnsupportedInstructionError
from qiskit_wmc.expressions.walk import Walk
from tn_backend.runtime import Budget, timings

MULTIPLEXERS = {"DiagonalGate", "UCGate", "UCPauliRotGate", "UCRXGate", "UCRYGate", "UCRZGate"}
# Checking a synthesis against its table takes a time that grows as 4**qubits.
_WIDEST_CHECKED_MULTIPLEXER = 12
# Eigenvalues of a density matrix below this share of the largest are rounding.
_NEGLIGIBLE_WEIGHT = 1e-15


def _synthesis(operation: Any, reading: ReadOptions) -> Walk[Any]:
    """Return the program of a definition, or `None` if Qiskit fails to make a unitary one."""
    try:
        return (yield reading.read(definition_of(operation)))
    except (UnsupportedInstructionError, InvalidInputError):
        return None


def read_multiplexer(operation: Any, reading: ReadOptions) -> Walk[Program]:
    """Return the program of a diagonal or a uniformly controlled gate."""
    width, table = operation.num_qubits, np.array(operation.params, complex)
    if isinstance(operation, library.DiagonalGate):
        blocks = (table / np.abs(table)).reshape(-1, 2, 1) * np.eye(2)
    elif isinstance(operation, library.UCPauliRotGate):
        half, pauli = table.real[:, None, None] / 2, standard_gate(operation.rot_axes.lower())
        blocks = np.cos(half) * np.eye(2) - 1j * np.sin(half) * pauli.matrix
    else:
        # Qiskit keeps only the blocks for the controls that matter, counted from the last.
        simplified, kept = operation.simp_contr
        shape = [2 if not simplified or place in kept else 1 for place in range(1, width)]
        blocks = np.broadcast_to(table.reshape(*shape, 2, 2), (2,) * (width + 1)).reshape(-1, 2, 2)
    up_to_diagonal = getattr(operation, "up_to_diagonal", False)
    # A wide gate cancels against its transpilation only if both are made of the same gates.
    wide = tabulated.WIDEST_BLOCK < width <= _WIDEST_CHECKED_MULTIPLEXER
    if (wide or up_to_diagonal) and (synthesis := (yield _synthesis(operation, reading))):
        return tabulated.checked_multiplexer(blocks, synthesis, up_to_diagonal, reading.budget)
    return Program(width, tabulated.multiplexer(blocks, list(range(width))))


def read_isometry(columns: Any, width: int, reading: ReadOptions) -> Walk[Program]:
    """Return the program of an isometry on the first qubits. Any others are idle ancillas."""
    with asking_qiskit("accept its data"):
        bare = library.Isometry(columns, 0, 0)
    program = tabulated.isometry(columns, (yield _synthesis(bare, reading)), reading.budget)
    return replace(program, num_qubits=width)


def prepared_state(operation: Any) -> Any:
    """Return the vector of a plain `StatePreparation`, or `None` for any other operation."""
    plain = type(operation) is library.StatePreparation and operation.name == "state_preparation"
    if plain and len(operation.params) == 2**operation.num_qubits:
        return np.array(operation.params, complex)
    return None


def initialized(state: Any, width: int) -> Program:
    """Return the program that resets its qubits, and prepares a state on them."""
    if state.shape != (2**width,) or not abs(np.linalg.norm(state) - 1) < UNITARY_TOLERANCE:
        raise InvalidInputError(f"its state must be {2**width} numbers of norm 1.")
    return Program(width, tabulated.preparation(state), resets=dict.fromkeys(range(width), ""))


def purification(matrix: Any, width: int, budget: Budget) -> Program:
    """Return a program that leaves its first `width` qubits in a mixed state, whatever they held.

    It prepares the sum of √pₖ |vₖ⟩|k⟩ over the eigenvectors, with k on further qubits.
    """
    matrix = np.asarray(matrix, complex)
    if matrix.shape != (2**width,) * 2 or not np.isfinite(matrix).all():
        raise InvalidInputError(f"its state must hold {2**width}×{2**width} finite numbers.")
    seconds = timings.EIGEN_SECONDS * len(matrix) ** 3
    budget.require("Diagonalising a density matrix", seconds, 4 * matrix.nbytes, "use fewer qubits")
    weights, vectors = np.linalg.eigh(matrix)
    faults = (np.abs(matrix - matrix.conj().T).max(), -weights[0], abs(weights.sum() - 1))
    if max(faults) > UNITARY_TOLERANCE:
        raise InvalidInputError("its state must be Hermitian and positive, with a trace of 1.")
    kept = weights > _NEGLIGIBLE_WEIGHT * weights[-1]
    extra = (int(kept.sum()) - 1).bit_length()
    state = np.zeros((2**extra, 2**width), complex)
    state[: kept.sum()] = (vectors[:, kept] * np.sqrt(weights[kept])).T
    return initialized(state.ravel() / np.linalg.norm(state), width + extra)
