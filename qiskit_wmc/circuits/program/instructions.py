"""What each kind of instruction means: its own gates, or other things to read in its place."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from qiskit import circuit as qk
from qiskit.circuit import library
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator, SparsePauliOp

from qiskit_wmc.circuits.program import tabulated
from qiskit_wmc.circuits.program.evolution import MAX_DENSE_QUBITS, evolution
from qiskit_wmc.circuits.program.gate import Gate, constant_gate, controlled
from qiskit_wmc.circuits.program.program import Program, check_length, permutation
from qiskit_wmc.circuits.program.standard import (
    Angle,
    UnboundParameterError,
    asking_qiskit,
    real_parameter,
    standard_gate,
)
from qiskit_wmc.errors import InvalidInputError, UnsupportedInstructionError
from qiskit_wmc.expressions.walk import Walk
from tn_backend.runtime import Budget

# Their base gate and controls say all. Their subclasses may have ancillas.
_PLAINLY_CONTROLLED = {"MCXGate", "MCXGrayCode", "C3XGate", "C4XGate", "MCPhaseGate", "MCU1Gate"}
# As lenient as Qiskit is when it accepts a matrix as unitary.
_UNITARY_TOLERANCE = 2e-5
_MULTIPLEXERS = {"DiagonalGate", "UCGate", "UCPauliRotGate", "UCRXGate", "UCRYGate", "UCRZGate"}
_REVERSIBLE = {*_MULTIPLEXERS, "StatePreparation", "Isometry", "ControlledGate"}
# Checking a synthesis against its table takes a time that grows as 4**qubits.
_WIDEST_CHECKED_MULTIPLEXER = 12


class Reading(NamedTuple):
    """The options of `read_program`, and `read`, the walk that reads a circuit or an operation."""

    read: Callable[[Any], Walk[Program]]
    budget: Budget
    trotterised: bool
    symbolic: bool


def meaning(operation: Any, reading: Reading) -> Walk[Program]:
    """Return the program of an operation that is not a standard gate."""
    read, budget, trotterised, symbolic = reading
    kind = getattr(operation, "base_class", type(operation))
    known = kind.__name__ if kind.__module__.startswith("qiskit.") else None
    width = operation.num_qubits
    # `reverse_ops` keeps the class and the data, but changes the definition.
    if "_reverse" in operation.name and known in _REVERSIBLE:
        return (yield read(_definition(operation)))
    given = getattr(operation, "params", ()) if known != "ForLoopOp" else ()
    angles = [real_parameter(each, symbolic) for each in given if isinstance(each, Angle)]
    unbound = not all(isinstance(angle, float) for angle in angles)
    if known in ("Barrier", "Delay"):
        return Program(width)
    if known == "BoxOp":
        return (yield read(operation.blocks[0]))
    if known == "ForLoopOp":
        return (yield read(_unrolled(operation, budget)))
    if isinstance(operation, qk.ControlFlowOp) or known in (
        "Store", "PauliProductMeasurement", "BreakLoopOp", "ContinueLoopOp",
    ):  # fmt: skip
        raise UnsupportedInstructionError(
            "it makes the circuit dynamic, and a dynamic circuit has no unitary. Remove it, or "
            "replace a measurement and its condition by a controlled gate."
        )
    if isinstance(operation, Clifford):
        with asking_qiskit("synthesise it"):
            synthesis = operation.to_circuit()
        return (yield read(synthesis))
    if isinstance(operation, qk.AnnotatedOperation):
        return (yield _annotated(operation, reading))
    if known == "PauliEvolutionGate" and not trotterised:
        return evolution(operation.operator, real_parameter(operation.time, symbolic), budget)
    if known == "PauliProductRotationGate":
        time = real_parameter(operation.params[0], symbolic) / 2
        return evolution(SparsePauliOp(operation.pauli()), time, budget)
    if known in ("UGate", "U3Gate") and unbound:
        theta, phi, lam = (real_parameter(angle, symbolic) for angle in given)
        turns = (("p", lam), ("ry", theta), ("p", phi))
        return Program(1, [(standard_gate(name, [angle]), (0,)) for name, angle in turns])
    if known == "PermutationGate":
        return permutation([int(source) for source in operation.pattern])
    if known == "WeightedSumGate":
        return _weighted_sum(operation.params, width)
    if known in _MULTIPLEXERS:
        return (yield _multiplexer(operation, reading))
    if known == "Isometry":
        return (yield _isometry(operation.iso_data, width, reading))
    if known in ("StatePreparation", "Initialize") and len(operation.params) == 2**width:
        state = np.array(operation.params, complex)  # labels and integers have fewer parameters
        if known == "Initialize":
            return _initialized(state, width)
        program = yield _isometry(state[:, None], width, reading)
        backward = getattr(operation, "_inverse", operation.name.endswith("_dg"))
        return program.inverse() if backward else program
    if kind.__name__ == "SetStatevector" and kind.__module__.startswith("qiskit_aer."):
        return _initialized(np.asarray(operation.params[0], complex), width)
    if known == "MCMTGate" or known in _PLAINLY_CONTROLLED or _made_by_control(operation):
        try:
            return (yield _controlled(operation, reading))
        except UnboundParameterError:
            pass  # binding reaches the definition of a controlled gate, but not always its base
    # A gate defined in OpenQASM 2 offers a matrix too, which it multiplies out from its definition.
    structured = known in ("PauliGate", "QFTGate", "PauliEvolutionGate", "_DefinedGate")
    dense = width <= MAX_DENSE_QUBITS or known in ("UnitaryGate", "HamiltonianGate")
    if (
        unbound
        and hasattr(operation, "__array__")
        and not structured
        and not _is_standard(operation)
    ):
        raise UnboundParameterError("its matrix needs the values of its parameters.")
    if dense and not (structured or unbound) and (values := _own_matrix(operation)) is not None:
        return _of_matrix(values, width)
    if (definition := _definition(operation)) is not None:
        # The definition of MCXVChain leaves out the ancillas that it does not need.
        if definition.num_qubits != width and not (known and definition.num_qubits < width):
            raise InvalidInputError(
                f"it has {width} qubits, and its definition has {definition.num_qubits}."
            )
        return replace((yield read(definition)), num_qubits=width)
    if (values := _own_matrix(operation)) is not None:
        return _of_matrix(values, width)
    if operation.name.startswith("save_") and not isinstance(operation, qk.Gate):
        return Program(width)  # Aer's snapshots, which lose their classes in QPY
    raise UnsupportedInstructionError(
        "it is opaque, with neither a matrix nor a definition. Give it one of them."
    )


def _own_matrix(operation: Any) -> Any:
    with asking_qiskit("build its matrix"), suppress(QiskitError):
        return (
            np.asarray(operation.to_matrix(), complex) if hasattr(operation, "to_matrix") else None
        )
    return None


def _definition(operation: Any) -> Any:
    with asking_qiskit("build its definition"):
        return getattr(operation, "definition", None)


def _synthesis(operation: Any, reading: Reading) -> Walk[Any]:
    """Return the program of a definition, or `None` if Qiskit fails to make a unitary one."""
    try:
        return (yield reading.read(_definition(operation)))
    except (UnsupportedInstructionError, InvalidInputError):
        return None


def _multiplexer(operation: Any, reading: Reading) -> Walk[Program]:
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


def _isometry(columns: Any, width: int, reading: Reading) -> Walk[Program]:
    """Return the program of an isometry on the first qubits. Any others are idle ancillas."""
    with asking_qiskit("accept its data"):
        bare = library.Isometry(columns, 0, 0)
    program = tabulated.isometry(columns, (yield _synthesis(bare, reading)), reading.budget)
    return replace(program, num_qubits=width)


def _initialized(state: Any, width: int) -> Program:
    if state.shape != (2**width,) or not abs(np.linalg.norm(state) - 1) < _UNITARY_TOLERANCE:
        raise InvalidInputError(f"its state must be {2**width} numbers of norm 1.")
    return Program(width, tabulated.preparation(state), resets=dict.fromkeys(range(width), ""))


def _of_matrix(values: Any, width: int) -> Program:
    values = np.asarray(values, dtype=complex)
    if values.shape != (2**width,) * 2 or not np.isfinite(values).all():
        raise InvalidInputError(f"its matrix must hold {2**width}×{2**width} finite numbers.")
    if np.abs(values @ values.conj().T - np.eye(2**width)).max() > _UNITARY_TOLERANCE:
        raise UnsupportedInstructionError(
            "its matrix is not unitary. Use qiskit_wmc.dirac for other matrices."
        )
    return Program(width, [(constant_gate(values), tuple(range(width)))])


def _unrolled(loop: Any, budget: Budget) -> qk.QuantumCircuit:
    indices, parameter, body = loop.params
    if not hasattr(indices, "__len__") or not isinstance(parameter, (qk.Parameter, type(None))):
        raise UnsupportedInstructionError(
            "its range or its variable is known only when it runs. Loop over a Python range."
        )
    check_length(len(indices) * max(len(body.data), 1))
    result = qk.QuantumCircuit(list(body.qubits), list(body.clbits))
    varies = parameter is not None and parameter in body.parameters
    for index in indices:
        budget.check()
        with asking_qiskit(f"set its variable to {index}"):
            turn = body.assign_parameters({parameter: index}) if varies else body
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


def _made_by_control(operation: Any) -> bool:
    """Whether this is a gate from `Gate.control`, whose base gate tells what it does."""
    if type(operation) is not qk.ControlledGate or (base := operation.base_gate) is None:
        return False
    if operation.num_qubits != operation.num_ctrl_qubits + base.num_qubits:
        return False
    if isinstance(base, library.UnitaryGate) and operation.name.startswith("c-unitary"):
        return True
    # Controlling a CUGate leaves a UGate as the base, without the phase γ.
    whole = not isinstance(base, library.UGate) or len(base.params) == 3
    named = re.fullmatch(rf"(c\d*)+{re.escape(base.name)}(_o\d+)?", operation.name)
    # The definition of a narrow standard gate is sound. Any other may hide a synthesis.
    return (operation.num_qubits > 3 or not _is_standard(base)) and whole and named is not None


def _controlled(operation: Any, reading: Reading) -> Walk[Program]:
    base = yield _base(operation.base_gate, reading)
    targets = Program(operation.num_qubits - operation.num_ctrl_qubits)
    for start in range(0, targets.num_qubits, base.num_qubits) if base.num_qubits else [0]:
        targets.extend(base, range(start, start + base.num_qubits), reading.budget)
    return targets.controlled(_states(operation))


def _annotated(operation: Any, reading: Reading) -> Walk[Program]:
    program = yield _base(operation.base_op, reading)
    for modifier in operation.modifiers:
        # `DiagonalGate.inverse` gives the class in place of an instance.
        if isinstance(modifier, qk.InverseModifier) or modifier is qk.InverseModifier:
            program = program.inverse()
        elif isinstance(modifier, qk.ControlModifier):
            program = program.controlled(_states(modifier))
        elif (power := real_parameter(modifier.power)).is_integer():
            program = _repeated(program if power >= 0 else program.inverse(), abs(int(power)))
        elif program.num_qubits <= MAX_DENSE_QUBITS:
            identity = np.eye(2**program.num_qubits)
            so_far = Operator(tabulated.apply(_bound(program), identity, reading.budget))
            program = _of_matrix(so_far.power(power, assume_unitary=True).data, program.num_qubits)
        else:
            raise UnsupportedInstructionError(
                f"a fractional power needs a dense matrix, and {program.num_qubits} qubits are "
                f"over the limit of {MAX_DENSE_QUBITS}. Take the power before adding controls."
            )
    return program


def _repeated(program: Program, times: int) -> Program:
    if len(program.ops) == 1 and not program.ops[0][0].slot:
        gate, qubits = program.ops[0]
        power = Gate(np.linalg.matrix_power(gate.matrix, times), gate.controls, gate.parity)
        return Program(program.num_qubits, [(power, qubits)], program.phase * times)
    check_length(len(program.ops) * times)
    return Program(program.num_qubits, program.ops * times, program.phase * times)


def _base(operation: Any, reading: Reading) -> Walk[Program]:
    """Return the program of an operation that is to be controlled, inverted or raised."""
    program = yield reading.read(operation)
    if program.resets or program.measured:
        raise UnsupportedInstructionError(
            "a reset or a measurement cannot be controlled, inverted or raised to a power."
        )
    # Binding does not always reach the definition of a base, whose symbols may thus be stale.
    return program if _is_standard(operation) else _bound(program)


def _bound(program: Program) -> Program:
    if any(gate.slot for gate, _ in program.ops):
        raise UnboundParameterError("it needs the values of its parameters.")
    return program


def _is_standard(operation: Any) -> bool:
    return bool(qk.CircuitInstruction(operation).is_standard_gate())


def _states(control: Any) -> tuple[int, ...]:
    return tuple(control.ctrl_state >> place & 1 for place in range(control.num_ctrl_qubits))
