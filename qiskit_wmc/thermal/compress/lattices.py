"""Classical models and diagonal Hamiltonians: the Boltzmann weights are the network."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from qiskit_wmc.thermal.compress.derivatives import Stencil
from qiskit_wmc.thermal.compress.solver import RowEstimate, RowSolver, carried_rows
from tn_backend.engines import CostReport
from tn_backend.engines.boundary import (
    Grid,
    Level,
    LocalAverages,
    Rows,
    Tightening,
    Truncation,
    contract_rows,
    place,
)
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

# A product of functions of single sites: the sites, and the values of each function.
SiteProduct = tuple[Sequence[int], Sequence[Array]]


class LatticeSolver(RowSolver):
    """Sites with `q` states, and tables of energies on groups of them."""

    def __init__(
        self, num_sites: int, q: int, tables: Sequence[tuple[Sequence[int], Array]], budget: Budget
    ) -> None:
        self._sizes = [q] * num_sites
        self._scopes = [sites for sites, _ in tables]
        self._energies = [table for _, table in tables]
        self._placement = place(self._sizes, self._scopes, budget)
        self._grid: Grid | None = None

    @functools.cached_property
    def _statistics(self) -> Array:
        """The least, mean and largest energy of each table, and its variance."""
        by_shape: dict[tuple[int, ...], list[Array]] = {}
        for table in self._energies:
            by_shape.setdefault(table.shape, []).append(table)
        stacks = [np.reshape(tables, (len(tables), -1)) for tables in by_shape.values()]
        found = [[s.min(axis=1), s.mean(axis=1), s.max(axis=1), s.var(axis=1)] for s in stacks]
        return np.hstack([np.zeros((4, 0)), *found])

    @property
    def largest(self) -> float:
        """The largest energy of one table."""
        return float(np.abs(self._statistics[:3]).max(initial=0)) or 1.0

    @property
    def spread(self) -> float:
        """About the standard deviation of the energy at β = 0."""
        return math.sqrt(self._statistics[3].sum()) or 1.0

    def cost(self, beta: float, rtol: float, members: int) -> CostReport:
        """Predict the cost of log Z, for a batch of temperatures near β."""
        return self._placement.likely_cost(rtol, members)

    def exact_width(self, beta: float, rtol: float) -> float:
        """Return the narrower side of the lattice, unless holes may give it a narrower cut."""
        shapes = self._placement.shapes
        if len(self._scopes) and np.count_nonzero(shapes.right) > 0.4 * shapes.right.size:
            return float(
                min(np.median(shapes.down.sum(axis=1)), np.median(shapes.right.sum(axis=0)))
            )
        return 0.0

    def bounds(self, betas: Array, budget: Budget) -> tuple[Array, Array]:
        """Return proven lower and upper bounds on log Z, the energy and its variance."""
        least, mean, most, _ = self._statistics.sum(axis=1)
        hottest, zeros = len(self._sizes) * math.log(self._sizes[0]), np.zeros(len(betas))
        slack = 1e-12 * (hottest + np.abs(betas) * max(-least, most))
        low = [hottest - betas * mean - slack, zeros + least, zeros]  # by Jensen's inequality
        ceiling = hottest + np.maximum(-betas * least, -betas * most) + slack
        high = [ceiling, zeros + most, zeros + (most - least) ** 2 / 4]
        return np.stack(low, axis=1), np.stack(high, axis=1)

    def averages(
        self, products: Sequence[SiteProduct], beta: float, rtol: float, budget: Budget
    ) -> RowEstimate:
        """Return the average of each product, whose values are at most 1, to within `rtol`."""
        grid = self._cells(budget).raised(np.array([-beta]), budget)
        near: dict[tuple[int, ...], list[int]] = {}
        far = []
        for number, (sites, _) in enumerate(budget.watch(products)):
            if grid.cell_of(sites) is None:
                far.append(number)
            else:
                near.setdefault(tuple(sites), []).append(number)
        insertions = [grid.replacements(dict(zip(*products[n]))) for n in budget.watch(far)]
        width = len(grid.rows.operators[0])
        needed = {(grid.cell_of(sites) or 0) // width for sites in near}

        def measure(truncation: Truncation, log_gain: float | None) -> Level:
            local = LocalAverages(grid.rows, truncation, insertions, needed)
            found = contract_rows(grid.rows, truncation, log_gain, local)
            values = np.zeros(len(products))
            values[far] = local.ratios.real
            marginals = grid.marginals(local.gradients, list(near))
            for numbers, marginal in budget.watch(zip(near.values(), marginals)):
                for number in numbers:
                    values[number] = functools.reduce(
                        np.matmul, products[number][1][::-1], marginal
                    )
            return Level.of_averages(found, values)

        supports = [products[number][0] for number in far]
        return self._averages(Tightening(grid.rows, measure), beta, rtol, supports, budget)

    def _further_sweeps(self, supports: Sequence[Sequence[int]]) -> float:
        rows, columns = self._placement.homes.tolist()
        spans = []
        for sites in supports:
            down, across = [rows[site] for site in sites], [columns[site] for site in sites]
            if max(down) - min(down) > 1 or max(across) - min(across) > 1:
                spans.append((min(down), max(down), sites[down.index(min(down))]))
        return carried_rows(spans) / self._placement.shape[0]

    def _rough_rows(self, betas: Array, budget: Budget) -> Rows:
        return self._cells(budget).raised(-betas, budget).rows

    def _spectrum(self, stencil: Stencil, budget: Budget) -> Tightening:
        rows = self._rough_rows(stencil.betas, budget)
        return Tightening(rows, stencil.measure(rows))

    def _cells(self, budget: Budget) -> Grid:
        if self._grid is None:
            self._grid = Grid(self._placement, self._sizes, self._scopes, self._energies, budget)
        return self._grid
