"""Gradients for optimisers: `expectation_and_gradient`, and `WMCEstimatorGradient`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from qiskit.circuit import Parameter, QuantumCircuit
from qiskit.primitives import PrimitiveJob

from qiskit_wmc.circuits.dynamic.noise import read_noise
from qiskit_wmc.circuits.objective import Objective
from qiskit_wmc.circuits.routes.jobs import checked_tolerance
from qiskit_wmc.counters.dispatch import resolve_counter
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.primitives.job import CancellableJob
from qiskit_wmc.primitives.objectives import Objectives, checked_values, places_of
from tn_backend.numbers import Array

_ATOL = 1e-10

_objectives = Objectives()


def expectation_and_gradient(
    circuit: QuantumCircuit,
    observable: Any,
    values: Any,
    *,
    atol: float = _ATOL,
    noise_model: Any = None,
    counter: Counter | str | None = None,
) -> tuple[float, Array]:
    """Return ⟨0|U†·observable·U|0⟩ and its derivative in each parameter of the circuit U.

    All the derivatives cost one backward pass. The plans of the last few circuits are kept, so a
    loop plans once. The pair suits `scipy.optimize.minimize(jac=True)`.

    Args:
        circuit: The circuit U, with its parameters unbound. It may be dynamic and hold channels.
        observable: A Hermitian observable, in any form that `expectation_value` takes.
        values: A real number for each of `circuit.parameters`, in that order or by parameter.
        atol: The error that truncation may make in the average, and in its derivative in the angle
            of each rotation, as a share of the sum of the coefficients' sizes. Nothing is truncated
            if this is 0.
        noise_model: An Aer `NoiseModel`. Its errors of final measurements are no part of the state.
        counter: The counter, by default the built-in one.

    Returns:
        The average, and the gradient in the order of `circuit.parameters`.

    Raises:
        InvalidInputError: The observable or the values do not fit the circuit, or an angle has no
            derivative at the values.
        UnsupportedInstructionError: An instruction cannot be applied or differentiated.
        TooExpensiveError: The work would exceed the counter's limits.

    Example:
        >>> from qiskit.circuit import Parameter, QuantumCircuit
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.ry(2 * Parameter("θ"), 0)
        >>> value, gradient = expectation_and_gradient(circuit, "Z", [0.5])
        >>> round(value, 4), gradient.round(4).tolist()  # cos 2θ, and -2 sin 2θ
        (0.5403, [-1.6829])
    """
    evaluator, atol = Evaluator.start(counter), checked_tolerance("atol", atol)
    ansatz = _objectives.ansatz(circuit, noise_model, counter, evaluator.budget)
    objective = _objectives.objective(ansatz, observable, evaluator.budget)
    return objective.evaluate(checked_values(values, ansatz.places), atol, evaluator).value


@dataclass(frozen=True)
class GradientResult:
    """The result of a `WMCEstimatorGradient`, with the fields of an `EstimatorGradientResult`.

    Attributes:
        gradients: For each circuit, the derivatives in its `metadata["parameters"]`.
        metadata: For each circuit, also the average as `"value"`, and `"error_bound"`,
            `"error_kind"` and `"method"` as `WMCEstimator` gives them.
        precision: 0, as nothing is sampled.
    """

    gradients: list[Array]
    metadata: list[dict[str, Any]]
    precision: float = 0.0


class WMCEstimatorGradient:
    """Stands in for a `BaseEstimatorGradient` of qiskit-algorithms or qiskit-machine-learning.

    It finds what `expectation_and_gradient` does, and needs neither of those packages.

    Args:
        counter: The counter, by default the built-in one.
        noise_model: An Aer `NoiseModel`. Its errors of final measurements are no part of the state.
        atol: The error that truncation may make, as in `expectation_and_gradient`.

    Raises:
        InvalidInputError: The counter, the noise model or the tolerance is not one.
        UnsupportedInstructionError: A part of the noise model cannot be applied.

    Example:
        >>> from qiskit.circuit import Parameter, QuantumCircuit
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.ry(Parameter("θ"), 0)
        >>> result = WMCEstimatorGradient().run([circuit], ["Z"], [[1.0]]).result()
        >>> result.gradients[0].round(4).tolist()  # -sin θ
        [-0.8415]
    """

    def __init__(
        self, *, counter: Counter | str | None = None, noise_model: Any = None, atol: float = _ATOL
    ) -> None:
        read_noise(noise_model)
        self.noise_model, self._counter = noise_model, resolve_counter(counter)
        self._atol, self._objectives = checked_tolerance("atol", atol), Objectives()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_objectives": Objectives()}

    def run(
        self,
        circuits: Sequence[QuantumCircuit] | QuantumCircuit,
        observables: Any,
        parameter_values: Any,
        parameters: Sequence[Sequence[Parameter] | None] | None = None,
        *,
        precision: Any = None,
    ) -> PrimitiveJob:
        """Start a job that gives the gradient of each observable in its circuit.

        The counter's limits are for the whole job. Its `cancel`, or Ctrl-C, ends it.

        Args:
            circuits: The circuits, or one.
            observables: An observable for each circuit.
            parameter_values: For each circuit, a value for each of its parameters.
            parameters: For each circuit, the parameters to differentiate in; by default all.
            precision: Accepted as a `BaseEstimatorGradient` accepts it. Nothing here is sampled.

        Returns:
            The job, whose `result` is a `GradientResult`, or raises `TooExpensiveError`.

        Raises:
            InvalidInputError: The arguments do not fit each other.
            UnsupportedInstructionError: An instruction cannot be applied or differentiated.
        """
        evaluator = Evaluator.start(self._counter)
        circuits = [circuits] if isinstance(circuits, QuantumCircuit) else circuits
        if not isinstance(observables, (list, tuple)):
            observables = [observables]
        circuits = _listed("circuits", circuits, None)
        given = zip(
            circuits,
            _listed("observables", observables, len(circuits)),
            _listed("parameter_values", parameter_values, len(circuits)),
            _listed(
                "parameters",
                [None] * len(circuits) if parameters is None else parameters,
                len(circuits),
            ),
        )
        # A batch repeats a few objects many times, and each is looked at once.
        known: dict[tuple[int, int], Objective] = {}
        budget, tasks = evaluator.budget, []
        for circuit, observable, values, wanted in budget.watch(given):
            if (key := (id(circuit), id(observable))) not in known:
                ansatz = self._objectives.ansatz(circuit, self.noise_model, None, budget)
                known[key] = self._objectives.objective(ansatz, observable, budget)
            places = known[key].ansatz.places
            chosen = list(places if wanted is None else wanted)
            picks = None if wanted is None else places_of(chosen, places)
            tasks.append((known[key], checked_values(values, places), chosen, picks))
        return CancellableJob(partial(self._result, tasks, evaluator), budget)

    def _result(self, tasks: list[Any], evaluator: Evaluator) -> GradientResult:
        result = GradientResult([], [])
        for objective, values, chosen, picks in tasks:
            evaluator.budget.check()
            found = objective.evaluate(values, self._atol, evaluator, picks)
            result.gradients.append(found.value[1])
            errors = {"error_bound": found.error, "error_kind": found.kind, "method": found.method}
            result.metadata.append({"parameters": chosen, "value": found.value[0], **errors})
        return result


def _listed(name: str, items: Any, count: int | None) -> list[Any]:
    try:
        listed = list(items)
    except TypeError:
        raise InvalidInputError(f"{name} must be a list, not a {type(items).__name__}.") from None
    if count not in (None, len(listed)):
        raise InvalidInputError(
            f"{name} must have one entry for each circuit, and has {len(listed)} for {count}."
        )
    return listed
