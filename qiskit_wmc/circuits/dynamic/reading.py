"""Reading a `QuantumCircuit` that may be dynamic or noisy into an `Experiment`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from qiskit import circuit as qk

from qiskit_wmc.circuits.dynamic import experiment
from qiskit_wmc.circuits.dynamic.channel import readout_channel
from qiskit_wmc.circuits.dynamic.control_flow import ControlFlow
from qiskit_wmc.circuits.dynamic.logic import FALSE
from qiskit_wmc.circuits.dynamic.matching import Matching
from qiskit_wmc.circuits.dynamic.noise import CHANNELS, ChannelParts, Noise, channels_of
from qiskit_wmc.circuits.dynamic.recorder import PendingMeasurement
from qiskit_wmc.circuits.program import Gate, Program, read_program, standard_gate
from qiskit_wmc.circuits.program.data_gates import purification
from qiskit_wmc.circuits.program.operations import (
    fitting_definition,
    is_measurement,
    is_opaque,
    is_reset,
    resets_after_measuring,
)
from qiskit_wmc.circuits.program.program import check_length
from qiskit_wmc.circuits.program.reading import located, read_operation
from qiskit_wmc.circuits.program.standard import real_parameter
from qiskit_wmc.errors import UnsupportedInstructionError, WMCError
from tn_backend.runtime import Budget, uncollected


def read_state(
    circuit: qk.QuantumCircuit, noise: Noise | None, budget: Budget, symbolic: bool = False
) -> Program | experiment.Experiment:
    """Read a circuit for its final state: as a program if it is unitary, else as an experiment."""
    if noise is None:
        with suppress(UnsupportedInstructionError):
            return read_program(circuit, budget, symbolic=symbolic, from_zero=True)
    return read_experiment(circuit, noise, budget, measured=False, symbolic=symbolic)


@uncollected()
def read_experiment(
    circuit: qk.QuantumCircuit,
    noise: Noise | None,
    budget: Budget,
    *,
    measured: bool,
    symbolic: bool = False,
) -> experiment.Experiment:
    """Flatten a circuit.

    Args:
        circuit: The circuit.
        noise: The errors to add.
        budget: The limits.
        measured: Whether the classical bits are wanted. Otherwise the state of the qubits is, and
            the measurements that nothing follows are dropped with their errors.
        symbolic: Whether unbound parameters become slots.
    """
    if not isinstance(circuit, qk.QuantumCircuit):
        read_program(circuit, budget)  # which refuses it
    reader = _ExperimentReader(circuit, noise, budget, symbolic)
    try:
        reader.block(circuit, range(circuit.num_qubits), range(circuit.num_clbits))
    except RecursionError:
        raise UnsupportedInstructionError("The circuit's blocks are nested too deeply.") from None
    recorder = reader.recorder
    clbits = [recorder.resolved(bit) for bit in reader.clbits] if measured else []
    qubits = [] if measured else recorder.final_wires()
    found = experiment.Experiment(
        recorder.num_wires, recorder.ops, qubits, clbits, reader.writes_bits, reader.unfinished
    )
    if matching := reader.matching:
        # Errors that were found may have been dropped with the final measurements.
        matching.check_applied(measured, matching.applied and found.program is None)
    return found


class _ExperimentReader(ControlFlow):
    """One reading of a circuit. It reads each distinct gate once."""

    def __init__(
        self, circuit: qk.QuantumCircuit, noise: Noise | None, budget: Budget, symbolic: bool
    ) -> None:
        super().__init__(circuit, budget)
        self.symbolic = symbolic
        self.outermost, self.matching = circuit, noise and Matching(noise)
        self.standard: dict[tuple[Any, ...], Gate] = {}
        # Holding the operation keeps its id from being reused.
        self.others: dict[int, tuple[Any, Any]] = {}

    def block(
        self, circuit: qk.QuantumCircuit, qubits: Sequence[int], clbits: Sequence[int]
    ) -> None:
        qubit_of = dict(zip(circuit.qubits, qubits)).__getitem__
        clbit_of = dict(zip(circuit.clbits, clbits))
        self.budget.check()
        check_length(len(self.recorder.ops))
        for position, instruction in enumerate(self.budget.watch(circuit.data)):
            if self.recorder.guard == FALSE:
                break
            on = tuple(map(qubit_of, instruction.qubits))
            try:
                # A slot has one angle, so a symbolic gate with several is read as rotations.
                if instruction.is_standard_gate() and not (
                    self.symbolic and len(instruction.params) > 1 and instruction.is_parameterized()
                ):
                    key = (instruction.name, *instruction.params)
                    if (gate := self.standard.get(key)) is None:
                        angles = [real_parameter(angle, self.symbolic) for angle in key[1:]]
                        gate = self.standard[key] = standard_gate(
                            key[0], angles, instruction.matrix
                        )
                    if key[0] != "id":
                        self.recorder.apply(gate, on)
                    if self.matching and (key[0] not in self.matching.ideal or instruction.label):
                        self.add_channels(self.matching.of_standard_gate(instruction, on), on)
                else:
                    bits = [clbit_of[bit] for bit in instruction.clbits]
                    operation = instruction.operation
                    if self.matching and isinstance(operation, qk.BoxOp):
                        self.matching.check_box(operation)
                    if not self.classical(operation, on, bits, clbit_of):
                        self.quantum(operation, on, bits)
            except WMCError as error:
                found = located(error, circuit is self.outermost, position, instruction.name, on)
                raise found from error.__cause__

    def add_channels(self, parts: ChannelParts, qubits: tuple[int, ...]) -> None:
        for channel, places in parts:
            self.recorder.apply(channel, [qubits[place] for place in places])

    def errors(self, operation: Any, qubits: tuple[int, ...]) -> Any:
        return self.matching.errors(operation, qubits) if self.matching else []

    def quantum(self, operation: Any, qubits: tuple[int, ...], clbits: list[int]) -> None:
        recorder = self.recorder
        if is_measurement(operation):
            self.measure(operation, qubits[0], clbits[0])
        elif resets_after_measuring(operation):
            self.measure(operation, qubits[0], clbits[0])
            self.quantum(qk.Reset(), qubits, [])
        elif is_reset(operation):
            recorder.reset(qubits[0])
            self.add_channels(self.errors(operation, qubits), qubits)
        elif isinstance(operation, qk.Delay):
            for channel in self.matching.of_delay(operation, qubits[0]) if self.matching else ():
                recorder.idle(channel, qubits[0])
        elif operation.name == "roerror":
            true = [recorder.resolved(self.clbits[bit]) for bit in clbits]
            for bit, read in zip(clbits, recorder.noisy(readout_channel(operation.params), true)):
                self.store(bit, read)
        elif operation.name == "pauli_product_measurement":
            self.add_channels(self.errors(operation, qubits), qubits)
            # The gates that gather the parity are not the circuit's, so they have no errors.
            matching, self.matching = self.matching, None
            self.block(_pauli_measurement(operation), qubits, clbits)
            self.matching = matching
        elif not isinstance(operation, qk.Barrier):
            self.composite(operation, qubits, clbits)

    def measure(self, operation: Any, qubit: int, clbit: int) -> None:
        errors = self.matching.of_measurement(operation, qubit) if self.matching else (None, None)
        self.store(clbit, self.recorder.measure(PendingMeasurement(qubit, *errors)))

    def composite(self, operation: Any, qubits: tuple[int, ...], clbits: list[int]) -> None:
        if operation.name in CHANNELS:
            self.add_channels(self.once(channels_of, operation), qubits)
        elif isinstance(errors := self.errors(operation, qubits), qk.QuantumCircuit):
            assert self.matching
            with self.matching.inside(operation):
                self.block(errors, qubits, clbits)
        else:
            if isinstance(meaning := self.once(self.meaning, operation), Program):
                self.inline(meaning, qubits)
            else:
                self.block(meaning, qubits, clbits)
            self.add_channels(errors, qubits)

    def once(self, read: Callable[[Any], Any], operation: Any) -> Any:
        if id(operation) not in self.others:
            self.others[id(operation)] = operation, read(operation)
        return self.others[id(operation)][1]

    def inline(self, program: Program, qubits: tuple[int, ...]) -> None:
        """Write a program. Any further qubits that it has are new, and are never used again."""
        recorder = self.recorder
        qubits += tuple(recorder.new_qubit() for _ in range(len(qubits), program.num_qubits))
        for qubit in program.resets:
            recorder.reset(qubits[qubit])
        for gate, on in self.budget.watch(program.ops):
            recorder.apply(gate, [qubits[qubit] for qubit in on])
        check_length(len(recorder.ops))

    def meaning(self, operation: Any) -> Program | qk.QuantumCircuit:
        """Return a unitary program, or else a circuit to read in the operation's place."""
        if operation.name == "set_density_matrix" and is_opaque(operation):
            return purification(operation.params[0], operation.num_qubits, self.budget)
        read = partial(read_operation, operation, self.budget, self.symbolic)
        try:
            if not (program := read()).measured:
                return program
        except UnsupportedInstructionError:
            if _is_never_dynamic(operation):
                raise
        definition = fitting_definition(operation)
        return read() if definition is None else definition


def _is_never_dynamic(operation: Any) -> bool:
    """Whether this is a gate with a meaning of its own, that a definition only approximates."""
    of_qiskit = type(operation) is not qk.Gate and type(operation).__module__.startswith("qiskit.")
    return isinstance(operation, qk.Gate) and (of_qiskit or hasattr(operation, "__array__"))


def _pauli_measurement(operation: Any) -> qk.QuantumCircuit:
    """Return a circuit that gathers the parity on one qubit, measures it, and undoes that."""
    pauli = operation.pauli()
    gather = qk.QuantumCircuit(pauli.num_qubits, 1)
    support = [qubit for qubit in range(pauli.num_qubits) if pauli.x[qubit] or pauli.z[qubit]]
    for qubit in support:
        if pauli.x[qubit]:
            (gather.sx if pauli.z[qubit] else gather.h)(qubit)
        if qubit != support[0]:
            gather.cx(qubit, support[0])
    if pauli.phase:
        gather.x(support[0])
    circuit = gather.copy()
    circuit.measure(support[0], 0)
    return circuit.compose(gather.inverse())
