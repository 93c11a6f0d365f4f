"""`BoundaryEngine`: any network that can be laid out in rows, to a requested accuracy."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tn_backend.engines.boundary.averages import LocalAverages
from tn_backend.engines.boundary.cells import Grid
from tn_backend.engines.boundary.estimate import Level
from tn_backend.engines.boundary.grid_rows import GridRows
from tn_backend.engines.boundary.placement import place
from tn_backend.engines.boundary.rows import Rows
from tn_backend.engines.boundary.tightening import LevelMeasure, averaging
from tn_backend.engines.boundary.two_sided import contract_rows
from tn_backend.engines.protocol import Engine, Evaluation, PreparedNetwork, Tables
from tn_backend.errors import InvalidInputError, TooExpensiveError
from tn_backend.network import Factor, Network
from tn_backend.numbers import Array, Count, normalised
from tn_backend.runtime import Budget
from tn_backend.runtime.cost import CostReport
from tn_backend.states.mps.application import Truncation


@dataclass(frozen=True)
class BoundaryEngine(Engine):
    """Sweeps a truncated matrix product state across the network, from both ends.

    Attributes:
        rtol: The relative error at which tightening stops. If the budget stops it first, the
            evaluation has a larger error, which is infinite if nothing can be said.
    """

    rtol: float = 1e-10

    def __post_init__(self) -> None:
        if not 0 < self.rtol < math.inf:
            raise InvalidInputError(f"rtol must be a positive number, not {self.rtol!r}.")

    def prepare(self, network: Network, budget: Budget, *, repeats: float = 1) -> PreparedRows:
        """Find the rows of a network."""
        return PreparedRows(self, network, budget)


class PreparedRows(PreparedNetwork):
    """A network and its placement in a grid."""

    def __init__(self, engine: BoundaryEngine, network: Network, budget: Budget) -> None:
        super().__init__(engine, network)
        self._rtol = engine.rtol
        # A constant is put on a variable of its own, and an output is held by a further factor.
        self._sizes = [*network.sizes, 1]
        spare = (len(network.sizes),)
        self._scopes = [tuple(dict.fromkeys(on)) or spare for on, _, _ in network.factors]
        self._scopes += [(variable,) for variable in network.outputs]
        self._placement = place(self._sizes, self._scopes, budget)

    def cost(self, budget: Budget) -> CostReport:
        """Return the likely cost. The true one depends on the entries."""
        entries = math.prod(self.network.sizes[variable] for variable in self.network.outputs)
        one = self._placement.likely_cost(self._rtol)
        return CostReport(one.width, entries * one.flops, one.peak_bytes, entries * one.seconds)

    def evaluate(self, budget: Budget, tables: Tables | None = None) -> Evaluation:
        """Return the value and its error, with new tables for some tags."""
        network = self.network.with_tables(tables)
        shape = [network.sizes[variable] for variable in network.outputs]
        counts, log_errors, obstacle = [], [], ""
        for done, states in enumerate(itertools.product(*map(range, shape))):
            share = budget.share(min(2 / (math.prod(shape) - done), 1))
            held = [np.where(np.arange(n) == state, 0, -np.inf) for n, state in zip(shape, states)]
            grid, real = self._grid(network, held, share)
            log, error, short = self._log_value(grid, share)
            obstacle = short or obstacle
            value = Count.exp(log) if math.isfinite(log.real) else Count(0.0)
            counts.append(network.scale * (value.real if real else value))
            relative = math.log(math.expm1(min(error, 700))) if error else -math.inf
            log_errors.append(error if math.isinf(error) else counts[-1].log_abs + relative)
        worst, largest = max(log_errors), max(count.log_abs for count in counts)
        values, exponents = zip(*((count.mantissa, count.exponent) for count in counts))
        table = normalised(np.reshape(values, shape), np.reshape(exponents, shape))
        error = math.exp(worst - largest) if worst > -math.inf else 0.0
        return Evaluation(table, error, obstacle=obstacle)

    def log_gradients(self, budget: Budget, tags: Sequence[Hashable]) -> dict[Hashable, Array]:
        """Return all gradients from one pair of sweeps at each cutoff, unless an entry is zero.

        Raises:
            TooExpensiveError: The budget does not allow the share of each entry to within `rtol`.
        """
        tagged = {factor.tag: factor for factor in self.network.factors}
        factors = [tagged[tag] for tag in tags]
        if not factors or self.network.outputs or not all(map(_divisible, factors)):
            return super().log_gradients(budget, tags)
        grid, real = self._grid(self.network, [], budget)
        groups = [factor.variables for factor in factors]

        def measure(rows: GridRows, budget: Budget) -> LevelMeasure:
            def shares(averages: LocalAverages) -> Array:
                return np.concatenate(rows.marginals(averages.gradients, groups), axis=None)

            return averaging(shares, (), range(len(rows.rows.operators)))

        tightening = grid.tightening(np.ones(1), measure, budget)
        if not tightening.reach(lambda values: np.array(self._rtol), budget, self._rtol):
            cause = f"The gradients may be off by {tightening.errors.max():.2g}. "
            cause += tightening.obstacle.rstrip(".")
            if tightening.limited:
                raise budget.refusal(cause, "raise rtol")
            raise TooExpensiveError(f"{cause}. Raise rtol, or use the built-in counter.")
        ends = np.cumsum([factor.table.values.size for factor in factors])
        parts = np.split(tightening.values.real if real else tightening.values, ends[:-1])
        return {
            tag: part.reshape(table.values.shape) / table.to_array()
            for (_, table, tag), part in zip(factors, parts)
        }

    def _grid(self, network: Network, held: list[Array], budget: Budget) -> tuple[Grid, bool]:
        real = all(factor.table.values.dtype.kind != "c" for factor in network.factors)
        logs = [*map(_logarithms, budget.watch(network.factors)), *held]
        return Grid(self._placement, self._sizes, self._scopes, logs, budget, real), real

    def _log_value(self, grid: Grid, budget: Budget) -> tuple[complex, float, str]:
        """Return the complex logarithm of the value, its error, and why that is no smaller."""
        phases: list[complex] = []

        def measure(rows: Rows, truncation: Truncation, log_gain: float | None) -> Level:
            found = contract_rows(rows, truncation, log_gain)
            phase = complex(found.phase[0])
            # Angles are taken from the first that is found, so that none jumps by 2π.
            phases.extend([phase] if phase and not phases else [])
            log = complex(found.log, cmath.phase(phase / phases[0]) if phase else 0)
            return Level(found, np.array([log]), np.array([found.rounding]), np.ones(1))

        tightening = grid.tightening(np.ones(1), lambda *_: measure, budget)
        if not all(tensor.values.any() for row in tightening.rows.operators for tensor in row):
            return -math.inf, 0.0, ""
        wanted = math.log1p(self._rtol)
        tightening.reach(lambda values: np.array(wanted), budget, wanted)
        turn = cmath.phase(phases[0]) if phases else 0
        return tightening.values[0] + 1j * turn, float(tightening.errors[0]), tightening.obstacle


def _divisible(factor: Factor) -> bool:
    """Whether the gradient in a factor is the marginal of its variables over its table."""
    distinct = 0 < len(set(factor.variables)) == len(factor.variables)
    return distinct and bool(factor.table.values.all())


def _logarithms(factor: Factor) -> Array:
    """Return the logarithms of a factor's entries, with one axis for each distinct variable."""
    variables, (values, exponents), _ = factor
    if values.dtype.kind != "c" and values.min() < 0:
        values = values.astype(complex)
    with np.errstate(divide="ignore"):
        logs: Any = np.log(values) + (0 if exponents is None else exponents * math.log(2))
    axes = {variable: axis for axis, variable in enumerate(dict.fromkeys(variables))}
    if len(axes) < len(variables):
        logs = np.einsum(logs, [axes[variable] for variable in variables], [*axes.values()])
    return np.atleast_1d(logs)
