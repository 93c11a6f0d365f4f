"""Aer's noise models and errors as channels. Nothing here imports Aer."""

from __future__ import annotations

from functools import cache
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SuperOp

from qiskit_wmc.circuits.dynamic.channel import (
    Channel,
    kraus_channel,
    kraus_of_superoperator,
    readout_channel,
)
from qiskit_wmc.circuits.program import asking_qiskit
from qiskit_wmc.errors import InvalidInputError, UnsupportedInstructionError

# A model's `to_dict` leaves out its noise on delays, and writes out every error of the device.
# So we read its fields, and refuse a model that has any but these.
_ERRORS = (
    "_default_quantum_errors", "_local_quantum_errors", "_default_readout_error",
    "_local_readout_errors", "_custom_noise_passes",
)  # fmt: skip
_DESCRIPTIONS = ("_basis_gates", "_noise_instructions", "_noise_qubits")


class Noise:
    """The errors of an Aer `NoiseModel`, looked up as Aer does.

    Attributes:
        names: The names and labels of the instructions that have an error on some qubits.
        applied: How many errors have been found so far.
    """

    def __init__(self, model: Any) -> None:
        fields = getattr(model, "__dict__", {})
        if not fields.keys() >= set(_ERRORS):
            raise InvalidInputError(
                f"noise_model must be a qiskit_aer.noise.NoiseModel, not a {type(model).__name__}. "
                "For a backend, use NoiseModel.from_backend."
            )
        self._default, self._local, self._readout, self._readouts, self._passes = (
            fields[name] for name in _ERRORS
        )
        others = [name for name in fields.keys() - {*_ERRORS, *_DESCRIPTIONS} if fields[name]]
        unknown = [f"a field {name!r}" for name in others if name.startswith("_")]
        unknown += [f"a joint readout error on qubits {on}" for on in self._readouts if len(on) > 1]
        for each in self._passes:
            kinds = [kind.__name__ for kind in vars(each).get("_ops", ())]
            if kinds != ["Delay"] or vars(each).get("_method") != "append":
                unknown.append(f"a pass {type(each).__name__} that is not on delays alone")
        if unknown:
            raise UnsupportedInstructionError(
                f"The noise model has {unknown[0]}, which cannot be applied. Remove it from the "
                "model, and append the error to the circuit where it acts."
            )
        self.names = {*self._default, *self._local}
        self.applied = 0
        self._channels: dict[int, Channel] = {}
        self._idle = cache(self._during_delay)

    def has_errors(self, measured: bool) -> bool:
        """Whether the model has errors on gates or, if the circuit is `measured`, on readout."""
        on_readout = "measure" in self.names or self._readout is not None or self._readouts
        return bool(self.names - {"measure"} or (measured and on_readout))

    def of_instruction(self, name: str, qubits: tuple[int, ...]) -> Channel | None:
        """Return the error of an instruction. One for its very qubits displaces that for all."""
        error = self._local.get(name, {}).get(qubits, self._default.get(name))
        if error is None:
            return None
        if error.num_qubits != len(qubits):
            raise InvalidInputError(
                f"the noise model's error for {name!r} is on {error.num_qubits} qubits, and the "
                f"instruction is on {len(qubits)}."
            )
        self.applied += 1
        return self._channels.setdefault(id(error), _of_error(error))

    def of_readout(self, qubit: int) -> Channel | None:
        """Return the error of the bit that a measurement of a qubit gives."""
        if (error := self._readouts.get((qubit,), self._readout)) is None:
            return None
        self.applied += 1
        if id(error) not in self._channels:
            self._channels[id(error)] = readout_channel(error.probabilities)
        return self._channels[id(error)]

    def of_delay(self, delay: Any, qubit: int) -> list[Channel]:
        """Return the relaxation of a qubit during a delay."""
        channels = self._idle(delay.duration, delay.unit, qubit) if self._passes else []
        self.applied += len(channels)
        return channels

    def _during_delay(self, duration: Any, unit: str, qubit: int) -> list[Channel]:
        circuit = QuantumCircuit(qubit + 1)
        circuit.delay(duration, qubit, unit)
        with asking_qiskit("find the noise of a delay"):
            for each in self._passes:
                circuit = each(circuit)
        added = [each.operation for each in circuit.data if each.name != "delay"]
        return [channel_of(operation) or _of_error(operation) for operation in added]


def read_noise(model: Any) -> Noise | None:
    """Return the errors of a user's `noise_model`, which may be `None`."""
    return None if model is None else Noise(model)


def channel_of(operation: Any) -> Channel | None:
    """Return the channel of a Kraus instruction or of one of Aer's errors, and else `None`."""
    if operation.name == "kraus":
        return kraus_channel(operation.params, operation.num_qubits)
    if operation.name == "quantum_channel":
        return _of_error(vars(operation).get("_quantum_error", operation))
    return None


def _of_error(error: Any) -> Channel:
    def make() -> Any:
        with asking_qiskit("build the matrix of an error"):
            return kraus_of_superoperator(SuperOp(error).data)

    return Channel(make)
