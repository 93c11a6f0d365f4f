"""The rule by which a noise model meets the instructions of a circuit.

An error that the model gives to an instruction is applied. An instruction with none is ideal only
if Aer would run it so, or if the model has it among its basis gates. Any other is refused: it would
get its errors from a transpiler's choice of gates, which we cannot know.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qiskit import circuit as qk

from qiskit_wmc.circuits.dynamic.channel import Channel
from qiskit_wmc.circuits.dynamic.noise import ChannelParts, Noise
from qiskit_wmc.circuits.program.operations import (
    definition_of,
    fitting_definition,
    is_opaque,
    module_of,
)
from qiskit_wmc.errors import UnsupportedInstructionError

# Aer runs these, and finds their errors by the label if there is one.
_BY_LABEL = {
    "ccx", "ccz", "cp", "crx", "cry", "crz", "cswap", "csx", "cu", "cu1", "cu2", "cu3", "cx", "cy",
    "cz", "ecr", "h", "id", "mcp", "mcphase", "mcr", "mcrx", "mcry", "mcrz", "mcswap", "mcsx",
    "mcu", "mcu1", "mcu2", "mcu3", "mcx", "mcx_gray", "mcy", "mcz", "p", "r", "rx", "rxx", "ry",
    "ryy", "rz", "rzx", "rzz", "s", "sdg", "swap", "sx", "sxdg", "t", "tdg", "u", "u1", "u2", "u3",
    "unitary", "x", "y", "z",
}  # fmt: skip
_AER_GATES = {*_BY_LABEL, "diagonal", "multiplexer", "pauli", "initialize"}
# No transpiler turns these into gates, nor gates into these.
_NOT_GATES = {"measure", "reset", "delay"}
# Aer's directives, and IBM's own measurements and resets.
_NEVER_TRANSPILED = ("save_", "set_", "measure_", "reset_")
# The label that `Gate.power` gives to its result, which says nothing of what the user wants.
_POWER = re.compile(r".+\^-?[\d.]+(e[-+]?\d+)?")
_OPEN_CONTROLS = re.compile(r"_o\d+$")


class Matching:
    """Finds the errors of the instructions of one circuit.

    Attributes:
        applied: Whether any error has been found.
        ideal: The names of gates that were found to have no error on any qubits, unless labelled.
    """

    def __init__(self, noise: Noise) -> None:
        self.noise = noise
        self.applied = self._in_custom_gate = False
        self.ideal: set[str] = set()
        self._outside_basis: set[str] = set()
        widths = [width for name, width in noise.widths.items() if name not in _NOT_GATES]
        self._narrowest_gate_error = min(widths, default=None)

    def errors(self, operation: Any, qubits: tuple[int, ...]) -> ChannelParts | qk.QuantumCircuit:
        """Return the errors of an operation, or else a circuit whose errors it has.

        A standard gate may come as its `CircuitInstruction`, which is quicker to get.
        """
        for key in _keys(operation):
            if (found := self.noise.of_instruction(key, qubits)) is not None:
                self.applied = True
                return found
        name = operation.name
        if not qubits or name in _NOT_GATES:
            return []
        if name.startswith(_NEVER_TRANSPILED) and is_opaque(operation):
            return []
        if (parts := _as_aer_expands(operation)) is not None:
            return parts
        if name in self.noise.basis and name not in self.noise.widths:
            return []
        if _is_custom(operation):
            return definition_of(operation)
        if (closed := _OPEN_CONTROLS.sub("", name)) in _AER_GATES:
            self._check_gate_of_aer(closed, len(qubits))
        elif self._has_errors(measured=bool(getattr(operation, "num_clbits", 0))):
            raise self._refusal(
                "the noise model has no error for it on these qubits, and it is not a gate that "
                "Aer runs as it is."
            )
        return []

    def of_standard_gate(self, instruction: Any, qubits: tuple[int, ...]) -> Any:
        """Return the errors of the instruction of a standard gate, and note if it is `ideal`."""
        found = self.errors(instruction, qubits)
        if not (found or instruction.label or instruction.name in self.noise.widths):
            self.ideal.add(instruction.name)
        return found

    def of_measurement(self, operation: Any, qubit: int) -> tuple[Channel | None, Channel | None]:
        """Return the error of the qubit before a measurement, and that of the result."""
        before, readout = self.errors(operation, (qubit,)), self.noise.of_readout(qubit)
        self.applied |= readout is not None
        return before[0][0] if before else None, readout

    def of_delay(self, delay: Any, qubit: int) -> list[Channel]:
        """Return the error of any delay, and then the relaxation for the length of this one."""
        relaxation = self.noise.of_delay(delay, qubit)
        self.applied |= bool(relaxation)
        return [channel for channel, _ in self.errors(delay, (qubit,))] + relaxation

    def check_box(self, box: Any) -> None:
        """Refuse a box whose length implies idling that no delay spells out."""
        if box.duration is not None and self.noise.relaxes:
            raise UnsupportedInstructionError(
                "it has a duration, so its qubits idle for times that the noise depends on and "
                "that are not known. Write the idle times as delays, in a box with no duration."
            )

    @contextmanager
    def inside(self, operation: Any) -> Iterator[None]:
        """Read the circuit that `errors` has given for an operation."""
        before = self._in_custom_gate, self.ideal
        self._in_custom_gate, self.ideal = self._in_custom_gate or _is_custom(operation), set()
        yield
        self._in_custom_gate, self.ideal = before

    def check_applied(self, measured: bool, applied: bool) -> None:
        """Refuse a circuit that escapes every error, unless it is in the model's basis."""
        if self._outside_basis and not applied and self._has_errors(measured):
            raise self._refusal(
                "No error of the noise model applies to this circuit, which has "
                f"{', '.join(sorted(self._outside_basis))} outside the model's basis."
            )

    def _check_gate_of_aer(self, name: str, width: int) -> None:
        if name in self.noise.basis or name in self.noise.widths:
            return
        self._outside_basis.add(name)
        # Aer needs a custom gate transpiled. We read it as it is only where that changes no error.
        if self._in_custom_gate and width >= (self._narrowest_gate_error or width + 1):
            raise self._refusal("it is part of a custom gate, and outside the noise model's basis.")

    def _has_errors(self, measured: bool) -> bool:
        on_readout = "measure" in self.noise.widths or self.noise.has_readout
        return self._narrowest_gate_error is not None or (measured and on_readout)

    def _refusal(self, cause: str) -> UnsupportedInstructionError:
        return UnsupportedInstructionError(
            f"{cause} Transpile the circuit first, for the device or with basis_gates="
            "noise_model.basis_gates, so that it has the gates and qubits that the model describes."
        )


