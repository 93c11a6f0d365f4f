"""The pubs of an estimator: reading their observables, and pairing those with parameter values."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.primitives.containers.observables_array import ObservablesArray
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.operators import Observable, is_hermitian, read_observable, to_sparse_observable
from qiskit_wmc.operators.parsing import labelled_terms
from qiskit_wmc.primitives.fingerprints import Recent, operator_fingerprint
from tn_backend.numbers import Array
from tn_backend.runtime import Budget


class WholeObservables(ObservablesArray):
    """An array of observables that our own parser has read.

    Qiskit's would drop terms under 1e-8, and refuse an observable that is zero. So it is given only
    identities, from which it checks the shape and the width of a pub.

    Attributes:
        terms: The observables, flattened.
    """

    def __init__(self, observables: Any, circuit: Any, budget: Budget) -> None:
        self.terms: list[Observable] = []
        # The width tells whether the + of "+ZZ" is a sign or a projector.
        self._width, self._budget = getattr(circuit, "num_qubits", None), budget
        super().__init__(_as_lists(observables))

    def coerce_observable(self, observable: Any) -> Any:
        self._budget.check()
        if isinstance(observable, Iterable) and not _is_one_operator(observable):
            raise InvalidInputError(
                f"A {type(observable).__name__} is not an observable. Pass a list of observables, "
                "with rows of equal length, or a SparsePauliOp for a sum."
            )
        sparse = to_sparse_observable(observable, self._budget, self._width)
        self.terms.append(read_observable(sparse, sparse.num_qubits, self._budget))
        if not is_hermitian(self.terms[-1]):
            raise InvalidInputError(
                "An estimator needs Hermitian observables, and this one has complex "
                "coefficients. Use expectation_value for it."
            )
        return super().coerce_observable("I" * sparse.num_qubits)


def _is_one_operator(items: Any) -> bool:
    """Whether something iterable is a sum. The parser would add up any other labels too."""
    return isinstance(items, (SparsePauliOp, SparseObservable)) or labelled_terms(items) is not None


def _as_lists(observables: Any) -> Any:
    """Qiskit takes only lists for the axes of an array. Tuples are meant as such too."""
    if isinstance(observables, list) or (
        isinstance(observables, tuple) and not _is_one_operator(observables)
    ):
        return [_as_lists(each) for each in observables]
    return observables


def read_pub(
    pub: Any, precision: float, recent: Recent[WholeObservables], budget: Budget
) -> EstimatorPub:
    """Return a pub in Qiskit's form, with `WholeObservables`."""
    if isinstance(pub, EstimatorPub):
        pub = pub.circuit, pub.observables, pub.parameter_values, pub.precision
    if isinstance(pub, (tuple, list)) and len(pub) > 1:
        make = partial(WholeObservables, pub[1], pub[0], budget)
        pub = (pub[0], recent.get(operator_fingerprint(pub[1]), make), *pub[2:])
    return EstimatorPub.coerce(pub, precision)


def outer_products(pub: EstimatorPub) -> Iterator[tuple[tuple[slice, ...], Array, Array]]:
    """Cut a pub into blocks, in each of which every row of values meets every observable.

    Yields:
        The place of a block in the result, and the flat numbers of its rows and of its observables,
        in shapes that broadcast to the block's.
    """
    rows, columns = (
        np.arange(side.size).reshape((1,) * (pub.ndim - side.ndim) + side.shape)
        for side in (pub.parameter_values, pub.observables)
    )
    # Along an axis that both have, they go side by side.
    cuts = [
        [slice(None)] if 1 in sizes else [slice(n, n + 1) for n in range(sizes[0])]
        for sizes in zip(rows.shape, columns.shape)
    ]
    for place in itertools.product(*cuts) if pub.size else ():
        yield place, np.asarray(rows[place]), np.asarray(columns[place])
