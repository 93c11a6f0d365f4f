"""What a method is asked for, when an average is wanted with its gradient."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qiskit_wmc.circuits.dynamic.experiment import Experiment
from qiskit_wmc.circuits.program import Columns, Program
from qiskit_wmc.circuits.routes.jobs import AverageJob, error_ratio
from qiskit_wmc.operators import Word
from qiskit_wmc.solver import History, Job
from tn_backend.engines import Evaluation
from tn_backend.numbers import Array


@dataclass(frozen=True, eq=False)
class _Derivatives(Job):
    """A weighted sum of averages, and then its derivative in each parameter, in one array.

    The error holds for the sum, and for its derivative in each angle over that slot's `rate`.

    Attributes:
        words: As in `AverageJob`.
        weights: A real number for each word. Their sizes add up to 1.
        values: The parameters, in one row.
        atol: The error that a method may make by truncating.
        memory: What methods keep for the next job of a loop, which differs only in its values.
    """

    words: Sequence[Word]
    weights: Array
    values: Columns
    atol: float
    memory: dict[Any, Any]

    wanted = "the gradient"

    def excess(self, result: Evaluation[Array]) -> float:
        return error_ratio(result.error, self.atol)

    @property
    def corrections(self) -> dict[type, float]:
        known: dict[type, float] = self.memory.setdefault(History, History())
        return known


@dataclass(frozen=True, eq=False)
class GradientJob(_Derivatives):
    """The gradient in a program that has no swaps, and no gates on no qubits."""

    program: Program
    dynamic: bool = False

    @property
    def averages(self) -> AverageJob:
        """The job of the averages alone."""
        store = self.memory.setdefault("plans", {})
        return AverageJob(self.program, self.words, self.values, 1, store, self.atol, self.dynamic)


@dataclass(frozen=True, eq=False)
class NoisyGradientJob(_Derivatives):
    """The gradient in an experiment that has channels."""

    experiment: Experiment
