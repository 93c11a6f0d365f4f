"""Aer's noise models and errors as channels. Nothing here imports Aer."""

from __future__ import annotations

import math
from functools import cache, partial
from typing import Any

import numpy as np
from qiskit.circuit import Gate, QuantumCircuit
from qiskit.quantum_info import Operator, Pauli, SuperOp

from qiskit_wmc.circuits.dynamic.channel import (
    Channel,
    kraus_channel,
    kraus_of_superoperator,
    readout_channel,
)
from qiskit_wmc.circuits.program import asking_qiskit
from qiskit_wmc.errors import InvalidInputError, TooExpensiveError, UnsupportedInstructionError
from tn_backend.numbers import Array

# A model's `to_dict` leaves out its noise on delays, and writes out every error of the device.
# So we read its fields, and refuse a model that has any but these.
_ERRORS = (
    "_default_quantum_errors", "_local_quantum_errors", "_default_readout_error",
    "_local_readout_errors", "_custom_noise_passes",
)  # fmt: skip
_DESCRIPTIONS = ("_basis_gates", "_noise_instructions", "_noise_qubits")
# The matrix of an error on n qubits has 16**n entries, and Aer adds up to 4**n of them.
_WIDEST_ERROR = 4
# A Pauli-Lindblad error on more qubits than this is applied generator by generator.
_WIDEST_UNSPLIT = 2

ChannelParts = list[tuple[Channel, tuple[int, ...]]]
"""Channels that act in turn, each with its places among the qubits of an instruction."""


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
        self._parts: dict[int, ChannelParts] = {}
        self._idle = cache(self._during_delay)

    def has_errors(self, measured: bool) -> bool:
        """Whether the model has errors on gates or, if the circuit is `measured`, on readout."""
        on_readout = "measure" in self.names or self._readout is not None or self._readouts
        return bool(self.names - {"measure"} or (measured and on_readout))

    def of_instruction(self, name: str, qubits: tuple[int, ...]) -> ChannelParts:
        """Return the error of an instruction. One for its very qubits displaces that for all."""
        error = self._local.get(name, {}).get(qubits, self._default.get(name))
        if error is None:
            return []
        if error.num_qubits != len(qubits):
            raise InvalidInputError(
                f"the noise model's error for {name!r} is on {error.num_qubits} qubits, and the "
                f"instruction is on {len(qubits)}."
            )
        self.applied += 1
        if id(error) not in self._parts:
            self._parts[id(error)] = _of_error(error)
        return self._parts[id(error)]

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
        return [part for each in added for part, _ in channels_of(each) or _of_error(each)]


def read_noise(model: Any) -> Noise | None:
    """Return the errors of a user's `noise_model`, which may be `None`."""
    return None if model is None else Noise(model)


def channels_of(operation: Any) -> ChannelParts | None:
    """Return the channels of a Kraus instruction or of one of Aer's errors, and else `None`."""
    if operation.name == "kraus":
        width = operation.num_qubits
        return [(kraus_channel(operation.params, width), tuple(range(width)))]
    if operation.name == "quantum_channel":
        return _of_error(vars(operation).get("_quantum_error", operation))
    return None


def _of_error(error: Any) -> ChannelParts:
    if error.num_qubits <= _WIDEST_UNSPLIT or not hasattr(error, "generators"):
        return [(Channel(partial(_kraus_of_error, error)), tuple(range(error.num_qubits)))]
    if not (np.isfinite(error.rates) & (error.rates >= 0)).all():
        raise InvalidInputError("the rates of a Pauli-Lindblad error must be 0 or positive.")
    parts: ChannelParts = []
    for x, z, rate in zip(error.generators.x, error.generators.z, error.rates):
        if rate and len(on := np.flatnonzero(x | z)):
            make = partial(_kraus_of_generator, x[on], z[on], rate)
            parts.append((Channel(make), tuple(on.tolist())))
    return parts


def _kraus_of_error(error: Any) -> Array:
    _check_width(error.num_qubits)
    with asking_qiskit("build the matrix of an error"):
        if hasattr(error, "circuits"):
            terms = zip(error.probabilities, map(_superoperator, error.circuits))
            superoperator = np.asarray(sum(chance * term for chance, term in terms))
        else:
            superoperator = SuperOp(error).data
    return kraus_of_superoperator(superoperator)


def _superoperator(term: QuantumCircuit) -> Any:
    """Qiskit multiplies superoperators gate by gate, which takes seconds on four qubits."""
    unitary = all(isinstance(each.operation, Gate) for each in term.data)
    return SuperOp(Operator(term) if unitary else term).data


def _kraus_of_generator(x: Array, z: Array, rate: float) -> Array:
    _check_width(len(x))
    chance, flip = -math.expm1(-2 * rate) / 2, Pauli((z, x)).to_matrix()
    return np.array([(1 - chance) ** 0.5 * np.eye(len(flip)), chance**0.5 * flip])


def _check_width(width: int) -> None:
    if width > _WIDEST_ERROR:
        raise TooExpensiveError(
            f"An error may act on at most {_WIDEST_ERROR} qubits at once, and this circuit has one "
            f"on {width}. Write it as narrower errors, or as a PauliLindbladError with narrower "
            "generators."
        )
