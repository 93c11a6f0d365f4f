"""The interface of engines. A new one implements `prepare`, `cost` and `evaluate`.

Every other method has a plain default that is built on those, and that an engine may improve on.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from tn_backend.errors import InvalidInputError, TooExpensiveError
from tn_backend.network import Factor, Network
from tn_backend.numbers import Array, Count, ErrorKind, Table, stacked, table_ratio, weakest
from tn_backend.planning.effort import Effort
from tn_backend.runtime import Budget
from tn_backend.runtime.cost import CostReport
from tn_backend.wcnf import WCNF
from tn_backend.wcnf.to_network import network_of

Tables = Mapping[Any, Table]
"""New tables for the tagged factors of a network, by tag."""
_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False)
class Evaluation(Generic[_Value]):
    """A value with its error: what an engine, a method and the solver all return.

    Attributes:
        value: From an engine, a normalised table with one axis for each output.
        error: How far it may be off beyond rounding; 0 if exact. From an engine, it is relative
            to the largest entry. From a method, it is as its job defines.
        kind: What the error means. An error that is given no kind is an estimate.
        method: The name of the method that found it.
        obstacle: Why the error is no smaller, if it is larger than was asked for. From the
            solver, it is empty just if the tolerance is met.
    """

    value: _Value
    error: Any = 0.0
    kind: ErrorKind = "rounding"
    method: str = ""
    obstacle: str = ""

    def __post_init__(self) -> None:
        if self.kind == "rounding" and isinstance(self.error, float) and self.error:
            object.__setattr__(self, "kind", "estimate")

    def __iter__(self) -> Iterator[Any]:
        """Unpack as `value, error`."""
        return iter((self.value, self.error))

    def within(self, rtol: float) -> _Value:
        """Return an engine's value for a caller that cannot pass its error on, or refuse it."""
        if not self.error <= rtol:
            raise TooExpensiveError(
                f"The engine's value may be off by {self.error:.2g} of its size, and only "
                f"{rtol:.2g} is allowed here. Use the built-in counter, which is exact."
            )
        return self.value


class Engine(ABC):
    """A way to evaluate networks.

    Attributes:
        precision: The relative rounding of a count in which no terms cancel.
        rtol: The relative error up to which a count is returned as a plain number.
        replaceable: Whether another method may stand in for it. A user who names an external
            counter wants the number from that program.
        native: Whether compiled kernels may do its work in a way of their own, with no planner.
        time_limit: The seconds for one call, where the engine itself is given as `counter=`.
    """

    precision = 1e-15
    rtol: float = 1e-10
    replaceable = True
    native = False
    time_limit: float | None = 120.0

    @abstractmethod
    def prepare(self, network: Network, budget: Budget, *, repeats: float = 1) -> PreparedNetwork:
        """Plan a network, for about `repeats` times the work of one evaluation."""

    def prepare_formula(
        self, wcnf: WCNF, budget: Budget, tagged: Collection[int] = ()
    ) -> PreparedNetwork:
        """Plan a formula. The weights of a `tagged` variable get its number as their tag."""
        return self.prepare(network_of(wcnf, Effort(budget), tagged), budget)

    def count(self, wcnf: WCNF, budget: Budget) -> Count:
        """Return the weighted model count of a formula."""
        return self.prepare_formula(wcnf, budget).evaluate(budget).within(self.rtol).entry()

    def maximise(
        self, sizes: Sequence[int], factors: Sequence[Factor], budget: Budget
    ) -> list[int]:
        """Return a state for each variable that makes the sum of the factors' entries largest.

        The tables are plain and real, over distinct variables. `-inf` forbids an entry's states.
        """
        raise InvalidInputError(
            "This needs the built-in counter: a model counter adds weights up, and cannot find the "
            "largest. Pass a TensorCounter, or none."
        )

    def sample(
        self,
        sizes: Sequence[int],
        factors: Sequence[Factor],
        shots: int,
        generator: np.random.Generator,
        budget: Budget,
    ) -> Array:
        """Return a row of states for each shot, drawn by e to the sum of the factors' entries.

        The tables are as for `maximise`. The rows are independent.
        """
        raise InvalidInputError(
            "This needs the built-in counter: a model counter adds weights up, and cannot draw "
            "states. Pass a TensorCounter, or none."
        )


