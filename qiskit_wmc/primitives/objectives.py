"""The arguments of a gradient: recognising those of the last calls, and checking the rest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from qiskit.circuit import Parameter, QuantumCircuit

from qiskit_wmc.circuits.dynamic.noise import read_noise
from qiskit_wmc.circuits.objective import Ansatz, Objective
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.operators import read_observable
from qiskit_wmc.primitives.fingerprints import (
    Recent,
    circuit_fingerprint,
    operator_fingerprint,
)
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

# A classifier has an observable for each class.
_MOST_OBJECTIVES = 16


class Objectives:
    """The last few circuits, and the last few observables in them."""

    def __init__(self) -> None:
        self._ansatzes: Recent[Ansatz] = Recent()
        self._objectives: Recent[Objective] = Recent(_MOST_OBJECTIVES)

    def ansatz(self, circuit: QuantumCircuit, model: Any, counter: Any, budget: Budget) -> Ansatz:
        """Return a circuit as read with a noise model. Plans suit one counter, and so does this."""
        noise, fingerprint = read_noise(model), None
        if isinstance(circuit, QuantumCircuit):
            own = circuit_fingerprint(circuit, budget, labelled=noise is not None)
            fingerprint = own and (counter, noise and noise.fingerprint, own)
        return self._ansatzes.get(fingerprint, partial(Ansatz, circuit, noise, budget))

    def objective(self, ansatz: Ansatz, observable: Any, budget: Budget) -> Objective:
        """Return the average of an observable in an ansatz."""
        read = partial(read_observable, observable, len(ansatz.wires), budget)
        if isinstance(observable, list) or (own := operator_fingerprint(observable)) is None:
            terms = read()
            return self._objectives.get((ansatz, terms), partial(Objective, ansatz, terms))
        return self._objectives.get((ansatz, own), lambda: Objective(ansatz, read()))


def checked_values(values: Any, places: Mapping[Parameter, int]) -> Array:
    """Return a copy of a user's values as floats in the order of the parameters, or refuse them."""
    if isinstance(values, Mapping):
        order = places_of(list(values), places)
        values = [each for _, each in sorted(zip(order.tolist(), values.values()))]
    try:
        numbers = np.array(values, complex)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InvalidInputError(f"The values of the parameters must be numbers: {error}.") from None
    if numbers.shape != (len(places),):
        given = f"the shape {numbers.shape}" if numbers.ndim != 1 else f"{numbers.size} entries"
        raise InvalidInputError(
            f"The circuit has {len(places)} parameters, and the values have {given}. Pass a flat "
            "list, in the order of circuit.parameters."
        )
    if not (valid := np.isfinite(numbers) & (numbers.imag == 0)).all():
        name = list(places)[valid.argmin()].name
        raise InvalidInputError(f"The value of {name} is not a finite real number.")
    return numbers.real.copy()


def places_of(parameters: Sequence[Parameter], places: Mapping[Parameter, int]) -> Array:
    """Return the places of some of a circuit's parameters, or refuse one that it does not have."""
    for each in parameters:
        if not isinstance(each, Parameter) or each not in places:
            raise InvalidInputError(
                f"{each!r} is not a parameter of the circuit. Take them from circuit.parameters."
            )
    return np.array([places[each] for each in parameters], int)