def _keys(operation: Any) -> tuple[str, ...]:
    """Return the names under which a model may give an operation an error, Aer's own first."""
    name, label = operation.name, getattr(operation, "label", None)
    if name in _BY_LABEL and not (label and _POWER.fullmatch(label)):
        return (label or name,)
    labels = (label,) if label else ()
    if name == "pauli" and operation.params:
        return str(operation.params[0]), *labels, name
    if name in _AER_GATES - _BY_LABEL or name in _NOT_GATES:
        return name, *labels
    if name.startswith(("measure_", "reset_")) and is_opaque(operation):
        return *labels, name, name.partition("_")[0]
    return *labels, name


def _as_aer_expands(operation: Any) -> qk.QuantumCircuit | None:
    """Return the gates that Aer runs for open controls, or to initialise from a label or an int."""
    if isinstance(operation, qk.ControlledGate) and _OPEN_CONTROLS.search(operation.name):
        # Aer puts the label on the `x` gates too.
        labelled = operation.label and _OPEN_CONTROLS.sub("", operation.name) in _BY_LABEL
        return None if labelled else definition_of(operation)
    if isinstance(operation, qk.library.Initialize):
        has_vector = len(operation.params) == 2**operation.num_qubits
        return None if has_vector else definition_of(operation).decompose()
    return None


def _is_custom(operation: Any) -> bool:
    """Whether the user wrote the definition. Of Qiskit's gates it is one synthesis of many."""
    of_library = module_of(operation).startswith("qiskit.circuit.library")
    if of_library or isinstance(operation, qk.ControlledGate):
        return False
    return fitting_definition(operation) is not None
