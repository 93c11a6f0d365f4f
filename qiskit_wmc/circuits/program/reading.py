"""Reading a `QuantumCircuit` into a `Program`."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from typing import Any

from qiskit.circuit import Barrier, CircuitInstruction, QuantumCircuit
from qiskit.circuit.library import MCXGate

from qiskit_wmc.circuits.program.data_gates import prepared_state
from qiskit_wmc.circuits.program.gate import Gate
from qiskit_wmc.circuits.program.instructions import meaning
from qiskit_wmc.circuits.program.operations import ReadOptions, is_measurement, is_reset
from qiskit_wmc.circuits.program.program import Program, moved
from qiskit_wmc.circuits.program.standard import real_parameter, standard_gate
from qiskit_wmc.circuits.program.tabulated import preparation
from qiskit_wmc.errors import InvalidInputError, UnsupportedInstructionError, WMCError
from qiskit_wmc.expressions.walk import Walk, run
from tn_backend.runtime import Budget, uncollected


@uncollected()
def read_program(
    circuit: QuantumCircuit,
    budget: Budget,
    *,
    trotterised: bool = False,
    symbolic: bool = False,
    from_zero: bool = False,
) -> Program:
    """Flatten a circuit.

    Args:
        circuit: The circuit.
        budget: The limits.
        trotterised: Whether a `PauliEvolutionGate` means its product formula, and not its matrix.
        symbolic: Whether unbound parameters become slots. Those that cannot are still refused.
        from_zero: Whether the program only has to be right on |0…0⟩, which spares a synthesis.
    """
    if not isinstance(circuit, QuantumCircuit):
        raise InvalidInputError(
            f"Expected a QuantumCircuit, got a {type(circuit).__name__}. Append a gate to a "
            "circuit, and load a file with qiskit_wmc.readers.read_circuit."
        )
    walk = _Reader(budget, trotterised, symbolic).circuit(circuit, True, from_zero)
    return run(walk, catchable=(WMCError,))


def read_operation(operation: Any, budget: Budget, symbolic: bool = False) -> Program:
    """Flatten one operation that is neither a standard gate, a measurement nor a reset."""
    reading = _Reader(budget, False, symbolic).reading
    return run(meaning(operation, reading), catchable=(WMCError,))


def located(
    error: WMCError, outermost: bool, position: int, name: str, qubits: Sequence[int]
) -> WMCError:
    """Return an error with the instruction at which it arose in front."""
    lead = "Cannot use" if outermost else "within it, at"
    on = ", ".join(map(str, qubits[:6])) + ", …" * (len(qubits) > 6)
    return type(error)(f"{lead} instruction {position} ('{name}') on qubits [{on}]: {error}")


class _Reader:
    """One reading of a circuit. It reads each distinct gate once."""

    def __init__(self, budget: Budget, trotterised: bool, symbolic: bool) -> None:
        self.reading = ReadOptions(self.read, budget, trotterised, symbolic)
        self.standard: dict[tuple[Any, ...], Gate] = {}
        # Holding the operation keeps its id from being reused.
        self.others: dict[Any, tuple[Any, Program]] = {}

    def read(self, source: Any) -> Walk[Program]:
        """Read a circuit, or an operation on its own."""
        if isinstance(source, QuantumCircuit):
            return self.circuit(source)
        alone = QuantumCircuit(source.num_qubits, source.num_clbits)
        alone._append(CircuitInstruction(source, alone.qubits, alone.clbits))
        return self.circuit(alone)

    def circuit(
        self, circuit: QuantumCircuit, outermost: bool = False, from_zero: bool = False
    ) -> Walk[Program]:
        program = Program(circuit.num_qubits)
        index = dict(zip(circuit.qubits, count())).__getitem__
        ops, measured, standard = program.ops, program.measured, self.standard
        budget, symbolic = self.reading.budget, self.reading.symbolic
        places: dict[tuple[Any, ...], tuple[int, ...]] = {}
        touched = _Touched(program)
        for position, instruction in enumerate(budget.watch(circuit.data, 256)):
            if (qubits := places.get(bits := instruction.qubits)) is None:
                qubits = places[bits] = tuple(map(index, bits))
            try:
                # A slot has one angle, so a symbolic gate with several is read as rotations.
                if instruction.is_standard_gate() and not (
                    symbolic and len(instruction.params) > 1 and instruction.is_parameterized()
                ):
                    key = (instruction.name, *instruction.params)
                    if (gate := standard.get(key)) is None:
                        angles = [real_parameter(angle, symbolic) for angle in key[1:]]
                        gate = standard[key] = standard_gate(key[0], angles, instruction.matrix)
                    if key[0] != "id":
                        if measured:
                            _check_unmeasured(program, qubits)
                        ops.append((gate, qubits))
                    continue
                operation = instruction.operation
                if type(operation) is Barrier:
                    continue
                place = f"instruction {position} ('{instruction.name}')"
                if is_measurement(operation):
                    measured.setdefault(qubits[0], place)
                    program.readout[circuit.find_bit(instruction.clbits[0]).index] = qubits[0]
                    continue
                if is_reset(operation):
                    touched.reset(qubits[0], place)
                    continue
                budget.check()
                state = prepared_state(operation) if from_zero else None
                if state is not None and None not in map(touched.source, qubits):
                    _check_unmeasured(program, qubits)
                    ops += moved(preparation(state), qubits)
                    continue
                own: Any = id(operation)
                if type(operation) is MCXGate:  # each is a new object, but two numbers tell all
                    own = len(qubits), operation.ctrl_state
                if own not in self.others:
                    self.others[own] = operation, (yield meaning(operation, self.reading))
                part = self.others[own][1]
                for qubit in part.resets:
                    touched.reset(qubits[qubit], place)
                if measured:
                    _check_unmeasured(program, [qubits[q] for _, on in part.ops for q in on])
                program.extend(part, qubits, budget)
                for qubit in part.measured:
                    measured.setdefault(qubits[qubit], place)
                for bit, qubit in part.readout.items():
                    program.readout[circuit.find_bit(instruction.clbits[bit]).index] = qubits[qubit]
            except WMCError as error:
                found = located(error, outermost, position, instruction.name, qubits)
                raise found from error.__cause__
        try:
            program.add_phase(real_parameter(circuit.global_phase, symbolic))
        except WMCError as error:
            lead = "Cannot use" if outermost else "within it, at"
            raise type(error)(f"{lead} the global phase: {error}") from None
        return program


class _Touched:
    """The qubits that a growing program has acted on, worked out only when asked."""

    def __init__(self, program: Program) -> None:
        self.program = program
        # The input that each wire holds after swaps, or `None` once a gate has acted on it.
        self.inputs: dict[int, int | None] = {}
        self.seen = 0

    def source(self, qubit: int) -> int | None:
        """Return the input that a wire still holds, or `None` if a gate has acted on it."""
        ops, inputs, swap = self.program.ops, self.inputs, standard_gate("swap")
        for gate, on in ops[self.seen :]:
            inputs.update(
                {q: inputs.get(p, p) if gate is swap else None for q, p in zip(on, on[::-1])}
            )
        self.seen = len(ops)
        return inputs.get(qubit, qubit)

    def reset(self, qubit: int, place: str) -> None:
        if (source := self.source(qubit)) is None:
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
