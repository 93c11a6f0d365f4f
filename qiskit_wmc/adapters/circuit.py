"""From a `QuantumCircuit` to a flat program, and on to a Dirac expression."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from typing import Any

from qiskit.circuit import CircuitInstruction, Measure, QuantumCircuit, Reset

from qiskit_wmc.adapters.gates import Gate
from qiskit_wmc.adapters.instructions import meaning
from qiskit_wmc.adapters.program import Program
from qiskit_wmc.adapters.standard import real_parameter, standard_gate
from qiskit_wmc.errors import InvalidInputError, UnsupportedInstructionError, WMCError
from qiskit_wmc.expressions.nodes import Matrix
from qiskit_wmc.expressions.operations import sequence
from qiskit_wmc.expressions.walk import Walk


def circuit_to_dirac(circuit: QuantumCircuit) -> Matrix:
    """Return the unitary of a circuit, global phase included, as a lazy expression.

    Qubit 0 is the rightmost wire, so the value equals `Operator(circuit).data`. Barriers, delays
    and final measurements are dropped.

    Raises:
        UnsupportedInstructionError: An instruction has no unitary meaning.
    """
    program = read_circuit(circuit)
    for qubit, place in program.resets.items():
        raise UnsupportedInstructionError(
            f"Cannot use {place}: it resets qubit {qubit}, so the circuit has no unitary. Remove "
            "the reset, use StatePreparation for Initialize, or ask for an amplitude."
        )
    return program_to_dirac(program)


def program_to_dirac(program: Program) -> Matrix:
    """Return the unitary of the gates of a program, with qubit 0 rightmost."""
    gates = [(gate.expression, qubits) for gate, qubits in program.ops]
    unitary = sequence(range(program.num_qubits)[::-1], gates, named=True)
    return unitary * cmath.exp(1j * program.phase) if program.phase else unitary


def read_circuit(circuit: QuantumCircuit, trotterised: bool = False) -> Program:
    """Flatten a circuit. With `trotterised`, a `PauliEvolutionGate` means its product formula."""
    if not isinstance(circuit, QuantumCircuit):
        raise InvalidInputError(
            f"Expected a QuantumCircuit, got a {type(circuit).__name__}. Append a gate to a "
            "circuit, and load a file with qiskit_wmc.readers.read_circuit."
        )
    return _run(_Reader(trotterised).circuit(circuit, outermost=True))


def _run(walk: Walk[Program]) -> Program:
    """Drive nested walks without the call stack, handing each error to the walk that waits."""
    stack = [walk]
    result: Any = None
    while stack:
        resume = stack[-1].throw if isinstance(result, WMCError) else stack[-1].send
        try:
            stack.append(resume(result))
            result = None
        except (StopIteration, WMCError) as end:
            stack.pop()
            result = end.value if isinstance(end, StopIteration) else end
    if isinstance(result, WMCError):
        raise result
    return result


class _Reader:
    """One reading of a circuit. It reads each distinct gate once."""

    def __init__(self, trotterised: bool) -> None:
        self.trotterised = trotterised
        self.standard: dict[tuple[Any, ...], Gate] = {}
        # Holding the operation keeps its id from being reused.
        self.others: dict[int, tuple[Any, Program]] = {}

    def read(self, source: Any) -> Walk[Program]:
        """Read a circuit, or an operation on its own."""
        if isinstance(source, QuantumCircuit):
            return self.circuit(source)
        alone = QuantumCircuit(source.num_qubits, source.num_clbits)
        alone._append(CircuitInstruction(source, alone.qubits, alone.clbits))
        return self.circuit(alone)

    def circuit(self, circuit: QuantumCircuit, outermost: bool = False) -> Walk[Program]:
        program = Program(circuit.num_qubits)
        index = {bit: place for place, bit in enumerate(circuit.qubits)}.__getitem__
        ops, measured, standard = program.ops, program.measured, self.standard
        touched = _Touched(program)
        lead = "Cannot use" if outermost else "within it, at"
        for position, instruction in enumerate(circuit.data):
            qubits = tuple(map(index, instruction.qubits))
            try:
                if instruction.is_standard_gate():
                    key = (instruction.name, *instruction.params)
                    if (gate := standard.get(key)) is None:
                        angles = [real_parameter(angle) for angle in key[1:]]
                        gate = standard[key] = standard_gate(key[0], angles, instruction.matrix)
                    if key[0] != "id":
                        if measured:
                            _check_unmeasured(program, qubits)
                        ops.append((gate, qubits))
                    continue
                operation = instruction.operation
                place = f"instruction {position} ('{operation.name}')"
                if isinstance(operation, Measure):
                    measured.setdefault(qubits[0], place)
                    program.readout[circuit.find_bit(instruction.clbits[0]).index] = qubits[0]
                    continue
                if isinstance(operation, Reset):
                    touched.reset(qubits[0], place)
                    continue
                if id(operation) not in self.others:
                    walk = meaning(operation, self.read, self.trotterised)
                    self.others[id(operation)] = operation, (yield walk)
                part = self.others[id(operation)][1]
                for qubit in part.resets:
                    touched.reset(qubits[qubit], place)
                if measured:
                    _check_unmeasured(program, [qubits[q] for _, on in part.ops for q in on])
                program.extend(part, qubits)
                for qubit in part.measured:
                    measured.setdefault(qubits[qubit], place)
                for bit, qubit in part.readout.items():
                    program.readout[circuit.find_bit(instruction.clbits[bit]).index] = qubits[qubit]
            except WMCError as error:
                on = ", ".join(map(str, qubits[:6])) + ", …" * (len(qubits) > 6)
                where = f"instruction {position} ('{instruction.name}') on qubits [{on}]"
                raise type(error)(f"{lead} {where}: {error}") from error.__cause__
        try:
            program.phase += real_parameter(circuit.global_phase)
        except WMCError as error:
            raise type(error)(f"{lead} the global phase: {error}") from None
        return program


class _Touched:
    """The qubits that a growing program has acted on, worked out only when a reset asks."""

    def __init__(self, program: Program) -> None:
        self.program = program
        # The input that each wire holds after swaps, or `None` once a gate has acted on it.
        self.inputs: dict[int, int | None] = {}
        self.seen = 0

    def reset(self, qubit: int, place: str) -> None:
        ops, inputs, swap = self.program.ops, self.inputs, standard_gate("swap")
        for gate, on in ops[self.seen :]:
            inputs.update(
                {q: inputs.get(p, p) if gate is swap else None for q, p in zip(on, on[::-1])}
            )
        self.seen = len(ops)
        if (source := inputs.get(qubit, qubit)) is None:
            raise UnsupportedInstructionError(
                f"it resets qubit {qubit} after a gate, which makes the circuit dynamic. "
                "Use a fresh qubit instead."
            )
        self.program.resets.setdefault(source, place)


def _check_unmeasured(program: Program, qubits: Sequence[int]) -> None:
    for qubit in qubits:
        if qubit in program.measured:
            raise UnsupportedInstructionError(
                f"it acts on qubit {qubit} after its measurement in {program.measured[qubit]}, "
                "which makes the circuit dynamic. Move the measurement to the end, or remove it."
            )
