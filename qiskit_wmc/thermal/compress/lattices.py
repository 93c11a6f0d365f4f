"""Classical models and diagonal Hamiltonians: the Boltzmann weights are the network."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from qiskit_wmc.operators import PauliSum, Term
from qiskit_wmc.thermal.compress.derivatives import differentiating
from qiskit_wmc.thermal.compress.solver import RowSolver, carried_rows
from qiskit_wmc.thermal.stencil import Stencil
from qiskit_wmc.thermal.tasks import Task
from tn_backend.engines import CostReport
from tn_backend.engines.boundary import (
    CutoffSeries,
    Grid,
    GridRows,
    LevelMeasure,
    LocalAverages,
    Rows,
    averaging,
    place,
)
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

_SPINS = np.array([1.0, -1.0])


class LatticeSolver(RowSolver):
    """Sites with some states each, and tables of energies on groups of them."""

    def __init__(self, task: Task, budget: Budget) -> None:
        system = task.system
        if isinstance(system, PauliSum):
            self._sizes, constant = [2] * system.num_qubits, system.constant
            tables = [(on, c * _parity(len(on))) for on, _, c in budget.watch(system.terms)]
        else:
            self._sizes, tables = [system.q] * system.num_sites, system.energy_tables()
            constant = math.fsum(float(table) for sites, table in tables if not sites)
        super().__init__(task, constant)
        self._scopes = [sites for sites, _ in tables if sites]
        self._energies = [table for sites, table in tables if sites]
        largest = max([table.size for table in self._energies], default=0)
        budget.require("A table of energies", 0, 32 * largest * (largest > 1 << 20))
        self._placement = place(self._sizes, self._scopes, budget)
        self._grid: Grid | None = None

    @functools.cached_property
    def _variance(self) -> float:
        """The sum of the variances of the tables."""
        by_shape: dict[tuple[int, ...], list[Array]] = {}
        for table in self._energies:
            by_shape.setdefault(table.shape, []).append(table)
        stacks = [np.reshape(tables, (len(tables), -1)) for tables in by_shape.values()]
        return math.fsum(stack.var(axis=1).sum() for stack in stacks)

    def _log_z_cost(self, beta: float, rtol: float, members: int) -> CostReport:
        return self._placement.likely_cost(rtol, members)

    def _spread(self) -> float:
        return math.sqrt(self._variance) or 1.0

    def _vanishes(self, string: Term) -> bool:
        return not string.diagonal

    def _products(self) -> list[tuple[Sequence[int], list[Array]]]:
        """Return what is averaged, as some sites and the values of a function of each."""
        if self.strings:
            return [(on, [_SPINS] * len(on)) for on, _, _ in self.strings.values()]
        states = list(np.eye(self._sizes[0]))
        return [((site,), [state]) for site in range(len(self._sizes)) for state in states]

    def _averages(self, budget: Budget) -> CutoffSeries:
        return self._cells(budget).tightening(-self.task.betas, self._averaging, budget)

    def _averaging(self, grid: GridRows, budget: Budget) -> LevelMeasure:
        products = self._products()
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

        def read(local: LocalAverages) -> Array:
            values = np.zeros(len(products))
            values[far] = local.ratios.real
            marginals = grid.marginals(local.gradients, list(near))
            for numbers, marginal in budget.watch(zip(near.values(), marginals)):
                for number in numbers:
                    values[number] = functools.reduce(
                        np.matmul, products[number][1][::-1], marginal
                    )
            return values

        return averaging(read, insertions, needed)

    def _further_sweeps(self) -> float:
        rows, columns = self._placement.homes.tolist()
        spans = []
        for sites, _, _ in self.strings.values():
            down, across = [rows[site] for site in sites], [columns[site] for site in sites]
            if max(down) - min(down) > 1 or max(across) - min(across) > 1:
                spans.append((min(down), max(down), sites[down.index(min(down))]))
        return carried_rows(spans) / self._placement.shape[0]

    def _rough_rows(self, betas: Array, budget: Budget) -> Rows:
        # The caller's one sweep cannot tell that it has lost a phase, so that is looked for first.
        return self._cells(budget).suited(-betas[0], budget).raised(-betas, budget).rows

    def _spectrum(self, stencil: Stencil, budget: Budget) -> CutoffSeries:
        measure = differentiating(stencil)
        return self._cells(budget).tightening(-stencil.betas, lambda *_: measure, budget)

    def _cells(self, budget: Budget) -> Grid:
        if self._grid is None:
            self._grid = Grid(self._placement, self._sizes, self._scopes, self._energies, budget)
        return self._grid


@functools.cache
def _parity(count: int) -> Array:
    return functools.reduce(np.multiply.outer, [_SPINS] * count)
