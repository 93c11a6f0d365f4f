"""`WMCEstimator`: expectation values behind Qiskit's Estimator interface."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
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

from qiskit_wmc.circuits.averages import averages
from qiskit_wmc.circuits.dynamic.experiment import Experiment
from qiskit_wmc.circuits.dynamic.noise import Noise, read_noise
from qiskit_wmc.circuits.dynamic.reading import read_state
from qiskit_wmc.circuits.mixed import mixed_averages
from qiskit_wmc.circuits.program import Columns, Program, Values, asking_qiskit
from qiskit_wmc.circuits.routes.jobs import AverageJob, PlanStore
from qiskit_wmc.circuits.routes.state_vector import StateAverages
from qiskit_wmc.counters.dispatch import resolve_counter
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import Observable
from qiskit_wmc.primitives.devices import DeviceStandIn
from qiskit_wmc.primitives.job import CancellableJob, coercing
from qiskit_wmc.primitives.pubs import outer_products
from qiskit_wmc.primitives.requests import PubReader, PubRequest
from tn_backend.engines import Evaluation
from tn_backend.numbers import Array, Count, ErrorKind, weakest
from tn_backend.runtime import Budget

_ATOL = 1e-10
# Work that is sure to be this short is not worth a thread of its own.
_BRIEF_SECONDS = 0.02
# Qiskit evaluates curved angles one value at a time, so the clock is read after about so many.
# Under a time limit of less than a minute they are fewer in proportion.
_VALUES_AT_ONCE = 1 << 16


class WMCEstimator(DeviceStandIn, BaseEstimatorV2):
    """An estimator that stands in for `StatevectorEstimator`, at the cost of light cones.

    No sampling noise is added, and `stds` are zero. A value is within the precision; or, if that is
    0, within 1e-10 of the sum of the sizes of its observable's coefficients. In a result's
    metadata, `"error_bound"` is the largest error of any value, and 0 if nothing was dropped;
    `"error_kind"` says what that error is, and `"method"` how the values were found. Plans are
    kept, so a sweep or an optimiser's loop over one circuit plans once.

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
        self._reader = PubReader()
        self.default_precision, self.seed = default_precision, seed

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_store": {}, "_reader": PubReader()}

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
            TooExpensiveError: The time ran out while the pubs were read.
        """
        evaluator = Evaluator.start(self._counter)
        precision = self.default_precision if precision is None else precision
        noise, requests = read_noise(self.noise_model), []
        for place, pub in enumerate(evaluator.budget.watch(pubs)):
            with coercing(place):
                requests.append(self._reader.request(pub, precision, bool(noise), evaluator.budget))
            self._admit(requests[-1].pub.circuit, evaluator.budget)

        def work() -> PrimitiveResult:
            results = [self._result(request, noise, evaluator) for request in requests]
            return PrimitiveResult(results, metadata={"version": 2})

        brief = len(requests) == 1 and requests[0].brief
        return CancellableJob(work, evaluator.budget, brief)

    def _result(self, request: PubRequest, noise: Noise | None, evaluator: Evaluator) -> PubResult:
        (pub, angles, known, metadata, _), budget = request, evaluator.budget
        started = budget.spent()
        budget.check()
        budget.require(f"Keeping {pub.size:,} values", 0, 32 * pub.size, "ask for fewer")
        circuit, program = pub.circuit, known.read(pub.circuit, budget) if noise is None else None
        evs, bound, kinds, methods = np.zeros(pub.shape), 0.0, set[ErrorKind](), dict[str, None]()
        for place, rows, columns in outer_products(pub):
            chosen, found = [pub.observables.terms[column] for column in columns.flat], []
            for form, batch in _batches(circuit, program, noise, angles[rows.ravel()], budget):
                values = Columns(known.places, batch)
                part = self._averages(form, values, len(batch), chosen, pub.precision, evaluator)
                totals, bound, methods[part.method] = part.value, max(bound, part.error), None
                kinds.add(part.kind)
                floats = [[float(value.real) for value in row] for row in budget.watch(totals, 4)]
                found.append(np.array(floats).T)
            row, column = (np.arange(side.size).reshape(side.shape) for side in (rows, columns))
            evs[place] = np.concatenate(found)[row, column]
        quick = budget.spent() - started < _BRIEF_SECONDS and [*methods] == [StateAverages.name]
        known.brief = quick * len(angles)
        return PubResult(
            DataBin(evs=evs, stds=np.zeros_like(evs), shape=evs.shape),
            metadata={
                "target_precision": pub.precision,
                "circuit_metadata": metadata,
                "error_bound": bound,
                "error_kind": weakest(kinds),
                "method": ", ".join(filter(None, methods)),
            },
        )

    def _averages(
        self,
        form: Program | Experiment,
        values: Values,
        rows: int,
        observables: list[Observable],
        precision: float | None,
        evaluator: Evaluator,
    ) -> Evaluation[list[list[Count]]]:
        """Return the value of each observable in each row, and the largest error."""
        weight = max([sum([abs(c) for word, c in each.items() if word[0]]) for each in observables])
        atol = min(precision / weight, 1) if precision and weight else _ATOL
        try:
            if isinstance(form, Experiment):
                found = mixed_averages(form, observables, evaluator, atol)
            else:
                job = AverageJob(form, (), values, rows, self._store, atol)
                found = averages(job, observables, evaluator)
        except TooExpensiveError as refusal:
            if "atol=" not in str(refusal):
                raise
            hint = f"For an estimator, that is a precision of {weight:.3g} times atol."
            raise TooExpensiveError(f"{refusal} {hint}") from None
        return replace(found, error=float(found.error * weight))


def _batches(
    circuit: QuantumCircuit,
    program: Program | None,
    noise: Noise | None,
    angles: Array,
    budget: Budget,
) -> Iterator[tuple[Program | Experiment, Array]]:
    """Yield the form of the circuit with each run of the rows of `angles`."""
    if program is None:
        # Experiments have no slots, and an RVGate has a meaning only once it is bound.
        for values in angles:
            with asking_qiskit("bind the parameters of a gate"):
                bound = circuit.assign_parameters(values) if angles.size else circuit
            yield read_state(bound, noise, budget), values[None]
        return
    slots = {gate.slot for gate, _ in program.ops if gate.slot} if len(angles) > 1 else ()
    expressions = sum(not slot.affine for slot in budget.watch(slots))
    most = max(int(_VALUES_AT_ONCE * min(budget.time_limit / 60, 1)) // (4 + expressions), 1)
    for start in range(0, len(angles), most):
        budget.check()
        yield program, angles[start : start + most]
