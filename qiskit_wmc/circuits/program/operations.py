"""What any of Qiskit's operations can be asked, and the options under which it is read."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from qiskit import circuit as qk
from qiskit.exceptions import QiskitError

from qiskit_wmc.circuits.program.gate import constant_gate
from qiskit_wmc.circuits.program.program import Program
from qiskit_wmc.circuits.program.standard import (
    asking_qiskit,
)
from qiskit_wmc.errors import InvalidInputError, UnsupportedInstructionError
from qiskit_wmc.expressions.walk import Walk
from tn_backend.runtime import Budget

# As lenient as Qiskit is when it accepts a matrix as unitary.
UNITARY_TOLERANCE = 2e-5


class ReadOptions(NamedTuple):
    """The options of `read_program`, and `read`, the walk that reads a circuit or an operation."""

    read: Callable[[Any], Walk[Program]]
    budget: Budget
    trotterised: bool
    symbolic: bool


def own_matrix(operation: Any) -> Any:
    """Return the matrix that an operation offers, or `None`."""
    if hasattr(operation, "to_matrix"):
        with asking_qiskit("build its matrix"), suppress(QiskitError):
            return np.asarray(operation.to_matrix(), complex)
    return None


def definition_of(operation: Any) -> Any:
    """Return the definition of an operation, or `None`."""
    with asking_qiskit("build its definition"):
        return getattr(operation, "definition", None)


def fitting_definition(operation: Any) -> Any:
    """Return the definition of an operation or `None`, and refuse one of another width."""
    if (definition := definition_of(operation)) is None:
        return None
    width, defined = operation.num_qubits, definition.num_qubits
    # The definition of MCXVChain leaves out the ancillas that it does not need.
    if defined > width or (defined < width and not module_of(operation).startswith("qiskit.")):
        raise InvalidInputError(f"it has {width} qubits, and its definition has {defined}.")
    return definition


def module_of(operation: Any) -> str:
    """Return the name of the module that defines the class of an operation."""
    return getattr(operation, "base_class", type(operation)).__module__


def matrix_program(values: Any, width: int) -> Program:
    """Return the program of one matrix, which must be unitary."""
    values = np.asarray(values, dtype=complex)
    if values.shape != (2**width,) * 2 or not np.isfinite(values).all():
        raise InvalidInputError(f"its matrix must hold {2**width}×{2**width} finite numbers.")
    if np.abs(values @ values.conj().T - np.eye(2**width)).max() > UNITARY_TOLERANCE:
        raise UnsupportedInstructionError(
            "its matrix is not unitary. Use qiskit_wmc.dirac for other matrices."
        )
    return Program(width, [(constant_gate(values), tuple(range(width)))])


def is_opaque(operation: Any) -> bool:
    """Whether only its name says what an instruction is.

    Those of Aer and of IBM are known so, as they lose their classes in files and in a `Target`.
    """
    plain = isinstance(operation, qk.Instruction) and not isinstance(operation, qk.Gate)
    return plain and definition_of(operation) is None


def is_measurement(operation: Any) -> bool:
    """Whether this is a `Measure`, or IBM's `MidCircuitMeasure`."""
    if isinstance(operation, qk.Measure):
        return True
    return _is_of_ibm(operation, "measure_", 1) and not resets_after_measuring(operation)


def is_reset(operation: Any) -> bool:
    """Whether this is a `Reset`, or IBM's `MidCircuitReset`."""
    return isinstance(operation, qk.Reset) or _is_of_ibm(operation, "reset_", 0)


def resets_after_measuring(operation: Any) -> bool:
    """Whether this is IBM's `MeasureReset`."""
    return _is_of_ibm(operation, "measure_reset", 1)


def _is_of_ibm(operation: Any, prefix: str, num_clbits: int) -> bool:
    if not (operation.name.startswith(prefix) and is_opaque(operation)):
        return False
    return (operation.num_qubits, operation.num_clbits, operation.params) == (1, num_clbits, [])


def is_standard(operation: Any) -> bool:
    """Whether the operation is one of Qiskit's standard gates."""
    return bool(qk.CircuitInstruction(operation).is_standard_gate())
