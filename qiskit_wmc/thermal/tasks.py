"""What a thermal method is asked for, what it returns, and the interface that each one has."""

from __future__ import annotations

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from qiskit_wmc.errors import CounterError, TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import PauliSum, Term
from qiskit_wmc.thermal.systems import System
from tn_backend.engines import CostReport
from tn_backend.numbers import Array, ErrorKind

EPSILON = sys.float_info.epsilon
ROUNDING = "Rounding allows no more."
IMPOSSIBLE = CostReport(math.inf, math.inf, sys.maxsize, math.inf)
"""The cost of a task that a method cannot do."""


@dataclass(frozen=True)
class Task:
    """Some quantities of one system, wanted at each of `betas`."""

    system: System
    betas: Array
    rtol: float
    seed: int = field(default=0, kw_only=True)

    @property
    def coldest(self) -> float:
        """The β of largest modulus."""
        return float(self.betas[np.abs(self.betas).argmax()])

    def tolerance(self, betas: Array, values: Array) -> Array:
        """Return the absolute errors allowed on some values, which have a row for each β."""
        return np.full(values.shape, self.rtol)


@dataclass(frozen=True)
class SpectralTask(Task):
    """log Z, and if there are 3 `quantities`, also the mean and the variance of the energy."""

    quantities: int = 1

    def tolerance(self, betas: Array, values: Array) -> Array:
        """log Z gets rtol. The moments get it relative to themselves, or to the temperature."""
        if self.quantities == 1:
            return super().tolerance(betas, values)
        unit = 1 / np.maximum(np.abs(betas), 1 / self.largest_term)
        floors = np.stack([np.ones_like(unit), unit, unit**2], 1)
        return self.rtol * np.maximum(np.abs(values) * (0, 1, 1), floors)

    @cached_property
    def largest_term(self) -> float:
        """The largest energy of one term, or 1 if there is none."""
        if isinstance(self.system, PauliSum):
            sizes = [abs(term.coefficient) for term in self.system.terms]
        else:
            tables = {id(table): table for _, table in self.system.energy_tables()}
            sizes = [float(max(table.max(), -table.min())) for table in tables.values()]
        return max(sizes, default=0.0) or 1.0


@dataclass(frozen=True)
class AverageTask(Task):
    """The averages of Pauli strings with the coefficient 1, at one β.

    Attributes:
        sums: The sums of strings that are really wanted, each to `rtol`. Each has the numbers of
            its strings, and their weights, whose moduli add up to 1. By default, each string alone.
    """

    system: PauliSum
    strings: Sequence[Term]
    sums: Sequence[tuple[Array, Array]] = ()


class MarginalTask(Task):
    """The probability of each state of each site of a classical model, site by site, at one β."""


class Estimate(NamedTuple):
    """The quantities of a task, in arrays with one row for each β.

    Attributes:
        allowed: The errors that were asked for.
        steps: The numbers of Trotter steps that were contracted.
        obstacle: Why the errors are larger than is allowed, if they are.
        kind: What the errors mean.
        sum_errors: The error of each of an `AverageTask`'s sums, if the method knows it better
            than by adding up those of the strings.
    """

    values: Array
    errors: Array
    allowed: Array
    method: str
    steps: tuple[int, ...] = ()
    obstacle: str = ROUNDING
    kind: ErrorKind = "estimate"
    sum_errors: Array | None = None

    @property
    def converged(self) -> bool:
        """Whether every error is within what was asked for."""
        return bool((self.errors <= self.allowed).all())


class Method(ABC):
    """A way to carry out one task. `selection.METHODS` lists them all.

    Attributes:
        name: Its value of `method=`.
        least_rtol: The tolerance below which it is only a last resort.
    """

    name: ClassVar[str]
    least_rtol: ClassVar[float] = 0.0

    def __init__(self, task: Task) -> None:
        self.task = task

    @abstractmethod
    def cost(self, evaluator: Evaluator, rival: float = math.inf) -> CostReport:
        """Predict the cost of `run`, or return `IMPOSSIBLE`.

        If another method takes `rival` seconds, any lower bound above that will do.
        """

    def rough_seconds(self, evaluator: Evaluator) -> float:
        """Predict the time for an estimate that misses the tolerance, but is of use."""
        return math.inf

    def exact_width(self) -> float:
        """Return the width of an exact contraction, if `cost` has shown it, or else 0."""
        return 0.0

    @abstractmethod
    def run(self, evaluator: Evaluator) -> Estimate:
        """Return the best estimate within the budget. Raise `TooExpensiveError` if none fits."""


def best_of(attempts: Iterable[Callable[[], Estimate]]) -> Estimate:
    """Return the first estimate that converges, or else the nearest, or else the first failure."""
    found: list[Estimate] = []
    failures = []
    for attempt in attempts:
        try:
            found.append(attempt())
        except (TooExpensiveError, CounterError) as error:
            failures.append(error)
            continue
        if found[-1].converged or found[-1].method == "dense":  # nothing rounds less than that
            break
    if not found:
        raise failures[0]
    return min(found, key=lambda estimate: (estimate.errors - estimate.allowed).max())


def add_constant(values: Array, errors: Array, betas: Array, constant: float) -> None:
    """Add, in place, what a constant term of H contributes to the quantities of a spectral task."""
    shifts = np.stack([-betas * constant, np.full(len(betas), constant)], 1)[:, : values.shape[1]]
    values[:, :2] += shifts
    errors[:, :2] += EPSILON * (np.abs(shifts) + np.abs(values[:, :2]))
