"""The quantum statements of OpenQASM 3: gates and their definitions, measurements, and timing."""

from __future__ import annotations

import math
from collections import ChainMap
from typing import Any

from qiskit.circuit import Gate, QuantumCircuit
from qiskit.circuit.library import GlobalPhaseGate

from qiskit_wmc.readers.qasm.gates import broadcast, flattened, measured_pairs
from qiskit_wmc.readers.qasm.library import COMMON, GateType, defined_gate
from qiskit_wmc.readers.qasm.refusals import StatementError
from qiskit_wmc.readers.qasm3.durations import Duration, qiskit_timing
from qiskit_wmc.readers.qasm3.expressions import bits_of, evaluate, integer, real
from qiskit_wmc.readers.qasm3.modifiers import controlled, is_symbolic, powered
from qiskit_wmc.readers.qasm3.state import Binding, ReaderState
from qiskit_wmc.readers.qasm3.syntax import ast, walk

# The phase that the specification gives these gates beyond Qiskit's, as a multiple of each angle.
_PHASE_GAPS = {"U": (0.5, 0, 0), "u2": (-0.5, -0.5), "u3": (0, -0.5, -0.5)}


def apply_gate(state: ReaderState, node: Any) -> None:
    """Append a call of a gate or of `gphase`, once for each qubit of the registers it is given."""
    states, exponents = _modifiers(state, node)
    operands = [bits_of(state, operand) for operand in node.qubits]
    if isinstance(node, ast.QuantumPhase):
        name, operation, gap = "gphase", GlobalPhaseGate(real(state, node.argument)), 0.0
        if any(type(operand) is tuple for operand in operands[len(states) :]):
            raise StatementError("gphase on a register may mean once or for each qubit. Name none")
        operands = operands[: len(states)]
    else:
        name = node.name.name
        operation, gap = _instance(state, name, [real(state, each) for each in node.arguments])
    for exponent in exponents:
        if not exponent.is_integer():
            gap = _without_gap(gap)
        operation, gap = powered(operation, exponent), gap * exponent
    if states:
        operation, gap = controlled(operation, states), _without_gap(gap)
    uses = broadcast(name, operation.num_qubits, operands)
    _count(state, name, len(uses))
    state.phase_gap += gap
    if not operands:
        state.circuit.global_phase += operation.params[0]
    for qubits in uses if operands else ():
        state.circuit.append(operation, qubits)


def _modifiers(state: ReaderState, node: Any) -> tuple[list[bool], list[float]]:
    """Return the state of each control, and the exponents from the innermost out.

    Controls commute with powers, so they can all be applied last.
    """
    states: list[bool] = []
    exponents: list[float] = []
    for modifier in node.modifiers:
        word, argument = modifier.modifier.name, modifier.argument
        if word in ("inv", "pow"):
            exponents.insert(0, -1.0 if word == "inv" else real(state, argument))
            if not isinstance(exponents[0], float):
                raise StatementError("the exponent of pow cannot be an input")
        elif (count := 1 if argument is None else integer(state, argument)) < 1:
            raise StatementError(f"the number of controls must be positive, not {count}")
        elif len(states) + count > len(node.qubits):
            raise StatementError("a gate has more controls than qubits")
        else:
            states += [word == "ctrl"] * count
    return states, exponents


def _without_gap(gap: float) -> float:
    """Refuse a phase gap that is about to become more than a global phase. Return 0."""
    if not math.isfinite(gap) or abs(math.remainder(gap, math.tau)) > 1e-12:
        raise StatementError(
            "a control or a fractional power makes the global phase of U, u2 or u3 matter, and "
            "tools disagree on it: OpenQASM 3's U(θ, φ, λ) is e^(iθ/2) times Qiskit's. Write u for "
            "Qiskit's gate, or use cu, rx, ry, rz and p, on which all agree"
        )
    return 0.0


def _instance(state: ReaderState, name: str, angles: list[Any]) -> tuple[Any, float]:
    """Return the operation of a gate with its angles, and its phase gap (NaN if not known)."""
    if (found := state.instances.get((name, *angles))) is None:
        gate = state.gates.find(name, len(angles))
        with state.changed(phase_gap=0.0):
            operation, gap = gate.build(*angles), state.phase_gap
        for share, angle in zip(_PHASE_GAPS.get(name, ()), angles):
            if share and gate is COMMON[name]:
                gap += share * angle if isinstance(angle, float) else math.nan
        found = operation, gap
        if not is_symbolic(operation):  # binding an input changes an operation in place
            state.instances[(name, *angles)] = found
    return found


def define_gate(state: ReaderState, node: Any) -> None:
    """Record a gate. Its body is run for each distinct list of angles that it is called with."""
    name, file, constants = node.name.name, state.file, state.constants()
    arguments = [each.name for each in node.arguments + node.qubits]
    if len(set(arguments)) < len(arguments):
        raise StatementError(f"the arguments of gate {name!r} must be distinct names")
    calls = [part for part in walk(node.body) if isinstance(part, ast.QuantumGate)]
    for call in calls:
        with state.changed(line=call.span.start_line if call.span else state.line):
            state.gates.find(call.name.name, len(call.arguments))

    def build(*angles: Any) -> Gate:
        circuit = QuantumCircuit(len(node.qubits))
        names = dict(zip(arguments, map(Binding, (*angles, *circuit.qubits))))
        with state.changed(circuit=circuit, scope=ChainMap(constants), file=file, in_gate=True):
            state.run_block(node.body, names)
        return defined_gate(name, angles, circuit)

    state.gates.define(name, GateType(len(node.arguments), len(node.qubits), build))
    state.tally.define(name, (call.name.name for call in calls))
    state.tally.foresee(name)


def measure(state: ReaderState, node: Any, target: Any = None) -> Any:
    """Append a measurement into a bit or a tuple of bits, or into new bits, and return them."""
    if not isinstance(node, ast.QuantumMeasurement):
        raise StatementError("only `measure` gives bits from qubits")
    qubits = bits_of(state, node.qubit)
    if target is None:
        target = state.new_bits(len(qubits) if type(qubits) is tuple else None)
    pairs = measured_pairs(qubits, target)
    _count(state, "", len(pairs), unitary=False)
    for qubit, bit in pairs:
        state.circuit.measure(qubit, bit)
    return target


def reset(state: ReaderState, node: Any) -> None:
    """Append a reset of each qubit."""
    qubits = flattened([bits_of(state, node.qubits)])
    _count(state, "", len(qubits), unitary=False)
    for qubit in qubits:
        state.circuit.reset(qubit)


def idle(state: ReaderState, node: Any) -> None:
    """Append a barrier or a delay."""
    qubits = flattened([bits_of(state, each) for each in node.qubits] or state.circuit.qubits)
    _count(state, "", len(qubits))
    if isinstance(node, ast.DelayInstruction):
        length = timing(state, node.duration)
        for qubit in qubits:
            state.circuit.delay(qarg=qubit, **length)
    elif qubits:
        state.circuit.barrier(qubits)


def timing(state: ReaderState, node: Any) -> dict[str, Any]:
    """Return the `duration` and `unit` arguments for Qiskit."""
    if not isinstance(time := evaluate(state, node), Duration):
        raise StatementError("a duration is needed here, with a unit such as ns or dt")
    return qiskit_timing(time, state.circuit)


def _count(state: ReaderState, name: str, times: int, unitary: bool = True) -> None:
    state.operations += 1
    if not state.in_gate:
        state.tally.apply(name, times)
    elif not unitary:
        raise StatementError("a gate cannot measure or reset")
