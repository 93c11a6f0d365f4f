"""The partition function of a Hamiltonian."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_wmc.adapters.hamiltonian import checked_beta, checked_steps, to_system
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.expressions.leaves import whole_number
from qiskit_wmc.pauli_sum import PauliSum
from qiskit_wmc.thermal.budget import Budget
from qiskit_wmc.thermal.ladder import Estimate, single
from qiskit_wmc.thermal.methods import (
    method_of,
    ranked,
    read_options,
    solve,
    typical_steps,
    warn_short,
)
from qiskit_wmc.thermal.products import Product, log_trace
from qiskit_wmc.thermal.results import PartitionResult
from qiskit_wmc.thermal.spectral import SpectralTask, add_constant, add_parts, independent_tasks
from tn_backend.engines import CostReport
from tn_backend.planning.cost import entries
from tn_backend.runtime.timings import FACTOR_SECONDS, STREAM_SECONDS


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
        hamiltonian: A `SparsePauliOp` or anything that it accepts, a `SparseObservable`, or a
            model of `qiskit_wmc.models`.
        beta: The inverse temperature. It may be zero or negative.
        rtol: The relative error wanted on Z, which is the absolute error on log Z.
        trotter_steps: If given, the result is the plain product formula with so many steps. It is
            not extrapolated, and has no error.
        method: `"contract"`, `"dense"`, `"stochastic"`, or `"cheapest"`, which picks among them
            by predicted cost. `"auto"` is `"contract"` if `trotter_steps` or `counter` is given,
            and otherwise `"cheapest"`.
        counter: The counter, by name or as an object. A `TensorCounter` sets the limits of every
            method.
        seed: The seed of the stochastic method; 0 by default.

    Raises:
        TooExpensiveError: The limits allow no estimate at all.

    Warns:
        ConvergenceWarning: The limits, or rounding, stop the result short of `rtol`.
    """
    method, budget = read_options(rtol, method, counter, trotter_steps is not None)
    betas = np.array([checked_beta(beta)])
    seed = 0 if seed is None else whole_number(seed, "seed", 0)
    tasks, value, error = independent_tasks(to_system(hamiltonian), betas, rtol, method, 1, seed)
    estimates = [
        solve(task, method, budget)
        if trotter_steps is None
        else _fixed(task, trotter_steps, budget)
        for task, _ in tasks
    ]
    add_parts(value, error, zip(estimates, (copies for _, copies in tasks)))
    accurate = error.item() <= rtol
    if not accurate:
        warn_short("log Z", error.item(), estimates)
    return PartitionResult(
        log_z=value.item(),
        error=error.item() if trotter_steps is None else None,
        converged=accurate and (trotter_steps is None or tasks[0][0].splitting.exact),
        method=method_of(estimates, method),
        trotter_steps=tuple(sorted({k for estimate in estimates for k in estimate.steps})),
        beta=betas.item(),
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
    method, budget = read_options(rtol, method, counter, trotter_steps is not None)
    betas = np.array([checked_beta(beta)])
    tasks = [
        task for task, _ in independent_tasks(to_system(hamiltonian), betas, rtol, method, 1)[0]
    ]
    names = [ranked(task, budget)[0] if method == "cheapest" else method for task in tasks]
    costs = [_cost(task, name, trotter_steps, budget) for task, name in zip(tasks, names)]
    return names[0] if names else method_of([], method), CostReport.total(costs)


def _fixed(task: SpectralTask, trotter_steps: Any, budget: Budget) -> Estimate:
    splitting = task.splitting
    steps = checked_steps(splitting, trotter_steps)
    if splitting.exact:
        return task.contract(budget)
    value, noise = single(Product(splitting, steps, budget), task.betas, log_trace, has_log=True)
    add_constant(value, noise, task.betas, splitting.constant)
    return Estimate(value, noise, np.full((1, 1), task.rtol), "contract", (steps,))


def _cost(task: SpectralTask, method: str, trotter_steps: Any, budget: Budget) -> CostReport:
    if method != "contract":
        seconds, size = task.dense_cost() if method == "dense" else task.sampling_cost()
        system, rank = task.system, 2 if method == "dense" else 1
        bits = (
            system.num_qubits
            if isinstance(system, PauliSum)
            else system.num_sites * math.log2(system.q)
        )
        flops = min(seconds / STREAM_SECONDS, entries(3 * bits))
        return CostReport(rank * bits, flops, int(min(size, entries(rank * bits + 10))), seconds)
    splitting, _ = next(task.forms())
    steps = typical_steps(splitting, task.coldest)
    if trotter_steps is not None:
        steps = [checked_steps(splitting, trotter_steps)]
    product = Product(splitting, steps[-1], budget)
    last = budget.compile(product.traced(product.gates(task.coldest))).cost
    # Cost grows so quickly with the steps that the earlier ones take no more than the last.
    rounds = min(len(steps), 2)
    seconds = rounds * last.seconds + FACTOR_SECONDS * splitting.factors * sum(steps)
    return replace(last, flops=rounds * last.flops, seconds=seconds)
