"""The amplitudes and averages that a route is asked for."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np

from qiskit_wmc.circuits.dynamic.experiment import Experiment
from qiskit_wmc.circuits.program import Program, Values
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.operators import Word
from qiskit_wmc.solver import History, Job
from tn_backend.engines import Evaluation, PreparedNetwork
from tn_backend.numbers import Array, Table, ldexp, stacked, weakest

PlanStore = dict[Hashable, PreparedNetwork]
NARROWER = "make the circuit shallower or less connected, as each unit of width doubles the cost"

_corrections: WeakKeyDictionary[Program, dict[Hashable, dict[type, float]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class AmplitudeJob(Job):
    """The amplitudes ⟨row|U|initial⟩. Their value has one axis, and each has its own error.

    Attributes:
        program: U, with no swaps and no slots.
        initial: The bit that each wire starts in.
        rows: The distinct final states, each with a bit for each wire.
        rtol: The error that a route may make by truncating, relative to each amplitude.
        atol: If not 0, it takes the place of `rtol`, as the error of each squared modulus.
            The errors of the amplitudes are then absolute, and otherwise relative.
    """

    program: Program
    initial: tuple[int, ...]
    rows: Array
    rtol: float = 1e-10
    atol: float = 0.0

    @property
    def wanted(self) -> str:
        return "the amplitude" if len(self.rows) == 1 else f"the {len(self.rows):,} amplitudes"

    def joined(self, counts: Sequence[Evaluation[Table]]) -> Evaluation[Table]:
        """Return the result, from an engine's count of each amplitude."""
        errors = np.array([absolute_error(each) if self.atol else each.error for each in counts])
        kind = weakest(each.kind for each in counts)
        return Evaluation(stacked([each.value for each in counts]), errors, kind)

    def picked(self, found: Evaluation[Table], value: Table) -> Evaluation[Table]:
        """Return the result, from one count that has all the amplitudes among its entries."""
        if not found.error:
            return Evaluation(value)
        sizes = np.maximum(moduli(value), 1e-300)
        error = max(absolute_error(found), found.error * 1e-300)
        return Evaluation(value, error if self.atol else error / sizes, found.kind)

    def excess(self, result: Evaluation[Table]) -> float:
        if result.kind == "rounding":
            return 0.0
        if not np.isfinite(error := np.asarray(result.error)).all():
            return math.inf
        if self.atol:
            return (
                float(np.max(error * np.minimum(2 * moduli(result.value) + error, 2))) / self.atol
            )
        return error_ratio(float(error.max()), self.rtol)


@dataclass(frozen=True, eq=False)
class AverageJob(Job):
    """The averages ⟨0|U†·word·U|0⟩. Their value has the axes (rows, words); the error is absolute.

    Attributes:
        program: U, with no swaps.
        words: Distinct products of Paulis and projectors on wires, none of them empty.
        values: The value of each parameter in each row.
        rows: The number of rows.
        store: If other angles will follow, where to keep plans, which then suit all angles.
        atol: The error that a route may make in each average by truncating.
        dynamic: Whether some wires of U stand for the results of measurements.
    """

    program: Program
    words: Sequence[Word] = ()
    values: Values = field(default_factory=dict)
    rows: int = 1
    store: PlanStore | None = None
    atol: float = 1e-10
    dynamic: bool = False

    wanted = "the averages"

    def excess(self, result: Evaluation[Table]) -> float:
        return error_ratio(result.error, self.atol)

    @property
    def corrections(self) -> dict[type, float]:
        if self.store is None:
            return {}
        known = _corrections.setdefault(self.program, {})
        return known.setdefault((len(self.words), self.rows, f"{self.atol:.0e}"), History())

    def programs(self) -> Iterator[Program]:
        """Yield the program of each row, with its slots filled."""
        for row in range(self.rows):
            ops = [(gate.bound(self.values, row), on) for gate, on in self.program.ops]
            yield replace(self.program, ops=ops)

    def parts(self, most: int) -> Iterator[AverageJob]:
        """Yield jobs for runs of at most so many rows, and at least one."""
        if self.rows <= (most := max(most, 1)):
            yield self
            return
        for start in range(0, self.rows, most):
            values = {name: column[start : start + most] for name, column in self.values.items()}
            yield replace(self, values=values, rows=min(most, self.rows - start))


@dataclass(frozen=True, eq=False)
class NoisyAverageJob(Job):
    """As `AverageJob`, with one row, in an experiment that has channels."""

    experiment: Experiment
    words: Sequence[Word]
    atol: float

    wanted = "the noisy averages"

    def excess(self, result: Evaluation[Table]) -> float:
        return error_ratio(result.error, self.atol)


def error_ratio(error: float, tolerance: float) -> float:
    """Return an error over its tolerance, either of which may be 0."""
    return error and (error / tolerance if tolerance else math.inf)


def checked_tolerance(name: str, tolerance: float) -> float:
    """Return a user's tolerance as a float, or refuse one that has no meaning."""
    if not isinstance(tolerance, numbers.Real) or not 0 <= tolerance < 1:
        raise InvalidInputError(
            f"{name} must be from 0 to below 1, not {tolerance!r}. With 0, nothing is truncated."
        )
    return float(tolerance)


def absolute_error(evaluation: Evaluation[Table]) -> float:
    """Return the error of each entry of an engine's value."""
    if not 0 < evaluation.error < math.inf:
        return float(evaluation.error)
    return float(evaluation.error * moduli(evaluation.value).max())


def moduli(table: Table) -> Array:
    """Return the moduli of a table's entries, with 0 for those that no float holds."""
    return ldexp(np.abs(table.values), 0 if table.exponents is None else table.exponents)
