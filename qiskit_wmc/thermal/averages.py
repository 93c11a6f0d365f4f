"""Thermal averages of observables, and the marginals of sites."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence, Set, ValuesView
from typing import Any

import numpy as np

from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.operators import PauliSum, Term
from qiskit_wmc.operators.parsing import labelled_terms
from qiskit_wmc.thermal.request import Request, warn_short
from qiskit_wmc.thermal.results import ThermalResult
from qiskit_wmc.thermal.systems import Subsystem, checked_beta, subsystems, to_system
from qiskit_wmc.thermal.tasks import EPSILON, AverageTask, Estimate, MarginalTask
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

# A Pauli string: its qubits and its letters.
PauliString = tuple[tuple[int, ...], str]
StringSum = dict[PauliString, float]


def thermal_expectation(
    hamiltonian: Any,
    observables: Any,
    beta: float,
    *,
    rtol: float = 1e-6,
    method: str = "auto",
    counter: Counter | str | None = None,
    seed: int | None = None,
) -> ThermalResult:
    """Return tr(O·exp(−βH))/Z for each observable O.

    With `"contract"`, one backward pass gives all terms that lie within a short term of H. The
    pairs that share a site take one more together, and any other term a contraction of its own.

    Args:
        hamiltonian: A qubit Hamiltonian, as for `estimate_partition_function`.
        observables: One Hermitian operator, in any form that H may have, or a list of them.
        beta: The inverse temperature.
        rtol: The error wanted, relative to the sum of the moduli of an observable's coefficients.
        method: As for `estimate_partition_function`, but not `"stochastic"`.
        counter: The counter, by name or as an object.
        seed: The seed of the methods that sample; 0 by default.

    Returns:
        A value and an error for each observable.

    Raises:
        InvalidInputError: An operator is malformed or not Hermitian, or an option is not valid.
        TooExpensiveError: The limits allow no estimate that says more than proven bounds do.
        CounterError: An external counter fails, or the terms of a trace cancel to nothing.

    Warns:
        ConvergenceWarning: The limits, or rounding, stop some value short of `rtol`.

    Example:
        >>> thermal_expectation({"ZZ": -1}, ["ZZ", "00"], 1.0).values.round(4).tolist()
        [0.7616, 0.4404]
    """
    request = Request.start(rtol, method, counter, seed)
    budget = request.evaluator.budget
    h = _qubit_form(hamiltonian, budget)
    operators = _operators(observables, h.num_qubits, budget)
    sums = [{term[:2]: term.coefficient for term in operator.terms} for operator in operators]
    values, errors, estimates = _sum_averages(h, sums, checked_beta(beta), rtol, request)
    norms, constants = np.reshape([(each.norm, each.constant) for each in operators], (-1, 2)).T
    converged = (errors <= rtol * norms).all()
    values, errors = values + constants, errors + EPSILON * np.abs(constants)
    if not converged:
        warn_short("A thermal average", errors.max(), estimates)
    return ThermalResult(values, errors, bool(converged), *request.origin(estimates))


def site_marginals(
    hamiltonian: Any,
    beta: float,
    *,
    rtol: float = 1e-6,
    method: str = "auto",
    counter: Counter | str | None = None,
    seed: int | None = None,
) -> ThermalResult:
    """Return the probability of each state of each site. For a qubit, state 0 is Z = +1.

    Args:
        hamiltonian: As for `estimate_partition_function`.
        beta: The inverse temperature.
        rtol: The absolute error wanted on each probability.
        method: As for `thermal_expectation`.
        counter: The counter, by name or as an object.
        seed: The seed of the methods that sample; 0 by default.

    Returns:
        Values and errors, in arrays of shape (sites, states).

    Raises:
        InvalidInputError: An operator is malformed or not Hermitian, or an option is not valid.
        TooExpensiveError: The limits allow no estimate that says more than proven bounds do.
        CounterError: An external counter fails, or the terms of a trace cancel to nothing.

    Warns:
        ConvergenceWarning: The limits, or rounding, stop some value short of `rtol`.

    Example:
        >>> site_marginals({"Z": -1}, 1.0).values.round(4).tolist()
        [[0.8808, 0.1192]]
    """
    request = Request.start(rtol, method, counter, seed)
    system = to_system(hamiltonian, request.evaluator.budget, as_paulis=method == "dense")
    beta = checked_beta(beta)
    if isinstance(system, PauliSum):
        sums: list[StringSum] = [{((qubit,), "Z"): 1.0} for qubit in range(system.num_qubits)]
        spins, spin_errors, estimates = _sum_averages(system, sums, beta, rtol, request)
        values, errors = (1 + np.outer(spins, [1, -1])) / 2, np.outer(spin_errors, [0.5, 0.5])
    else:
        estimates = [request.solve(MarginalTask(system, np.array([beta]), rtol, seed=request.seed))]
        values, errors = (
            side.reshape(-1, system.q) for side in (estimates[0].value, estimates[0].error)
        )
    converged = bool((errors <= rtol).all())
    if not converged:
        warn_short("A marginal", errors.max(), estimates)
    return ThermalResult(np.clip(values, 0, 1), errors, converged, *request.origin(estimates))


def _sum_averages(
    h: PauliSum, sums: Sequence[StringSum], beta: float, rtol: float, request: Request
) -> tuple[Array, Array, list[Estimate]]:
    """Return the average of each sum and its error, from a task for each independent part."""
    budget = request.evaluator.budget
    parts = subsystems(h, request.method != "dense", budget)
    pieces = _pieces({string for each in sums for string in each}, parts, budget)
    # The strings of a sum that lie in one part go together, as sampling finds their joint error.
    together: list[dict[int, StringSum]] = [defaultdict(dict) for _ in parts]
    factors: list[dict[PauliString, None]] = [{} for _ in parts]
    for number, each in enumerate(sums):
        for string, coefficient in budget.watch(each.items()):
            for n, piece in pieces[string]:
                if len(pieces[string]) == 1:
                    together[n][number][piece] = coefficient
                else:
                    factors[n][piece] = None
    (values, errors), estimates = np.zeros((2, len(sums))), []
    found: dict[tuple[int, PauliString], tuple[float, float]] = {}
    share = rtol / max(map(len, pieces.values()), default=1) if any(factors) else rtol
    for n, part in enumerate(parts):
        if wanted := [*together[n].values(), *({piece: 1.0} for piece in factors[n])]:
            task, norms = _average_task(part.h, wanted, beta, share, request.seed)
            estimates.append(estimate := request.solve(task))
            strings = np.clip(estimate.value[0], -1, 1)
            own = norms * [math.fsum(weights * strings[on]) for on, weights in task.sums]
            own_errors = norms * (task.errors_of_sums(estimate) + EPSILON)
            numbers = list(together[n])
            values[numbers] += own[: len(numbers)]
            errors[numbers] += own_errors[: len(numbers)]
            rest = zip(own[len(numbers) :], own_errors[len(numbers) :])
            found |= zip([(n, piece) for piece in factors[n]], rest)
    for number, each in enumerate(sums if found else ()):
        for string, coefficient in budget.watch(each.items()):
            if len(pieces[string]) > 1:
                averages, uncertainties = zip(*map(found.__getitem__, pieces[string]))
                values[number] += coefficient * math.prod(averages)
                errors[number] += abs(coefficient) * sum(uncertainties)
    return values, errors, estimates


def _pieces(
    strings: Set[PauliString], parts: Sequence[Subsystem], budget: Budget
) -> dict[PauliString, list[tuple[int, PauliString]]]:
    """Return the factor of each string in each part. One on an idle, fully mixed qubit has none."""
    home = {qubit: (n, at) for n, part in enumerate(parts) for at, qubit in enumerate(part.qubits)}
    found = {}
    for string in budget.watch(strings):
        own: dict[int, PauliString] = defaultdict(lambda: ((), ""))
        for qubit, letter in zip(*string) if all(q in home for q in string[0]) else ():
            n, at = home[qubit]
            own[n] = (*own[n][0], at), own[n][1] + letter
        found[string] = list(own.items())
    return found


def _average_task(
    h: PauliSum, sums: Sequence[StringSum], beta: float, rtol: float, seed: int
) -> tuple[AverageTask, Array]:
    """Return the task of some sums, and the norm that each was divided by."""
    places: dict[PauliString, int] = {}
    rows, norms = [], []
    for each in sums:
        weights = np.array(list(each.values()))
        norms.append(np.abs(weights).sum())
        on = np.array([places.setdefault(string, len(places)) for string in each])
        rows.append((on, weights / norms[-1]))
    strings = [Term(*string, 1.0) for string in places]
    return AverageTask(h, np.array([beta]), rtol, strings, rows, seed=seed), np.array(norms)


def _qubit_form(operator: Any, budget: Budget, num_qubits: int | None = None) -> PauliSum:
    system = to_system(operator, budget, as_paulis=True, num_qubits=num_qubits)
    if not isinstance(system, PauliSum):
        raise InvalidInputError(
            "Pauli operators have no meaning on a Potts model. Use site_marginals for its sites, "
            "and thermodynamics for its energy."
        )
    return system


def _operators(observables: Any, num_qubits: int, budget: Budget) -> list[PauliSum]:
    if isinstance(observables, Set):
        raise InvalidInputError("Give the observables as a list, whose order the results follow.")
    if isinstance(observables, np.ndarray):
        observables = observables.tolist()
    several = isinstance(observables, (list, tuple, Iterator, ValuesView))
    several |= type(observables).__name__ == "PauliList"
    listed = observables if several and labelled_terms(observables) is None else [observables]
    operators = []
    for number, observable in enumerate(budget.watch(listed)):
        try:
            operator = _qubit_form(observable, budget, num_qubits)
        except InvalidInputError as error:
            raise InvalidInputError(f"Observable {number}: {error}") from error
        if operator.num_qubits != num_qubits:
            raise InvalidInputError(
                f"Observable {number} has {operator.num_qubits} qubits, but the Hamiltonian has "
                f"{num_qubits}. Use SparsePauliOp.from_sparse_list(..., num_qubits={num_qubits})."
            )
        operators.append(operator)
    return operators
