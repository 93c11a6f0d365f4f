"""Pragmas. Most are hints and are skipped, but Braket writes matrices and noise as pragmas."""

from __future__ import annotations

import ast as python
import itertools
import math
import re
from typing import Any

import numpy as np
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Kraus, Pauli

from qiskit_wmc.readers.qasm.gates import broadcast
from qiskit_wmc.readers.qasm.refusals import StatementError
from qiskit_wmc.readers.qasm3.expressions import bits_of
from qiskit_wmc.readers.qasm3.state import ReaderState
from qiskit_wmc.readers.qasm3.syntax import operand_node

_HINT = re.compile(r"(?!braket\b)|braket\s+(result|verbatim)\b")
_OPERATION = re.compile(r"braket\s+(?:(unitary)|noise\s+(\w+))\s*\((.*)\)([^()]*)")
# The errors that share a channel's probability equally.
_PAULI_ERRORS = {
    "bit_flip": ["X"],
    "phase_flip": ["Z"],
    "depolarizing": ["X", "Y", "Z"],
    "two_qubit_dephasing": ["IZ", "ZI", "ZZ"],
    "two_qubit_depolarizing": ["".join(pair) for pair in itertools.product("IXYZ", repeat=2)][1:],
}


def pragma(state: ReaderState, node: Any) -> None:
    """Append the unitary or the channel of one of Braket's pragmas, and skip any hint."""
    if _HINT.match(command := node.command.strip()):
        return
    if (match := _OPERATION.fullmatch(command)) is None:
        raise StatementError("this pragma of Braket's is not known, and may change the circuit")
    name = match[1] or match[2]
    try:
        arguments = python.literal_eval(re.sub(r"\s*im\b", "j", f"[{match[3]}]"))
        if name == "unitary":
            operation = UnitaryGate(*arguments)
        elif (channel := Kraus([np.array(x, complex) for x in _kraus(name, arguments)])).is_cptp():
            operation = channel.to_instruction()
        else:
            raise StatementError(f"{name} is not a channel: it changes the total probability")
    except (SyntaxError, TypeError, ValueError, MemoryError):
        raise StatementError(f"the arguments of {name} are not valid") from None
    # Braket's first qubit is the most significant in a matrix, and Qiskit's the least.
    operands = [bits_of(state, operand_node(x.strip())) for x in match[4].split(",")][::-1]
    for qubits in broadcast(name, operation.num_qubits, operands):
        state.tally.apply("", 1)
        state.circuit.append(operation, qubits)


def _kraus(name: str, arguments: list[Any]) -> list[Any]:
    match name, arguments:
        case "kraus", _:
            return arguments
        case _, [p] if name in _PAULI_ERRORS:
            return _pauli_mixture(dict.fromkeys(_PAULI_ERRORS[name], p / len(_PAULI_ERRORS[name])))
        case "pauli_channel", [_, _, _]:
            return _pauli_mixture(dict(zip("XYZ", arguments)))
        case "phase_damping", [gamma]:
            return [np.diag([1, math.sqrt(1 - gamma)]), np.diag([0, math.sqrt(gamma)])]
        case "amplitude_damping", [gamma]:
            return [np.diag([1, math.sqrt(1 - gamma)]), np.diag([math.sqrt(gamma)], 1)]
        case "generalized_amplitude_damping", [gamma, p]:
            down = _kraus("amplitude_damping", [gamma])
            return [math.sqrt(p) * x for x in down] + [math.sqrt(1 - p) * np.flip(x) for x in down]
    raise StatementError(f"Braket has no channel {name!r} with {len(arguments)} arguments")


def _pauli_mixture(errors: dict[str, float]) -> list[Any]:
    weights = {"I" * len(next(iter(errors))): max(1 - sum(errors.values()), 0), **errors}
    return [math.sqrt(weight) * Pauli(label).to_matrix() for label, weight in weights.items()]