class PreparedNetwork(ABC):
    """A network that an engine has planned. It holds no budget, so it can serve later calls."""

    def __init__(self, engine: Engine, network: Network) -> None:
        self.engine, self.network = engine, network

    @abstractmethod
    def cost(self, budget: Budget) -> CostReport:
        """Return the predicted cost of one evaluation under these limits."""

    @abstractmethod
    def evaluate(self, budget: Budget, tables: Tables | None = None) -> Evaluation:
        """Return the value, with new tables for some tags."""

    def flops(self, budget: Budget) -> float:
        """Return the multiply-adds of one evaluation, which may be known sooner than the cost."""
        return self.cost(budget).flops

    def evaluate_batch(self, budget: Budget, tables: Tables) -> Evaluation:
        """Evaluate for each entry along the leading axis of the tables, which the value gains."""
        return _joined([self.evaluate(budget, member) for member in _members(tables)])

    def evaluate_series(self, budget: Budget, tables: Tables) -> Evaluation:
        """Evaluate a batch of power series, for a network without outputs.

        After its axis over members, each table has one over the first coefficients of a series in
        some parameter. The value has the same two axes.
        """
        terms = next(iter(tables.values())).values.shape[1]
        rows = []
        for member in _members(tables):
            networks = (_coefficient(self.network, member, power) for power in range(terms))
            rows.append(
                _joined([self.engine.prepare(n, budget).evaluate(budget) for n in networks])
            )
        return _joined(rows)

    def evaluate_derivatives(
        self, budget: Budget, tables: Tables, tangents: Mapping[Hashable, Array]
    ) -> Evaluation:
        """Evaluate a batch and its derivatives, for a network without outputs.

        `tangents` are for some of the tables, each of one factor, and have an axis over directions
        after that over members. Each row of the value has a member's count, and then its derivative
        along each direction in turn. A count is linear in a table, so that is itself a count.
        """
        found = [self.evaluate_batch(budget, tables)]
        for tag, tangent in tangents.items():
            for direction in tangent.swapaxes(0, 1):
                found.append(self.evaluate_batch(budget, {**tables, tag: Table(direction)}))
        joined = _joined(found)
        return replace(joined, value=joined.value.rearranged(np.transpose))

    def log_gradients(self, budget: Budget, tags: Sequence[Hashable]) -> dict[Hashable, Array]:
        """For the one factor with each tag, return the gradient of the log of the value in it.

        For a factor of ones, that is the share of the value that each of its entries has. If the
        value is zero, the gradients are not finite, or are absent.
        """
        total, found = self.evaluate(budget).within(self.engine.rtol), {}
        shapes = {tag: table.values.shape for _, table, tag in self.network.factors}
        for tag in tags:
            units = Table(np.eye(int(np.prod(shapes[tag]))).reshape(-1, *shapes[tag]))
            shares = self.evaluate_batch(budget, {tag: units}).within(self.engine.rtol)
            found[tag] = table_ratio(shares, total).reshape(shapes[tag])
        return found


def _members(tables: Tables) -> list[Tables]:
    return [
        {tag: table.rearranged(lambda array, n=n: array[n]) for tag, table in tables.items()}
        for n in range(len(next(iter(tables.values())).values))
    ]


def _joined(evaluations: Sequence[Evaluation]) -> Evaluation:
    error, kind = max(each.error for each in evaluations), weakest(e.kind for e in evaluations)
    return Evaluation(stacked([each.value for each in evaluations]), error, kind)


def _coefficient(network: Network, series: Tables, power: int) -> Network:
    """Return a plain network for one coefficient of the value's series.

    One more variable runs through all the varying factors, and adds up their powers.
    """
    size = power + 1
    gaps = np.subtract.outer(np.arange(size), np.arange(size))
    shifts = {}
    for tag, table in series.items():
        values, exponents = table.rearranged(lambda array: array[np.abs(gaps)])
        shifts[tag] = Table((values.T * (gaps.T >= 0)).T, exponents)
    total = len(network.sizes)
    factors = [Factor((total,), Table(np.eye(size)[0]))]
    for variables, table, tag in network.factors:
        if tag in shifts:
            total += 1
            variables, table = (total, total - 1, *variables), shifts[tag]
        factors.append(Factor(variables, table))
    factors.append(Factor((total,), Table(np.eye(size)[power])))
    sizes = [*network.sizes, *[size] * (total + 1 - len(network.sizes))]
    return replace(network, sizes=sizes, factors=factors)
