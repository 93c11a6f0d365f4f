"""`WMCEstimator`: expectation values behind Qiskit's Estimator interface."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import (
    BaseEstimatorV2,
    DataBin,
    PrimitiveJob,
    PrimitiveResult,
    PubResult,
)
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.primitives.containers.observables_array import ObservablesArray
from qiskit.quantum_info import SparseObservable

from qiskit_wmc.circuits.averages import averages
from qiskit_wmc.circuits.dynamic.experiment import Experiment
from qiskit_wmc.circuits.dynamic.noise import Noise, read_noise
from qiskit_wmc.circuits.dynamic.reading import read_state
from qiskit_wmc.circuits.mixed import mixed_averages
from qiskit_wmc.circuits.passes.swaps import remove_swaps
from qiskit_wmc.circuits.program import Program, Values, asking_qiskit, read_program
from qiskit_wmc.circuits.routes.jobs import AverageJob, PlanStore
from qiskit_wmc.counters.dispatch import resolve_counter
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError, TooExpensiveError, UnsupportedInstructionError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import (
    Observable,
    is_hermitian,
    read_observable,
    to_sparse_observable,
)
from qiskit_wmc.primitives.fingerprints import Recent, circuit_fingerprint, operator_fingerprint
from qiskit_wmc.primitives.job import CancellableJob, coercing
from tn_backend.numbers import Array, Count
from tn_backend.runtime import Budget

_ATOL = 1e-10
# In Qiskit 2.0 an array of observables holds mappings of labels.
_HOLDS_SPARSE = hasattr(ObservablesArray, "sparse_observables_array")
# The value of each observable in each row, and a bound on an error.
_Averages = tuple[list[list[Count]], float]


class WMCEstimator(BaseEstimatorV2):
    """An estimator that stands in for `StatevectorEstimator`, at the cost of light cones.

    No noise is added, and `stds` are zero. The values are exact, or within 1e-10 of the sum of the
    sizes of an observable's coefficients. Only where that is out of reach may they be off by as
    much as the precision. `metadata["error_bound"]` bounds the error of every value of a result,
    and is 0 if nothing was truncated. Plans are kept, so a sweep or an optimiser's loop over one
    circuit plans once.

    Args:
        counter: The counter, by default the built-in one.
        default_precision: The precision of pubs and runs that give none.
        seed: Accepted as `StatevectorEstimator` accepts it. Nothing here is random.
        noise_model: An Aer `NoiseModel`. Its errors of final measurements are no part of the state.

    Raises:
        InvalidInputError: The counter or the noise model is not one.
        UnsupportedInstructionError: A part of the noise model cannot be applied.

    Example:
        >>> from qiskit.circuit import Parameter, QuantumCircuit
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.ry(Parameter("θ"), 0)
        >>> [result] = WMCEstimator().run([(circuit, "Z", [[0.0], [1.0]])]).result()
        >>> result.data.evs.round(4).tolist()  # cos θ
        [1.0, 0.5403]
    """

    def __init__(
        self,
        *,
        counter: Counter | str | None = None,
        default_precision: float = 0.0,
        seed: np.random.Generator | int | None = None,
        noise_model: Any = None,
    ) -> None:
        read_noise(noise_model)
        self.noise_model = noise_model
        self._counter = resolve_counter(counter)
        self._store: PlanStore = {}
        self._programs: Recent[Program] = Recent()
        self._observables: Recent[_WholeObservables] = Recent()
        self.default_precision, self.seed = default_precision, seed

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_store": {}, "_programs": Recent(), "_observables": Recent()}

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> PrimitiveJob:
        """Start a job that gives a `PubResult`, with `evs` and `stds`, for each pub.

        The counter's limits are for the whole job. Its `cancel`, or Ctrl-C, ends it.

        Args:
            pubs: Tuples of a circuit, its observables and, optionally, its parameter values and
                its precision. Observables and values broadcast against each other.
            precision: The precision of pubs that give none.

        Returns:
            The job. Its `result` raises `TooExpensiveError` past the limits.

        Raises:
            InvalidInputError: A pub is malformed, or an observable is not Hermitian.
        """
        evaluator = Evaluator.start(self._counter)
        precision = self.default_precision if precision is None else precision
        coerced = [
            _coerce(pub, place, precision, self._observables) for place, pub in enumerate(pubs)
        ]

        def work() -> PrimitiveResult:
            results = [self._result(pub, evaluator) for pub in coerced]
            return PrimitiveResult(results, metadata={"version": 2})

        return CancellableJob(work, evaluator.budget)

    def _result(self, pub: EstimatorPub, evaluator: Evaluator) -> PubResult:
        circuit, bindings = pub.circuit, pub.parameter_values
        sparse = pub.observables
        observables = _whole(sparse, circuit).terms
        parameters = list(circuit.parameters)
        angles = bindings.as_array(parameters).reshape(bindings.size, len(parameters))
        rows, columns = (
            np.broadcast_to(np.arange(side.size).reshape(side.shape), pub.shape)
            for side in (bindings, sparse)
        )
        # Only the pairs that are asked for, since as many observables as rows may go side by side.
        pairs, places = np.unique((rows * sparse.size + columns).ravel(), return_inverse=True)
        starts = pairs.searchsorted(np.arange(bindings.size + 1) * sparse.size)
        asked = pairs % sparse.size
        wanted = (asked[start:stop] for start, stop in pairwise(starts))
        found, bound = np.zeros(len(pairs)), 0.0
        noise, budget = read_noise(self.noise_model), evaluator.budget
        for program, batch in _batches(circuit, noise, angles, wanted, budget, self._programs):
            needed = asked[starts[batch[0]] : starts[batch[0] + 1]]
            chosen = [observables[column] for column in needed]
            values = dict(zip(parameters, angles[batch].T))
            work = partial(self._averages, program, values, len(batch), chosen, evaluator)
            totals, error = _within_reach(work, chosen, pub.precision or 0)
            bound = max(bound, error)
            for offset, row in enumerate(totals):
                found[starts[batch] + offset] = [float(value.real) for value in row]
        evs = found[places].reshape(pub.shape)
        return PubResult(
            DataBin(evs=evs, stds=np.zeros_like(evs), shape=evs.shape),
            metadata={
                "target_precision": pub.precision,
                "circuit_metadata": circuit.metadata,
                "error_bound": bound,
            },
        )

    def _averages(
        self,
        form: Program | Experiment,
        values: Values,
        rows: int,
        observables: list[Observable],
        evaluator: Evaluator,
        atol: float,
    ) -> _Averages:
        if isinstance(form, Experiment):
            totals, error = mixed_averages(form, observables, evaluator, atol)
            return [[total] for total in totals], error
        job = AverageJob(form, (), values, rows, self._store, atol)
        return averages(job, observables, evaluator)


def _within_reach(
    work: Callable[[float], _Averages], observables: list[Observable], precision: float
) -> _Averages:
    """Return the averages at the default tolerance, or else at the precision; and their error."""

    def weight() -> float:
        return max([sum([abs(c) for word, c in each.items() if word[0]]) for each in observables])

    try:
        totals, error = work(_ATOL)
    except TooExpensiveError as refusal:
        if precision <= _ATOL * weight():
            if "atol=" not in str(refusal):
                raise
            hint = f"For an estimator, that is a precision of {weight():.3g} times atol."
            raise TooExpensiveError(f"{refusal} {hint}") from None
        totals, error = work(min(precision / weight(), 1))
    return totals, error and error * weight()


def _batches(
    circuit: QuantumCircuit,
    noise: Noise | None,
    angles: Array,
    wanted: Iterable[Array],
    budget: Budget,
    recent: Recent[Program],
) -> Iterator[tuple[Program | Experiment, list[int]]]:
    """Yield the form of the circuit with each group of rows that want the same observables."""
    program = None
    with suppress(UnsupportedInstructionError):
        if noise is None:
            program = recent.get(
                circuit_fingerprint(circuit, budget),
                lambda: remove_swaps(
                    read_program(circuit, budget, symbolic=True, from_zero=True), budget
                ),
            )
    if program is None:
        # Experiments have no slots, and a HamiltonianGate has a meaning only once it is bound.
        for row, values in enumerate(angles):
            with asking_qiskit("bind the parameters of a gate"):
                bound = circuit.assign_parameters(values) if angles.size else circuit
            yield read_state(bound, noise, budget), [row]
        return
    groups: dict[bytes, list[int]] = defaultdict(list)
    for row, needs in enumerate(budget.watch(wanted)):
        groups[needs.tobytes()].append(row)
    yield from ((program, rows) for rows in groups.values())


class _WholeObservables(ObservablesArray):
    """Qiskit's own array drops terms under 1e-8, and refuses an observable that is zero."""

    def __init__(self, observables: Any, width: int | None) -> None:
        self._width = width  # it tells whether the + of "+ZZ" is a sign or a projector
        super().__init__(observables)

    @cached_property
    def terms(self) -> list[Observable]:
        """The observables, flattened."""
        if not _HOLDS_SPARSE:
            labelled = self._labels.flat
            return [read_observable(each, len(next(iter(each))), Budget()) for each in labelled]
        return [
            read_observable(each, each.num_qubits, Budget())
            for each in self.sparse_observables_array().flat
        ]

    @cached_property
    def _labels(self) -> Array:
        return np.asarray(super().__array__())

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self._labels  # Qiskit asks for these in every pub, only to learn the width

    def coerce_observable(self, observable: Any) -> SparseObservable | dict[str, float]:
        sparse = to_sparse_observable(observable, Budget(), self._width)
        terms = read_observable(sparse, sparse.num_qubits, Budget())
        if not is_hermitian(terms):
            raise InvalidInputError(
                "An estimator needs Hermitian observables, and this one has complex "
                "coefficients. Use expectation_value for it."
            )
        if not _HOLDS_SPARSE:
            return _by_label(terms, sparse.num_qubits)
        if sparse.num_terms:
            return sparse
        return SparseObservable.from_sparse_list([("", (), 0.0)], sparse.num_qubits)


def _whole(observables: Any, circuit: Any) -> _WholeObservables:
    if isinstance(observables, _WholeObservables):
        return observables
    return _WholeObservables(observables, getattr(circuit, "num_qubits", None))


def _by_label(terms: Observable, width: int) -> dict[str, float]:
    found = {}
    for (letters, qubits), coefficient in terms.items():
        letter = dict(zip(qubits, letters))
        found["".join(letter.get(n, "I") for n in reversed(range(width)))] = coefficient.real
    return found or {"I" * width: 0.0}


def _coerce(
    pub: Any, place: int, precision: float, recent: Recent[_WholeObservables]
) -> EstimatorPub:
    with coercing(place):
        if isinstance(pub, (tuple, list)) and len(pub) > 1:
            make = partial(_whole, pub[1], pub[0])
            pub = (pub[0], recent.get(operator_fingerprint(pub[1]), make), *pub[2:])
        return EstimatorPub.coerce(pub, precision)
