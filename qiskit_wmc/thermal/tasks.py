"""What a thermal method is asked for, what it returns, and the interface that each one has."""

from __future__ import annotations

import math
import sys
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import PauliSum, Term
from qiskit_wmc.solver import Job, Method
from qiskit_wmc.thermal.systems import System
from tn_backend.engines import CostReport, Evaluation
from tn_backend.numbers import Array, ErrorKind

EPSILON = sys.float_info.epsilon
ROUNDING = "Rounding allows no more."
IMPOSSIBLE = CostReport(math.inf, math.inf, sys.maxsize, math.inf)
"""The cost of a task that a method cannot do."""


@dataclass(frozen=True)
class Task(Job):
    """Some quantities of one system, wanted at each of `betas`."""

    system: System
    betas: Array
    rtol: float
    seed: int = field(default=0, kw_only=True)

    reports_error = True

    @property
    def classical(self) -> bool:
        """Whether the system has only diagonal terms."""
        return not isinstance(self.system, PauliSum) or self.system.diagonal

    def excess(self, result: Estimate) -> float:
        return float(np.max(result.error / self.tolerance(self.betas, result.value), initial=0))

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

    @property
    def wanted(self) -> str:
        return "log Z" if self.quantities == 1 else "the thermodynamic functions"

    def tolerance(self, betas: Array, values: Array) -> Array:
        """log Z gets rtol. The moments get it relative to themselves, or to the temperature."""
        if self.quantities == 1:
            return super().tolerance(betas, values)
        unit = 1 / np.maximum(np.abs(betas), 1 / self.largest_term)
        floors = np.stack([np.ones_like(unit), unit, unit**2], 1)
        return self.rtol * np.maximum(np.abs(values) * (0, 1, 1), floors)

    def excess(self, result: Estimate) -> float:
        """The constant term is no part of the energy that its tolerance is relative to."""
        constant = self.system.constant if isinstance(self.system, PauliSum) else 0
        shifts = constant * (np.arange(self.quantities) == 1)
        return float(np.max(result.error / self.tolerance(self.betas, result.value - shifts)))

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

    wanted = "the thermal averages"

    def excess(self, result: Estimate) -> float:
        return float(self.errors_of_sums(result).max(initial=0)) / self.rtol

    def errors_of_sums(self, result: Estimate) -> Array:
        """Return the error of each sum."""
        if result.sum_errors is not None:
            return result.sum_errors
        [errors] = result.error
        return np.array([np.abs(w) @ errors[on] for on, w in self.sums]) if self.sums else errors


class MarginalTask(Task):
    """The probability of each state of each site of a classical model, site by site, at one β."""

    wanted = "the marginals"


@dataclass(frozen=True, eq=False)
class Estimate(Evaluation[Array]):
    """The quantities of a task and their absolute errors, in arrays with one row for each β.

    Attributes:
        steps: The numbers of Trotter steps that were contracted.
        sum_errors: The error of each of an `AverageTask`'s sums, if the method knows it better
            than by adding up those of the strings.
        log_z: For averages, the log Z that they were divided by and its error, if those are known.
    """

    kind: ErrorKind = "estimate"
    obstacle: str = ROUNDING
    steps: tuple[int, ...] = ()
    sum_errors: Array | None = None
    log_z: tuple[float, float] | None = None


class ThermalMethod(Method[Task]):
    """A way to carry out a task. Its `name` is its value of `method=`."""

    job_type = Task

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.task = task

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        return self.cost(evaluator).seconds

    @abstractmethod
    def cost(self, evaluator: Evaluator) -> CostReport:
        """Predict the cost of `run` as well as planning can, or return `IMPOSSIBLE`."""

    @abstractmethod
    def run(self, evaluator: Evaluator) -> Estimate:
        """Return the best estimate within the budget. Raise `TooExpensiveError` if none fits."""


def add_constant(values: Array, errors: Array, betas: Array, constant: float) -> None:
    """Add, in place, what a constant term of H contributes to the quantities of a spectral task."""
    shifts = np.stack([-betas * constant, np.full(len(betas), constant)], 1)[:, : values.shape[1]]
    values[:, :2] += shifts
    errors[:, :2] += EPSILON * (np.abs(shifts) + np.abs(values[:, :2]))
