"""`WMCEstimator`: exact expectation values behind Qiskit's Estimator interface."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit.primitives import (
    BaseEstimatorV2,
    DataBin,
    ObservablesArray,
    PrimitiveJob,
    PrimitiveResult,
    PubResult,
)
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import SparseObservable

from qiskit_wmc.adapters.circuit import read_circuit
from qiskit_wmc.circuits.averages import averages
from qiskit_wmc.circuits.observables import is_hermitian, read_observable, to_sparse_observable
from qiskit_wmc.circuits.plans import Plans
from qiskit_wmc.counters.dispatch import resolve_counter
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError

# Bound circuits are held in memory in batches of about this many gates.
_GATES_AT_ONCE = 200_000


class WMCEstimator(BaseEstimatorV2):
    """An estimator that stands in for `StatevectorEstimator`, at the cost of light cones.

    The values are exact, so they meet any precision: no noise is added, and `stds` are zero. Plans
    are kept, so a sweep or an optimiser's loop over one circuit plans once.

    Args:
        counter: The counter, by default the built-in one.
        default_precision: The precision recorded for pubs and runs that give none.
        seed: Accepted as `StatevectorEstimator` accepts it. Nothing here is random.
    """

    def __init__(
        self,
        *,
        counter: Counter | str | None = None,
        default_precision: float = 0.0,
        seed: np.random.Generator | int | None = None,
    ) -> None:
        self._plans = Plans(resolve_counter(counter), keep=True)
        self.default_precision, self.seed = default_precision, seed

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_plans": Plans(self._plans.counter, keep=True)}

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> PrimitiveJob:
        """Start a job that gives a `PubResult`, with `evs` and `stds`, for each pub."""
        if precision is None:
            precision = self.default_precision
        job = PrimitiveJob(self._run, [_coerce(pub, n, precision) for n, pub in enumerate(pubs)])
        job._submit()
        return job

    def _run(self, pubs: list[EstimatorPub]) -> PrimitiveResult:
        return PrimitiveResult([self._result(pub) for pub in pubs], metadata={"version": 2})

    def _result(self, pub: EstimatorPub) -> PubResult:
        circuit, bindings = pub.circuit, pub.parameter_values
        sparse = pub.observables.sparse_observables_array()
        observables = [read_observable(each, circuit.num_qubits) for each in sparse.flat]
        angles = bindings.as_array(circuit.parameters).reshape(
            bindings.size, circuit.num_parameters
        )
        rows, columns = (
            np.broadcast_to(np.arange(side.size).reshape(side.shape), pub.shape).ravel().tolist()
            for side in (bindings, sparse)
        )
        wanted: dict[int, set[int]] = defaultdict(set)
        for row, column in zip(rows, columns):
            wanted[row].add(column)
        batches: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for row, needs in wanted.items():
            batches[tuple(sorted(needs))].append(row)
        found = {}
        for needed, batch in batches.items():
            programs, held = {}, 0
            for row in batch:
                bound = circuit.assign_parameters(angles[row]) if angles.size else circuit
                programs[row] = read_circuit(bound)
                held += len(programs[row].ops)
                if held > _GATES_AT_ONCE or row == batch[-1]:
                    chosen = [observables[column] for column in needed]
                    totals = averages(list(programs.values()), chosen, self._plans)
                    for done, values in zip(programs, totals):
                        found.update({(done, c): float(v) for c, v in zip(needed, values)})
                    programs, held = {}, 0
        evs = np.array([found[place] for place in zip(rows, columns)], float).reshape(pub.shape)
        return PubResult(
            DataBin(evs=evs, stds=np.zeros_like(evs), shape=evs.shape),
            metadata={"target_precision": pub.precision, "circuit_metadata": circuit.metadata},
        )


class _WholeObservables(ObservablesArray):
    """Qiskit's own array drops terms under 1e-8, and refuses an observable that is zero."""

    __slots__ = ()

    @classmethod
    def coerce_observable(cls, observable: Any) -> SparseObservable:
        sparse = to_sparse_observable(observable)
        if not is_hermitian(read_observable(sparse, sparse.num_qubits)):
            raise InvalidInputError(
                "An estimator needs Hermitian observables, and this one has complex "
                "coefficients. Use expectation_value for it."
            )
        if sparse.num_terms:
            return sparse
        return SparseObservable.from_sparse_list([("", (), 0.0)], sparse.num_qubits)


class _MistypedPubError(InvalidInputError, TypeError):
    """A pub holds something of the wrong type, for which Qiskit raises a `TypeError`."""


def _coerce(pub: Any, place: int, precision: float) -> EstimatorPub:
    try:
        if isinstance(pub, (tuple, list)) and len(pub) > 1:
            pub = (pub[0], _WholeObservables.coerce(pub[1]), *pub[2:])
        return EstimatorPub.coerce(pub, precision)
    except (TypeError, ValueError) as error:
        kind = _MistypedPubError if isinstance(error, TypeError) else InvalidInputError
        raise kind(f"Cannot use pub {place}: {error}") from error
