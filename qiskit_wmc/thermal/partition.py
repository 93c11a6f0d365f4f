"""The partition function of a Hamiltonian."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.expressions.leaves import whole_number
from qiskit_wmc.thermal.extensive import IndependentParts
from qiskit_wmc.thermal.request import Request, warn_short
from qiskit_wmc.thermal.results import PartitionResult
from qiskit_wmc.thermal.systems import checked_beta
from qiskit_wmc.thermal.tasks import Task
from qiskit_wmc.thermal.trotter.method import TrotterMethod
from qiskit_wmc.thermal.trotter.series import ENGINE_ERROR
from tn_backend.engines import CostReport


def estimate_partition_function(
    hamiltonian: Any,
    beta: float,
    *,
    rtol: float = 1e-6,
    trotter_steps: int | None = None,
    method: str = "auto",
    counter: Counter | str | None = None,
    seed: int | None = None,
) -> PartitionResult:
    """Return Z = tr exp(−βH), with an error.

    Args:
        hamiltonian: A `SparsePauliOp` or anything that it accepts, a `SparseObservable`, a label,
            a mapping or a list of pairs of labels and coefficients, or one of `qiskit_wmc.models`.
        beta: The inverse temperature. It may be zero or negative.
        rtol: The relative error wanted on Z, which is the absolute error on log Z.
        trotter_steps: If given, the result is the plain product formula with so many steps. It is
            not extrapolated, and has no error.
        method: `"contract"`, `"compress"`, `"dense"`, `"stochastic"`, `"monte-carlo"`, or `"auto"`
            (also spelt `"cheapest"`), which tries them in turns. With `trotter_steps` or an
            external counter, that is `"contract"`.
        counter: The counter, by name or as an object. A `TensorCounter` sets the limits of every
            method.
        seed: The seed of the methods that sample; 0 by default.

    Returns:
        log Z, its error, and how it was found.

    Raises:
        InvalidInputError: H is malformed or not Hermitian, or an option is not valid.
        TooExpensiveError: The limits allow no estimate that says more than proven bounds do.
        CounterError: An external counter fails, or the terms of a trace cancel to nothing.

    Warns:
        ConvergenceWarning: The limits, or rounding, stop the result short of `rtol`.

    Example:
        >>> round(estimate_partition_function({"ZZ": -1, "XI": -1, "IX": -1}, 1.0).z, 4)
        12.5495
    """
    request = Request.start(rtol, method, counter, seed, trotter_steps is not None)
    beta = checked_beta(beta)
    parts = IndependentParts(hamiltonian, request, np.array([beta]), rtol)
    exact = True
    if trotter_steps is None:
        estimates = request.solve_all(parts.tasks)
    else:
        fixed = TrotterMethod(parts.tasks[0], whole_number(trotter_steps, "trotter_steps", 1))
        estimates = [found := replace(fixed.run(request.evaluator), method=fixed.name)]
        if found.obstacle == ENGINE_ERROR and not found.error <= rtol:  # this result shows no error
            raise TooExpensiveError(f"log Z may be off by {found.error.item():.2g}. {ENGINE_ERROR}")
        exact = fixed.splitting(request.evaluator.budget).exact
    log_z, error = (side.item() for side in parts.total(estimates))
    if error > rtol:
        warn_short("log Z", error, estimates)
    method, kind = request.origin(estimates)
    return PartitionResult(
        log_z=log_z,
        error=error if trotter_steps is None else None,
        converged=exact and error <= rtol,
        method=method,
        trotter_steps=tuple(sorted({k for estimate in estimates for k in estimate.steps})),
        beta=beta,
        error_kind=kind if exact else "estimate",
    )


def partition_cost(
    hamiltonian: Any,
    beta: float,
    *,
    rtol: float,
    trotter_steps: int | None,
    method: str,
    counter: Counter | str | None,
) -> tuple[str, CostReport]:
    """Return the method that `estimate_partition_function` would try first, and its likely cost."""
    request = Request.start(rtol, method, counter, None, trotter_steps is not None)
    tasks = IndependentParts(hamiltonian, request, np.array([checked_beta(beta)]), rtol).tasks
    if trotter_steps:
        return "contract", TrotterMethod(tasks[0], trotter_steps).cost(request.evaluator)
    chosen = [_cheapest(task, request) for task in tasks]
    name = chosen[0][0] if chosen else request.origin([])[0]
    return name, CostReport.total([cost for _, cost in chosen])


def _cheapest(task: Task, request: Request) -> tuple[str, CostReport]:
    methods = [kind(task) for kind in request.methods]
    methods = [method for method in methods if request.method != "auto" or method.applies()]
    forecasts, to_beat = [], 1e9
    for method in methods:
        with suppress(TooExpensiveError):
            forecasts.append((seconds := method.forecast(request.evaluator, to_beat), method))
            to_beat = min(to_beat, seconds)
    # A forecast is optimistic, so a method must also win by its plan.
    costs: list[tuple[str, CostReport]] = []
    for seconds, method in sorted(forecasts, key=lambda pair: pair[0]):
        if all(seconds < cost.seconds for _, cost in costs):
            with suppress(TooExpensiveError):
                costs.append((method.name, method.cost(request.evaluator)))
    costs = costs or [(methods[0].name, methods[0].cost(request.evaluator))]
    return min(costs, key=lambda pair: pair[1].seconds)
