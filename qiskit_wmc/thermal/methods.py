"""Choosing among contraction, diagonalisation and sampling, by predicted cost."""

from __future__ import annotations

import contextlib
import itertools
import math
import numbers
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from qiskit_wmc.adapters.hamiltonian import System, split
from qiskit_wmc.adapters.splitting import Splitting
from qiskit_wmc.counters.dispatch import resolve_counter
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import (
    ConvergenceWarning,
    InvalidInputError,
    TooExpensiveError,
)
from qiskit_wmc.pauli_sum import PauliSum
from qiskit_wmc.thermal.budget import Budget
from qiskit_wmc.thermal.forms import Form, best_of, forms
from qiskit_wmc.thermal.ladder import Estimate, rungs
from qiskit_wmc.thermal.products import Product
from qiskit_wmc.thermal.spectra import spectrum_cost
from tn_backend.numbers import Array
from tn_backend.runtime import format_bytes
from tn_backend.runtime.timings import FACTOR_SECONDS, STREAM_SECONDS

_METHODS = ("auto", "cheapest", "contract", "dense", "stochastic")
# A contraction typically ends after this many numbers of steps.
_TYPICAL_RUNGS = 7
# Sampling is tried first only if it may well reach rtol, and would save this many seconds.
_SAMPLING_RTOL = 1e-3
_SAMPLING_SAVES = 2.0


@dataclass(frozen=True)
class Task(ABC):
    """Some quantities of one system, and the ways to find them."""

    system: System
    betas: Array
    rtol: float

    @abstractmethod
    def contract(self, budget: Budget) -> Estimate:
        """Find them by contraction."""

    @abstractmethod
    def diagonalise(self) -> Estimate:
        """Find them by exact diagonalisation."""

    def dense_cost(self) -> tuple[float, float]:
        """Predict the seconds and bytes of `diagonalise`."""
        return spectrum_cost(self.system, len(self.betas))

    def sample(self, budget: Budget) -> Estimate:
        """Find them stochastically."""
        raise InvalidInputError(
            'method="stochastic" gives only log Z of a qubit Hamiltonian. Use "auto".'
        )

    def sampling_cost(self) -> tuple[float, float]:
        """Predict the seconds and bytes of `sample`."""
        return math.inf, math.inf

    @cached_property
    def splitting(self) -> Splitting:
        """The layers of the system."""
        return split(self.system, float(self.betas.max()))

    def forms(self) -> Iterator[Form]:
        """Yield the forms in which to contract the system, the most promising first."""
        return forms(self.system, self.splitting, self.betas)

    @property
    def coldest(self) -> float:
        """The β of largest modulus."""
        return float(self.betas[np.abs(self.betas).argmax()])


def read_options(
    rtol: Any, method: Any, counter: Counter | str | None, fixed_steps: bool = False
) -> tuple[str, Budget]:
    """Check the common options. Return "cheapest" or the one method to use, and the budget."""
    if not (isinstance(rtol, numbers.Real) and 0 < float(rtol) < math.inf):
        raise InvalidInputError(f"rtol must be a positive number, such as 1e-6, not {rtol!r}.")
    if not isinstance(method, str) or method not in _METHODS:
        raise InvalidInputError(f"method must be one of {', '.join(_METHODS)}, not {method!r}.")
    budget = Budget(resolve_counter(counter))
    if method == "auto":
        return "contract" if fixed_steps or counter is not None else "cheapest", budget
    if method != "contract" and (fixed_steps or not budget.built_in):
        given = "trotter_steps" if fixed_steps else "An external counter"
        raise InvalidInputError(f'{given} needs method="contract", not {method!r}.')
    return method, budget


