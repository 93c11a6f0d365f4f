"""Gates, measurements and resets under a condition, written as operations on wires."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from qiskit_wmc.circuits.dynamic.channel import Channel
from qiskit_wmc.circuits.dynamic.logic import (
    FALSE,
    TRUE,
    Logic,
    Signal,
    signal_of,
    state_of,
    wire_of,
)
from qiskit_wmc.circuits.program import WITH_Z, Gate, controlled, standard_gate


@dataclass(eq=False)
class PendingMeasurement:
    """A measurement that is not written until its qubit or its result is used.

    Attributes:
        qubit: The measured qubit.
        before: The noise on the qubit that precedes it.
        readout: The noise on its result.
        result: The result, once it is written.
    """

    qubit: int
    before: Channel | None
    readout: Channel | None
    result: Signal | None = None


class Recorder(Logic):
    """Follows each qubit from wire to wire.

    A wire that was measured keeps its result for ever, so a gate that would change it acts on a
    copy. A reset moves its qubit to a new wire.

    Attributes:
        guard: The condition under which the instructions at hand run.
    """

    def __init__(self, num_qubits: int) -> None:
        super().__init__(num_qubits)
        self.guard: Signal = TRUE
        self._num_qubits, self._wires = num_qubits, list(range(num_qubits))
        self._changed: set[int] = set()
        self._measured: set[int] = set()
        self._pending: dict[int, list[PendingMeasurement | Channel]] = {}

    def apply(self, action: Gate | Channel, qubits: Sequence[int]) -> None:
        """Write a gate or a channel."""
        for qubit in qubits if self._pending else ():
            self._settle(qubit)
        if self.guard == TRUE and action is standard_gate("swap"):
            first, second = qubits
            self._wires[first], self._wires[second] = self._wires[second], self._wires[first]
        elif qubits and self.guard != FALSE:
            self._write(action, qubits, self.guard)

    def new_qubit(self) -> int:
        """Return a qubit in |0⟩ that is not one of the circuit's."""
        self._wires.append(self.new_wire())
        return len(self._wires) - 1

    def idle(self, channel: Channel, qubit: int) -> None:
        """Write the noise of a delay. After a measurement that waits, it waits too."""
        if self.guard == TRUE and qubit in self._pending:
            self._pending[qubit].append(channel)
        else:
            self.apply(channel, [qubit])

    def measure(self, measurement: PendingMeasurement) -> Signal | PendingMeasurement:
        """Return the result of a measurement, or the measurement itself if it can wait."""
        if self.guard == TRUE:
            self._pending.setdefault(measurement.qubit, []).append(measurement)
            return measurement
        self._settle(measurement.qubit)
        return self._result(measurement, self.guard)

    def resolved(self, bit: Signal | PendingMeasurement) -> Signal:
        """Return the signal of a bit, writing its measurement if that still waits."""
        if not isinstance(bit, PendingMeasurement):
            return bit
        if bit.result is None:
            self._settle(bit.qubit)
        assert bit.result is not None
        return bit.result

    def reset(self, qubit: int) -> None:
        """Put a qubit in |0⟩."""
        self._settle(qubit)
        if self._wires[qubit] not in self._changed:
            return
        if self.guard == TRUE:
            self._wires[qubit] = self.new_wire()
        else:
            was_one = self._result(PendingMeasurement(qubit, None, None), self.guard)
            self.flip(self._writable(qubit), was_one)

    def noisy(self, channel: Channel, bits: Sequence[Signal]) -> list[Signal]:
        """Return what a classical channel makes of some bits."""
        copies = tuple(self.new_wire() for _ in bits)
        for copy, bit in zip(copies, bits):
            self.flip(copy, bit)
        self.ops.append((channel, copies))
        return list(map(signal_of, copies))

    def final_wires(self) -> list[int]:
        """Return the wire of each qubit, where measurements that still wait are dropped."""
        return [self._writable(qubit) for qubit in range(self._num_qubits)]

    def _write(self, action: Gate | Channel, qubits: Sequence[int], guard: Signal) -> None:
        kept = action.commutes if isinstance(action, Gate) else (0,) * len(qubits)
        control = () if guard == TRUE else (wire_of(guard),)
        wires = [
            wire
            if own & WITH_Z and (wire := self._wires[qubit]) not in control
            else self._writable(qubit)
            for qubit, own in zip(qubits, kept)
        ]
        if isinstance(action, Channel):
            action = action.controlled(state_of(guard)) if control else action
        elif control:
            action = controlled(action, (state_of(guard),))
        self.ops.append((action, (*control, *wires)))

    def _writable(self, qubit: int) -> int:
        if (wire := self._wires[qubit]) in self._measured:
            self._wires[qubit] = self.new_wire()
            self.flip(self._wires[qubit], signal_of(wire))
        self._changed.add(self._wires[qubit])
        return self._wires[qubit]

    def _settle(self, qubit: int) -> None:
        for waiting in self._pending.pop(qubit, ()):
            if isinstance(waiting, Channel):
                self._write(waiting, [qubit], TRUE)
            else:
                waiting.result = self._result(waiting, TRUE)

    def _result(self, measurement: PendingMeasurement, guard: Signal) -> Signal:
        """Write a measurement. Where the guard is false, the result means nothing."""
        if measurement.before:
            self._write(measurement.before, [measurement.qubit], guard)
        wire = self._wires[measurement.qubit]
        if wire not in self._changed:
            result = FALSE
        elif guard == TRUE or wire in self._measured:
            self._measured.add(wire)
            result = self.both(guard, signal_of(wire))
        else:
            self.flip(record := self.new_wire(), guard, signal_of(wire))
            result = signal_of(record)
        return self.noisy(measurement.readout, [result])[0] if measurement.readout else result
