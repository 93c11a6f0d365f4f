"""`Grid`: the tensors of the cells of a placement.

The factors are given as logarithms, so that a cell's entries have no limit on their range before
it is scaled, and so that the network can be raised to any power. Cells of the same form are
computed together.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tn_backend.engines.boundary.balancing import balancing_shifts
from tn_backend.engines.boundary.cell_forms import CellForm, gauged
from tn_backend.engines.boundary.grid_rows import GridRows
from tn_backend.engines.boundary.metastability import rough
from tn_backend.engines.boundary.placement import Placement
from tn_backend.engines.boundary.rows import Rows
from tn_backend.engines.boundary.tightening import CutoffSeries, LevelMeasure
from tn_backend.engines.boundary.two_sided import contract_rows
from tn_backend.numbers import Array
from tn_backend.runtime import Budget, Workers, timings
from tn_backend.states.mps.tensors import Mpo, SiteOperator

# Where the entries of each factor differ by more than e to this power, frustration makes states
# that are light at every cut and heavy in the end. Two such factors is the gain seen in glasses.
# Beyond the second figure rounding sets the error, and shows itself.
_HARMLESS_CONTRAST = 1.6
_LARGEST_EXCESS = 32.0
_MOST_SEEDS = 8


class _Kind(NamedTuple):
    """The cells of one form. `logs` and `entering` have an axis over the distinct ones."""

    form: CellForm
    logs: Array
    entering: Array


class Grid:
    """A network whose factors are gathered in cells.

    Args:
        placement: Where the variables and factors lie.
        sizes: The number of states of each variable.
        scopes: The distinct variables of each factor.
        logs: The logarithm of each factor's table: real, or complex to give phases, and `-inf` for
            zero. An imaginary part of exactly π in a network marked `real` is a minus sign.
        budget: The budget.
        real: Whether the tables are real.
    """

    def __init__(
        self,
        placement: Placement,
        sizes: Sequence[int],
        scopes: Sequence[Sequence[int]],
        logs: Sequence[Array],
        budget: Budget,
        real: bool = True,
    ) -> None:
        self._network = placement, sizes, scopes, logs
        self._balanced: tuple[float, Grid | None] = 0.0, None
        if halved := placement.halved.tolist():
            scopes, logs = [*scopes, *(scopes[n] for n in halved)], list(logs)
            for number in budget.watch(halved):
                half = logs[number].real / 2
                logs[number] = (
                    half + 1j * logs[number].imag if np.iscomplexobj(logs[number]) else half
                )
                logs.append(half)
        self.shape, self._real = placement.shape, real
        width, count = self.shape[1], math.prod(self.shape)
        self._homes: list[int] = (placement.homes[0] * width + placement.homes[1]).tolist()
        down, right = (
            _by_cell(count, (rows * width + columns).tolist(), variables.tolist(), budget)
            for rows, columns, variables in placement.legs
        )
        order = placement.order.tolist()
        at_home = _by_cell(count, [self._homes[v] for v in order], order, budget)
        places = (placement.places[0] * width + placement.places[1]).tolist()
        factors = _by_cell(count, places, range(len(scopes)), budget)
        self._variables: list[dict[int, int]] = []
        groups: dict[CellForm, list[int]] = defaultdict(list)
        for cell in budget.watch(range(count)):
            legs = (
                right[cell - 1] if cell % width else [],
                down[cell - width] if cell >= width else [],
                down[cell],
                right[cell],
            )
            held = dict.fromkeys([*legs[1], *legs[2], *legs[0], *legs[3], *at_home[cell]])
            axes = {variable: axis for axis, variable in enumerate(held)}
            self._variables.append(axes)
            own = sorted((tuple(map(axes.__getitem__, scopes[f])), f) for f in factors[cell])
            factors[cell] = [factor for _, factor in own]
            form = CellForm(
                tuple(map(sizes.__getitem__, held)),
                tuple(tuple(map(axes.__getitem__, leg)) for leg in legs),
                tuple(scope for scope, _ in own),
            )
            groups[form].append(cell)
        entries = sum(len(cells) * form.entries for form, cells in groups.items())
        budget.require("Laying out this network in rows", 0, 16 * entries)
        # Each factor passes over its whole cell, which a dense graph makes very large.
        passes = sum(len(cells) * form.entries * len(form.scopes) for form, cells in groups.items())
        budget.wait(timings.MOVE_SECONDS * passes)
        self._entries, ranges = entries, [np.zeros(0)]
        self._kinds: list[_Kind] = []
        self._kind_of = [(0, 0)] * count
        for form, cells in budget.watch(groups.items(), every=1):
            tables = [
                np.array([logs[factors[cell][n]] for cell in cells])
                for n in range(len(form.scopes))
            ]
            ranges += [_ranges(t) for t in tables if t.ndim > 2]
            flat = np.hstack([np.zeros((len(cells), 1)), *(t.reshape(len(t), -1) for t in tables)])
            numbers: dict[bytes, int] = {}
            distinct = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in flat])
            firsts = np.unique(distinct, return_index=True)[1]
            joint = form.joint_logs([table[firsts] for table in tables], len(firsts))
            for cell, number in zip(cells, distinct.tolist()):
                self._kind_of[cell] = len(self._kinds), number
            self._kinds.append(_Kind(form, *joint))
        signed = any(kind.logs.dtype.kind == "c" for kind in self._kinds)
        contrasts = np.concatenate(ranges)
        self._contrast = 0.0 if signed or not contrasts.size else np.sqrt(np.mean(contrasts**2))

    def tightening(
        self, powers: Array, measure: Callable[[GridRows, Budget], LevelMeasure], budget: Budget
    ) -> CutoffSeries:
        """Return the tightening of some quantities of the `raised` rows, balanced if need be."""

        def laid_out(grid: Grid, budget: Budget) -> tuple[Rows, LevelMeasure]:
            rows = grid.raised(powers, budget)
            return rows.rows, measure(rows, budget)

        def regauging(budget: Budget) -> tuple[Rows, LevelMeasure] | None:
            grid = self.balanced(float(powers[0]), budget)
            return None if grid is self else laid_out(grid, budget)

        return CutoffSeries(*laid_out(self, budget), regauging=regauging)

    def suited(self, power: float, budget: Budget) -> Grid:
        """Return this grid, or the `balanced` one if a rough contraction shows the need of it."""
        rows = self.raised(np.array([power]), budget).rows
        with Workers(budget) as workers:
            workers.restrain_blas()
            found = contract_rows(rows, rough(rows.shapes.affordable_rank(budget), workers))
        return self.balanced(power, budget) if found.unbalanced else self

    def balanced(self, power: float, budget: Budget) -> Grid:
        """Return the same network in the gauge that suits one power, which may be this one."""
        if power != self._balanced[0]:
            placement, sizes, scopes, logs = self._network
            moduli = [power * log.real for log in budget.watch(logs)] if power else []
            shifts = balancing_shifts(sizes, scopes, moduli, placement.order.tolist(), budget)
            shifted = [log + shift / power for log, shift in budget.watch(zip(logs, shifts))]
            grid = Grid(placement, sizes, scopes, shifted, budget, self._real) if shifts else None
            self._balanced = power, grid
        return self._balanced[1] or self

    def raised(self, powers: Array, budget: Budget) -> GridRows:
        """Return the rows of a batch of networks, with all factors raised to each power."""
        width, count = self.shape[1], math.prod(self.shape)
        budget.require("Laying out this network in rows", 0, 28 * len(powers) * self._entries)
        weights, tensors, gauges, scales = [], [], [], []
        for form, joint_logs, entering_logs in budget.watch(self._kinds, every=1):
            weight, scale = _exponentiated(joint_logs, powers, self._real)
            entering = _exponentiated(entering_logs, powers[:1], self._real)[0][:, 0]
            weights.append(weight)
            tensors.append(form.tensors(weight))
            gauges.append(form.gauges(entering))
            scales.append(scale)
        made: dict[tuple[tuple[int, int], ...], tuple[SiteOperator, Array]] = {}
        cells, logs = [], []
        edge = np.ones((1, 1))
        below = [*self._kind_of[width:], *[(-1, 0)] * width]
        for key in budget.watch(zip(self._kind_of, below)):
            if key not in made:
                (kind, number), (next_kind, next_number) = key
                exit = gauges[next_kind][0][next_number] if next_kind >= 0 else edge
                values = gauged(tensors[kind][number], gauges[kind][1][number], exit)
                norm = math.sqrt(np.vdot(values[0], values[0]).real) or 1.0
                made[key] = SiteOperator(values / norm), scales[kind][number] + math.log(norm)
            cells.append(made[key][0])
            logs.append(made[key][1])
        shared: dict[Mpo, Mpo] = {}
        lines = (tuple(cells[start : start + width]) for start in range(0, count, width))
        operators = [shared.setdefault(line, line) for line in lines]
        excess = 2 * (abs(powers[0]) * self._contrast - _HARMLESS_CONTRAST)
        amplification = math.exp(min(max(excess, 0), _LARGEST_EXCESS))
        states = min(max(self._network[1], default=1), _MOST_SEEDS)
        seeds = [kind.form.uniform_states(states) for kind in self._kinds]
        uniform = {tensor: seeds[kind] for ((kind, _), _), (tensor, _) in made.items()}
        rows = Rows(operators, np.array(logs), 1, amplification, uniform)
        entries = [gauges[kind][1][number] for kind, number in self._kind_of]
        exits = [gauges[kind][0][number] if kind >= 0 else edge for kind, number in below]
        forms = [self._kinds[kind].form for kind, _ in self._kind_of]
        joint = [weights[kind][number, 0] for kind, number in self._kind_of]
        return GridRows(rows, self._homes, self._variables, forms, joint, entries, exits)


def _by_cell(
    count: int, cells: Sequence[int], items: Sequence[int], budget: Budget
) -> list[list[int]]:
    found: list[list[int]] = [[] for _ in range(count)]
    for cell, item in budget.watch(zip(cells, items), every=1024):
        found[cell].append(item)
    return found


def _ranges(tables: Array) -> Array:
    """Return the spread of each table's logarithms, without zeros and without its fields.

    A field is a part that depends on one variable alone. It can be moved to any other factor.
    """
    finite = np.isfinite(tables.real)
    logs, axes = np.where(finite, tables.real, 0), range(1, tables.ndim)
    for axis in axes:
        others = tuple(other for other in axes if other != axis)
        counts = np.maximum(finite.sum(axis=others, keepdims=True), 1)
        logs = logs - finite * logs.sum(axis=others, keepdims=True) / counts
    return np.asarray(np.ptp(logs.reshape(len(logs), -1), axis=1))


def _exponentiated(logs: Array, powers: Array, real: bool) -> tuple[Array, Array]:
    """Return exp(power × log) with the axes (cell, power, ...), scaled to 1, and the scales."""
    shape = (1, -1, *[1] * (logs.ndim - 1))
    exponents = logs.real[:, None] * powers.reshape(shape)
    scales = exponents.reshape(len(logs), len(powers), -1).max(axis=2)
    scales[np.isinf(scales)] = 0
    with np.errstate(under="ignore"):
        weights = np.exp(exponents - scales.reshape(len(logs), *shape[1:]))
    if logs.dtype.kind == "c":
        angles = logs.imag[:, None]
        weights = weights * (np.rint(np.cos(angles)) if real else np.exp(1j * angles))
    return weights, scales