def solve(task: Task, method: str, budget: Budget) -> Estimate:
    """Carry out a task by one method, or by the cheapest that is accurate enough."""
    if method == "contract":
        return task.contract(budget)
    if method == "stochastic":
        return task.sample(budget)
    if method == "dense":
        seconds, size = task.dense_cost()
        if not _fits((seconds, size), budget):
            needs = "more memory than any machine has"
            if math.isfinite(size):
                needs = f"about {seconds:.2g} s and {format_bytes(size)}"
            raise TooExpensiveError(
                f"Diagonalising takes {needs}, but the limits are {budget.limit:.3g} s and "
                f"{format_bytes(budget.memory)}. Raise them with TensorCounter(time_limit=..., "
                'memory_limit=...), or use method="auto".'
            )
        return task.diagonalise()
    *early, last = ranked(task, budget)
    shares = [*((name, 0.6) for name in early), (last, 1.0)]
    return best_of(partial(solve, task, name, budget.share(share)) for name, share in shares)


def ranked(task: Task, budget: Budget) -> list[str]:
    """Return the methods worth trying, in order. The clock has no say, so runs agree."""
    if not isinstance(task.system, PauliSum) or task.system.diagonal:
        return ["contract"]
    dense, sampling = task.dense_cost(), task.sampling_cost()
    can_sample = _fits(sampling, budget)
    wants_sample = can_sample and task.rtol >= _SAMPLING_RTOL
    dense_seconds = dense[0] if _fits(dense, budget) else math.inf
    if math.isinf(dense_seconds) and not wants_sample:
        return ["contract", "stochastic"] if can_sample else ["contract"]
    contraction = _contraction_seconds(task, budget, min(dense_seconds, budget.limit))
    order = ["dense"] if dense_seconds <= contraction else ["contract", "dense"]
    if math.isinf(dense_seconds):
        order = ["contract"]
    if wants_sample and min(dense_seconds, contraction) > 4 * sampling[0] + _SAMPLING_SAVES:
        return ["stochastic", *order]
    return order if "dense" in order else [*order, "stochastic"]


def typical_steps(splitting: Splitting, beta: float) -> list[int]:
    """Return the numbers of steps that a contraction will probably use."""
    return (
        [1] if splitting.exact else list(itertools.islice(rungs(splitting, beta), _TYPICAL_RUNGS))
    )


def method_of(estimates: Sequence[Estimate], default: str) -> str:
    """Name the method: sampling if any part used it, or else that of the first, largest part."""
    names = [estimate.method for estimate in estimates]
    if not names:
        return "contract" if default == "cheapest" else default
    return "stochastic" if "stochastic" in names else names[0]


def warn_short(what: str, error: float, estimates: Sequence[Estimate]) -> None:
    """Warn the caller's caller that a result is less accurate than was asked for."""
    short = [estimate for estimate in estimates if not estimate.converged]
    obstacle = short[0].obstacle if short else Estimate._field_defaults["obstacle"]
    message = f"{what} falls short of rtol: its error is up to {error:.2g}. {obstacle}"
    warnings.warn(message, ConvergenceWarning, stacklevel=3)


def _fits(cost: tuple[float, float], budget: Budget) -> bool:
    seconds, size = cost
    return math.isfinite(seconds) and seconds <= budget.left and size <= budget.memory


def _contraction_seconds(task: Task, budget: Budget, enough: float) -> float:
    """Predict the time of a contraction, but stop at a lower bound that is above `enough`."""
    assert isinstance(task.system, PauliSum)
    seconds = FACTOR_SECONDS * sum(len(term.qubits) for term in task.system.terms)
    if seconds > enough:
        return seconds
    splitting = task.splitting
    steps = typical_steps(splitting, task.coldest)
    seconds = FACTOR_SECONDS * splitting.factors * sum(steps) + 1e-3 * len(steps)
    if seconds > enough:
        return seconds
    with contextlib.suppress(TooExpensiveError):
        product = Product(splitting, steps[-1], budget)
        # No repeats means no search, and so a plan that is the same in every run.
        flops = budget.compile(product.traced(product.gates(task.coldest)), repeats=0).flops
        return seconds + 2 * STREAM_SECONDS * flops * len(task.betas)
    return math.inf
