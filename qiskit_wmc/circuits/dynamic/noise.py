"""Aer's noise models and errors as channels. Nothing here imports Aer."""

from __future__ import annotations

import math
from functools import cache, partial
from typing import Any

import numpy as np
from qiskit.circuit import Gate, QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, Pauli, SuperOp

from qiskit_wmc.circuits.dynamic.channel import (
    Channel,
    kraus_channel,
    kraus_of_superoperator,
    readout_channel,
)
from qiskit_wmc.circuits.dynamic.delays import length_of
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

CHANNELS = ("kraus", "quantum_channel")
"""The names of the instructions that are channels."""

ChannelParts = list[tuple[Channel, tuple[int, ...]]]
"""Channels that act in turn, each with its places among the qubits of an instruction."""


class Noise:
    """The errors of an Aer `NoiseModel`. `matching.py` says which belong to an instruction.

    Attributes:
        widths: The number of qubits of the narrowest error of each name or label that has any.
        basis: The names of the model's basis gates.
        has_readout: Whether any qubit has a readout error.
        relaxes: Whether there are errors that depend on the length of a delay.
        is_ideal: Whether there is no error at all.
    """

    def __init__(self, model: Any) -> None:
        fields = getattr(model, "__dict__", {})
        if not fields.keys() >= {*_ERRORS, "_basis_gates"}:
            raise InvalidInputError(
                f"noise_model must be a qiskit_aer.noise.NoiseModel, not a {type(model).__name__}. "
                "For a backend, use NoiseModel.from_backend."
            )
        default, local, self._readout, readouts, passes = (fields[name] for name in _ERRORS)
        # Copies, since errors may be added to the model while a job waits.
        self._default, self._readouts, self._passes = dict(default), dict(readouts), list(passes)
        self._local = {name: dict(errors) for name, errors in local.items()}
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
        if None in self._default:
            raise InvalidInputError(
                "The noise model has an error with no name, as Aer makes of one that is added for "
                "an instruction object with no label. Add it for the name, such as 'cx'."
            )
        self.widths: dict[str, int] = {name: min(map(len, on)) for name, on in self._local.items()}
        for name, error in self._default.items():
            self.widths[name] = min(error.num_qubits, self.widths.get(name, error.num_qubits))
        self.basis: set[str] = set(fields["_basis_gates"])
        self.has_readout = self._readout is not None or bool(self._readouts)
        self.relaxes = bool(self._passes)
        self.is_ideal = not (self.widths or self.has_readout or self.relaxes)
        self._channels: dict[int, Channel] = {}
        self._parts: dict[int, ChannelParts] = {}
        self._idle = cache(self._during_delay)

    @property
    def fingerprint(self) -> Any:
        """What is equal for a model that has the same error objects in the same places."""
        places = [*self._default.items(), *self._readouts.items(), (None, self._readout)]
        places += [((name, on), e) for name, own in self._local.items() for on, e in own.items()]
        places += enumerate(self._passes)
        # An error is held beside its id, so that no other object gets that id.
        return self.basis, [(place, id(each), each, _numbers(each)) for place, each in places]

    def of_instruction(self, name: str, qubits: tuple[int, ...]) -> ChannelParts | None:
        """Return the error of a name or a label. One for its very qubits displaces that for all."""
        error = self._local.get(name, {}).get(qubits, self._default.get(name))
        if error is None:
            return None
        if error.num_qubits != len(qubits):
            raise InvalidInputError(
                f"the noise model's error for {name!r} is on {error.num_qubits} qubits, and the "
                f"instruction is on {len(qubits)}. Give each width its own label and error."
            )
        if id(error) not in self._parts:
            self._parts[id(error)] = _of_error(error)
        return self._parts[id(error)]

    def of_readout(self, qubit: int) -> Channel | None:
        """Return the error of the bit that a measurement of a qubit gives."""
        if (error := self._readouts.get((qubit,), self._readout)) is None:
            return None
        if id(error) not in self._channels:
            self._channels[id(error)] = readout_channel(error.probabilities)
        return self._channels[id(error)]

    def of_delay(self, delay: Any, qubit: int) -> list[Channel]:
        """Return the relaxation of a qubit during a delay."""
        if not self.relaxes:
            return []
        dt = next(filter(None, (vars(each).get("_dt") for each in self._passes)), None)
        return self._idle(*length_of(delay, dt), qubit)

    def _during_delay(self, duration: float, unit: str, qubit: int) -> list[Channel]:
        circuit = QuantumCircuit(qubit + 1)
        circuit.delay(duration, qubit, unit)
        try:
            for each in self._passes:
                circuit = each(circuit)
        except (QiskitError, IndexError) as error:
            raise UnsupportedInstructionError(
                f"the noise model cannot say what a delay of {duration:g} {unit} does to this "
                f"qubit ({error}). Transpile the circuit for the model's device."
            ) from error
        parts: ChannelParts = []
        for added in (each.operation for each in circuit.data if each.name != "delay"):
            if added.name in CHANNELS:
                parts += channels_of(added)
            else:  # a gate, which has errors like any other
                parts += _of_error(added)
                parts += self.of_instruction(added.label or added.name, (qubit,)) or []
        return [channel for channel, _ in parts]


def _numbers(error: Any) -> bytes:
    """Return the probabilities of an error, which can be changed in place."""
    return np.asarray(getattr(error, "rates", getattr(error, "probabilities", ()))).tobytes()


def read_noise(model: Any) -> Noise | None:
    """Return the errors of a user's `noise_model`, or `None` if it is `None` or ideal."""
    return None if model is None or (noise := Noise(model)).is_ideal else noise


def channels_of(operation: Any) -> ChannelParts:
    """Return the channels of a Kraus instruction, or of the instruction of one of Aer's errors."""
    if operation.name == "kraus":
        width = operation.num_qubits
        return [(kraus_channel(operation.params, width), tuple(range(width)))]
    return _of_error(vars(operation).get("_quantum_error", operation))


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
