"""What an estimator is asked, held apart from the caller's objects, at little cost in a loop."""

from __future__ import annotations

import copy
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BindingsArray
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from qiskit_wmc.circuits.passes.swaps import remove_swaps
from qiskit_wmc.circuits.program import Program, read_program
from qiskit_wmc.errors import UnsupportedInstructionError
from qiskit_wmc.primitives.fingerprints import Recent, circuit_fingerprint, operator_fingerprint
from qiskit_wmc.primitives.pubs import WholeObservables, read_pub
from tn_backend.numbers import Array
from tn_backend.runtime import Budget


class KnownCircuit:
    """What is kept of a circuit from call to call.

    Attributes:
        places: The place of each parameter.
        program: Once it has been read, its program with slots, unless it must be bound to be read.
        accepted: The fingerprint of the observables and the precision of its last pub, and those.
        brief: The rows of its last pub, if a state vector gave their values in a moment.
    """

    def __init__(self, circuit: QuantumCircuit) -> None:
        self.places = {parameter: place for place, parameter in enumerate(circuit.parameters)}
        self.program: Program | None = None
        self.accepted: tuple[Any, WholeObservables] | None = None
        self.brief, self._is_read = 0, False

    def read(self, circuit: QuantumCircuit, budget: Budget) -> Program | None:
        """Return `program`, which is read from this circuit if this is the first time."""
        if not self._is_read:
            with suppress(UnsupportedInstructionError):
                program = read_program(circuit, budget, symbolic=True, from_zero=True)
                self.program = remove_swaps(program, budget)
            self._is_read = True
        return self.program


class PubRequest(NamedTuple):
    """One pub.

    Attributes:
        pub: Its shapes, observables and precision, and a copy of its circuit if that is needed.
        angles: Its values, in rows.
        known: What is kept of its circuit.
        metadata: That of its circuit.
        brief: Whether it is like the last for its circuit, and that was over at once.
    """

    pub: EstimatorPub
    angles: Array
    known: KnownCircuit
    metadata: Any
    brief: bool


class PubReader:
    """Reads the pubs of one estimator, and remembers the last few circuits and observables."""

    def __init__(self) -> None:
        self._circuits: Recent[KnownCircuit] = Recent()
        self._observables: Recent[WholeObservables] = Recent()

    def request(self, given: Any, precision: float, noisy: bool, budget: Budget) -> PubRequest:
        """Return the request of a pub, or raise what Qiskit does for a malformed one."""
        known = key = rows = None
        plain = isinstance(given, (tuple, list)) and len(given) == 3
        if plain and isinstance(circuit := given[0], QuantumCircuit):
            known, own = self._known(circuit, budget), operator_fingerprint(given[1])
            key, rows = own and (own, precision), _rows(given[2], known)
        # Qiskit looks up the name of each parameter, which can take longer than the average does.
        if known and rows and (last := known.accepted) and key == last[0]:
            (shape, angles), observables = rows, last[1]
        else:
            pub = read_pub(given, precision, self._observables, budget)
            circuit, observables, precision = pub.circuit, pub.observables, pub.precision
            known, values = known or self._known(circuit, budget), pub.parameter_values
            known.accepted, known.brief = key and (key, observables), 0
            shape = values.shape
            angles = values.as_array(known.places).reshape(values.size, len(known.places))
        metadata, brief = copy.deepcopy(circuit.metadata), known.brief >= len(angles) > 0
        if noisy or not known.program:
            circuit, brief = circuit.copy(), False
        bindings = BindingsArray(shape=shape)
        pub = EstimatorPub(circuit, observables, bindings, precision, validate=False)
        return PubRequest(pub, angles, known, metadata, brief)

    def _known(self, circuit: QuantumCircuit, budget: Budget) -> KnownCircuit:
        fingerprint = circuit_fingerprint(circuit, budget)
        return self._circuits.get(fingerprint, partial(KnownCircuit, circuit))


def _rows(values: Any, known: KnownCircuit) -> tuple[tuple[int, ...], Array] | None:
    """Return the shape and a copy of the rows of values that are plainly an array of them."""
    count = len(known.places)
    if not (isinstance(values, (np.ndarray, list)) and count > 1):
        return None
    array = np.array(values, float)
    return (array.shape[:-1], array.reshape(-1, count)) if array.shape[-1:] == (count,) else None
