"""What each kind of instruction means: its own gates, or other things to read in its place."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import circuit as qk
from qiskit.quantum_info import Clifford, SparsePauliOp

from qiskit_wmc.circuits.program.data_gates import (
    MULTIPLEXERS,
    initialized,
    read_isometry,
    read_multiplexer,
)
from qiskit_wmc.circuits.program.evolution import MAX_DENSE_QUBITS, evolution, evolving
from qiskit_wmc.circuits.program.gate import controlled
from qiskit_wmc.circuits.program.loops import may_break, turns
from qiskit_wmc.circuits.program.modifiers import (
    PLAINLY_CONTROLLED,
    made_by_control,
    read_annotated,
    read_controlled,
)
from qiskit_wmc.circuits.program.operations import (
    ReadOptions,
    definition_of,
    fitting_definition,
    is_opaque,
    matrix_program,
    module_of,
    own_matrix,
    resets_after_measuring,
)
from qiskit_wmc.circuits.program.program import Program, permutation
from qiskit_wmc.circuits.program.standard import (
    UnboundParameterError,
    asking_qiskit,
    real_parameter,
    standard_gate,
)
from qiskit_wmc.errors import UnsupportedInstructionError
from qiskit_wmc.expressions.walk import Walk
from tn_backend.runtime import Budget

_REVERSIBLE = {*MULTIPLEXERS, "StatePreparation", "Isometry", "ControlledGate"}
_DYNAMIC = {"Store", "PauliProductMeasurement", "BreakLoopOp", "ContinueLoopOp"}
_SETTING_STATES = {"set_statevector", "set_stabilizer", "set_density_matrix"}
# Their definitions serve better than their matrices. The last is any gate from OpenQASM 2.
_DEFINED = {"PauliGate", "QFTGate", "PauliEvolutionGate", "_DefinedGate"}
# The definition of one of Aer's errors tells whether it is unitary, from 16**n entries a term.
# So a wide error is taken for noise, and so is a mixture of several terms.
_WIDEST_DEFINED_ERROR = 4


def meaning(operation: Any, reading: ReadOptions) -> Walk[Program]:
    """Return the program of an operation that is not a standard gate."""
    read, budget, trotterised, symbolic = reading
    kind = getattr(operation, "base_class", type(operation))
    known = kind.__name__ if kind.__module__.startswith("qiskit.") else None
    width = operation.num_qubits
    # `reverse_ops` keeps the class and the data, but changes the definition.
    if "_reverse" in operation.name and known in _REVERSIBLE:
        return (yield read(definition_of(operation)))
    given = getattr(operation, "params", ()) if known != "ForLoopOp" else ()
    angles = [
        real_parameter(each, symbolic)
        for each in given
        if isinstance(each, (float, qk.ParameterExpression))
    ]
    unbound = not all(isinstance(angle, float) for angle in angles)
    if known in ("Barrier", "Delay"):
        return Program(width)
    if known == "BoxOp":
        return (yield read(operation.blocks[0]))
    if known == "ForLoopOp" and not may_break(operation.blocks[0]):
        return (yield read(_unrolled(operation, budget)))
    if (
        isinstance(operation, qk.ControlFlowOp)
        or known in _DYNAMIC
        or resets_after_measuring(operation)
    ):
        raise UnsupportedInstructionError(
            "it makes the circuit dynamic, and a dynamic circuit has no unitary. Remove it, or "
            "replace a measurement and its condition by a controlled gate."
        )
    if operation.name == "quantum_channel" and (
        width > _WIDEST_DEFINED_ERROR
        or getattr(vars(operation).get("_quantum_error"), "size", 1) > 2
    ):
        raise UnsupportedInstructionError("it is noise, which has no unitary. Remove it.")
    if isinstance(operation, Clifford):
        with asking_qiskit("synthesise it"):
            synthesis = operation.to_circuit()
        return (yield read(synthesis))
    if isinstance(operation, qk.AnnotatedOperation):
        return (yield read_annotated(operation, reading))
    if known == "PauliEvolutionGate" and not trotterised:
        return evolution(operation.operator, real_parameter(operation.time, symbolic), budget)
    if known == "PauliProductRotationGate":
        time = real_parameter(operation.params[0], symbolic) / 2
        return evolution(SparsePauliOp(operation.pauli()), time, budget)
    if known in ("UGate", "U3Gate") and unbound:
        theta, phi, lam = (real_parameter(angle, symbolic) for angle in given)
        steps = (("p", lam), ("ry", theta), ("p", phi))
        return Program(1, [(standard_gate(name, [angle]), (0,)) for name, angle in steps])
    if known == "HamiltonianGate" and unbound:
        return Program(
            width,
            [(evolving(np.array(operation.params[0], complex), angles[0]), tuple(range(width)))],
        )
    if known == "PermutationGate":
        return permutation([int(source) for source in operation.pattern])
    if known == "WeightedSumGate":
        return _weighted_sum(operation.params, width)
    if known in MULTIPLEXERS:
        return (yield read_multiplexer(operation, reading))
    if known == "Isometry":
        return (yield read_isometry(operation.iso_data, width, reading))
    if known in ("StatePreparation", "Initialize") and len(operation.params) == 2**width:
        state = np.array(operation.params, complex)  # labels and integers have fewer parameters
        if known == "Initialize":
            return initialized(state, width)
        program = yield read_isometry(state[:, None], width, reading)
        backward = getattr(operation, "_inverse", operation.name.endswith("_dg"))
        return program.inverse() if backward else program
    if operation.name in _SETTING_STATES and is_opaque(operation):
        return (yield _set_state(operation, reading))
    if known in PLAINLY_CONTROLLED or made_by_control(operation):
        try:
            return (yield read_controlled(operation, reading))
        except UnboundParameterError:
            pass  # binding reaches the definition of a controlled gate, but not always its base
    defined = known in _DEFINED
    dense = width <= MAX_DENSE_QUBITS or known in ("UnitaryGate", "HamiltonianGate")
    standard = ".standard_gates." in module_of(operation)  # with open controls too
    if unbound and hasattr(operation, "__array__") and not (defined or standard):
        raise UnboundParameterError("its matrix needs the values of its parameters.")
    if dense and not (defined or unbound) and (values := own_matrix(operation)) is not None:
        return matrix_program(values, width)
    if (definition := fitting_definition(operation)) is not None:
        return replace((yield read(definition)), num_qubits=width)
    if (values := own_matrix(operation)) is not None:
        return matrix_program(values, width)
    if operation.name.startswith("save_") and not isinstance(operation, qk.Gate):
        return Program(width)  # Aer's snapshots, which lose their classes in QPY
    raise UnsupportedInstructionError(
        "it is opaque, with neither a matrix nor a definition. Give it one of them."
    )


def _set_state(operation: Any, reading: ReadOptions) -> Walk[Program]:
    """Return the program of one of Aer's instructions that replace the state of their qubits."""
    width = operation.num_qubits
    if operation.name == "set_density_matrix":
        raise UnsupportedInstructionError(
            "it sets a density matrix, which has no unitary. For a pure state, use initialize."
        )
    with asking_qiskit("read its state"):
        [data] = operation.params
        is_vector = operation.name == "set_statevector"
        state = np.asarray(data, complex) if is_vector else Clifford.from_dict(data)
    if is_vector:
        return initialized(state, width)
    return replace((yield reading.read(state)), resets=dict.fromkeys(range(width), ""))


def _unrolled(loop: Any, budget: Budget) -> qk.QuantumCircuit:
    _, variable, body = loop.params
    if not isinstance(variable, (qk.Parameter, type(None))):
        raise UnsupportedInstructionError(
            "its variable is known only when it runs. Loop over a Parameter."
        )
    result = qk.QuantumCircuit(list(body.qubits), list(body.clbits))
    for _, turn in turns(loop, budget):
        result.global_phase += turn.global_phase
        for instruction in turn.data:
            result._append(instruction)
    return result


def _weighted_sum(weights: list[int], width: int) -> Program:
    """Return controlled increments. Qiskit gives this gate no definition, as it uses ancillas."""
    program = Program(width)
    total = range(len(weights), width)
    for qubit, weight in enumerate(weights):
        for low in (place for place in range(len(total)) if int(weight) >> place & 1):
            for high in reversed(range(low, len(total))):
                flip = controlled(standard_gate("x"), (1,) * (1 + high - low))
                program.ops.append((flip, (qubit, *total[low : high + 1])))
    return program
