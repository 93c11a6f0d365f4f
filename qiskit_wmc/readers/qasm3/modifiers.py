"""The modifiers `inv`, `pow`, `ctrl` and `negctrl`, on Qiskit's operations.

Qiskit's `control` and `power` go by a gate's name, and by its angle instead of its matrix. So
only standard gates are left to Qiskit, and every other gate is annotated with its modifiers.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import circuit as qk
from qiskit.circuit.library import GlobalPhaseGate, PhaseGate, UnitaryGate
from qiskit.quantum_info import Operator

from qiskit_wmc.readers.qasm.library import defined_gate
from qiskit_wmc.readers.qasm.refusals import StatementError, check_limit

# Rounding must not carry an eigenvalue of −1 across the branch cut.
_CUT_TOLERANCE = 1e-12
_ROTATIONS = ("rx", "ry", "rz", "p", "u1", "cp", "crx", "cry", "crz", "rxx", "ryy", "rzz", "rzx")


def is_symbolic(operation: Any) -> bool:
    """Whether an angle of the operation depends on an input."""
    return any(isinstance(angle, qk.ParameterExpression) for angle in operation.params)


def powered(operation: Any, exponent: float) -> Any:
    """Return exp(exponent · log U), with the eigenphases of U taken in (−π, π]."""
    whole = exponent.is_integer()
    if not whole and is_symbolic(operation):
        raise StatementError(
            "a fractional power depends on where the angles wrap, so they cannot be inputs. "
            "Scale the angle instead, as in p(a / 2) for pow(0.5) @ p(a)"
        )
    if isinstance(operation, GlobalPhaseGate):
        angle = operation.params[0]
        return GlobalPhaseGate(exponent * (angle if whole else float(_principal(angle))))
    standard = _is_standard(operation)
    if standard and operation.name in _ROTATIONS and whole:
        return operation.base_class(exponent * operation.params[0])
    if exponent == -1:
        return operation.inverse() if standard else _annotated(operation, qk.InverseModifier())
    if whole:
        return _annotated(operation, qk.PowerModifier(int(exponent)))
    check_limit(operation.num_qubits, "MAX_POWER_QUBITS", "qubits under a fractional pow")
    from scipy.linalg import schur  # slow to import, and seldom needed

    triangle, vectors = schur(Operator(operation).data, output="complex")
    phases = np.exp(1j * exponent * _principal(np.angle(np.diag(triangle))))
    return UnitaryGate(vectors * phases @ vectors.conj().T, check_input=False)


def controlled(operation: Any, states: Sequence[bool]) -> Any:
    """Return the operation under controls, which come first and must be in the given states."""
    if isinstance(operation, GlobalPhaseGate) and states:
        *states, last = states
        angle = operation.params[0]
        operation = PhaseGate(angle if last else -angle)
        if not last:
            definition = qk.QuantumCircuit(1, global_phase=angle)
            definition.append(operation, [0])
            operation = defined_gate("phase_of_zero", [angle], definition)
    if not states:
        return operation
    pattern = sum(state << place for place, state in enumerate(states))
    if _is_standard(operation) and not isinstance(operation, qk.ControlledGate):
        return operation.control(len(states), ctrl_state=pattern, annotated=True)
    return _annotated(operation, qk.ControlModifier(len(states), pattern))


def _principal(phase: Any) -> Any:
    return math.pi + _CUT_TOLERANCE - (math.pi + _CUT_TOLERANCE - phase) % math.tau


def _is_standard(operation: Any) -> bool:
    return qk.CircuitInstruction(operation).is_standard_gate()


def _annotated(operation: Any, modifier: Any) -> qk.AnnotatedOperation:
    if isinstance(operation, qk.AnnotatedOperation):
        return qk.AnnotatedOperation(operation.base_op, [*operation.modifiers, modifier])
    return qk.AnnotatedOperation(operation, modifier)
