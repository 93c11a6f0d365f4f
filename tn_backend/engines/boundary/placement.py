"""Placing the variables and factors of a network in the cells of a grid.

A variable has a home cell. From there it runs down one row and then left one column, as far as
its factors need it. The leg between two cells is the set of variables that run along it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from tn_backend.engines.boundary.cost import RowShapes
from tn_backend.engines.boundary.layout import clique_graph, grid_coordinates
from tn_backend.numbers import Array
from tn_backend.runtime import Budget, timings
from tn_backend.runtime.cost import CostReport

# Columns are joined while their legs have at most this many bits: small tensors cost the
# interpreter more than the processor.
_JOINED_BITS = 3.2
# A component of so few bits is one cell.
_CELL_BITS = 6


@dataclass(frozen=True, eq=False)
class Placement:
    """Where everything lies. Positions are arrays of shape (2, count), of rows and columns.

    Attributes:
        bits: The base-2 logarithm of the size of each variable.
        uses: The pairs (factor, variable), in an array of shape (2, count).
        homes: The position of each variable.
        places: The position of each factor.
        ranks: Orders the variables of a leg, so that equal rows get equal tensors.
        halved: The factors that lie in two places, each with the square root of the moduli. Their
            second places follow those of all factors.
    """

    bits: Array
    uses: Array
    homes: Array
    places: Array
    ranks: Array | None = None
    halved: Array = field(default_factory=lambda: np.zeros(0, int))

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns."""
        rows, columns = np.hstack([self.homes, self.places]).max(axis=1, initial=0) + 1
        return int(rows), int(columns)

    @cached_property
    def order(self) -> Array:
        """The variables, by rank."""
        return np.arange(len(self.bits)) if self.ranks is None else np.argsort(self.ranks)

    @cached_property
    def legs(self) -> tuple[Array, Array]:
        """The variables that run down from a cell, and those that enter it from the right.

        Each is an array of the shape (3, count), of rows, columns and variables.
        """
        factors, variables = self.uses
        lower, further = (self.places[:, factors] - self.homes[:, variables]) != 0
        marks = np.zeros((3, len(self.bits)), bool)
        marks[0, variables[lower]] = True
        marks[1 + lower[further], variables[further]] = True
        order = self.order
        steps, left = np.nonzero(marks[1:, order])
        down, left = order[marks[0, order]], order[left]
        rows, columns = self.homes
        return (
            np.array([rows[down], columns[down], down]),
            np.array([rows[left] + steps, columns[left] - 1, left]),
        )

    @cached_property
    def shapes(self) -> RowShapes:
        """The dimensions of all legs."""
        rows, columns = self.shape
        down, right = (
            np.bincount(r * columns + c, self.bits[v], rows * columns).reshape(rows, columns)
            for r, c, v in self.legs
        )
        return RowShapes(down, right, np.ones(rows))

    @cached_property
    def cell_bits(self) -> Array:
        """About the bits of all variables that each cell holds."""
        rows, columns = self.shape
        own = np.bincount(self.homes[0] * columns + self.homes[1], self.bits, rows * columns)
        return own.reshape(self.shape) + np.roll(self.shapes.down, 1, axis=0) + self.shapes.right

    def score(self) -> float:
        """Return a measure of the work of a sweep, by which to compare placements."""
        down, right = self.shapes.down, self.shapes.right
        work = 8 + np.exp2(np.minimum(2.5 * right + 1.5 * down, 900))
        work += np.exp2(np.minimum(self.cell_bits, 900) - 6)
        # A wide cut has more entanglement, and the fewer rows settle less.
        return float(work.sum()) * (1 + 0.05 * math.log2(1 + down.sum(axis=1).max()))

    def likely_cost(self, rtol: float, members: int = 1) -> CostReport:
        """Return the cost of reaching `rtol` for a batch, near a critical point."""
        shapes = replace(self.shapes, members=members)
        # Each bit that passes from column to column is about one more Ising model.
        busy = shapes.right[shapes.right > 0]
        strands = float(np.mean(busy**2)) if busy.size else 0.0
        cost = shapes.likely_cost(0.3 * strands**0.85, rtol / shapes.down.size)
        seconds = cost.seconds + timings.CELL_FACTOR_SECONDS * self.uses.shape[1]
        widest = max(2 * (shapes.down + shapes.right).max(), self.cell_bits.max())
        size = max(cost.peak_bytes, int(48 * members * 2 ** min(widest, 200)))
        seconds += timings.MOVE_SECONDS * size
        return replace(cost, seconds=seconds, peak_bytes=size)

    def with_halved_triangles(self, graph: csr_array) -> Placement:
        """Share each factor that is the upper edge of a triangle between its row and the next.

        Otherwise the boundary above a cut has all of such an edge, and the one below has only the
        two others. If the triangle is frustrated, the two then favour opposite states.
        """
        factors, variables = self.uses
        rows, columns = self.homes
        pairs = np.flatnonzero(np.bincount(factors) == 2)
        first, second = (variables[factors.searchsorted(pairs) + n] for n in (0, 1))
        edges = graph.tocoo()
        steps = (rows[edges.col] == rows[edges.row] + 1).astype(float)
        below = csr_array((steps, (edges.row, edges.col)), graph.shape)
        chosen = (rows[first] == rows[second]) & (np.abs(columns[first] - columns[second]) <= 1)
        chosen &= (below[first] * below[second]).sum(axis=1) > 0
        first, second = first[chosen], second[chosen]
        copies = np.tile(np.arange(len(first)) + self.places.shape[1], 2)
        uses = np.hstack([self.uses, [copies, np.r_[first, second]]])
        places = np.hstack(
            [self.places, [rows[first] + 1, np.minimum(columns[first], columns[second])]]
        )
        return replace(self, uses=uses, places=places, halved=pairs[chosen])

    def with_joined_columns(self) -> Placement:
        """Return the placement with runs of narrow columns made into one each."""
        down = self.shapes.down
        width = down.mean(axis=0) / 2 + down.max(axis=0) / 2
        width = np.maximum(width, self.cell_bits.max(axis=0) / 4 - 0.2)
        column, load, mapping = 0, 0.0, []
        for bits in np.maximum(width, 0.5).tolist():
            if load and load + bits > _JOINED_BITS:
                column, load = column + 1, 0.0
            load += bits
            mapping.append(column)
        homes, places = (np.array([r, np.take(mapping, c)]) for r, c in (self.homes, self.places))
        ranks = self.homes[1] * self.shape[0] + self.homes[0]
        return replace(self, homes=homes, places=places, ranks=ranks)


def place(sizes: Sequence[int], scopes: Sequence[Sequence[int]], budget: Budget) -> Placement:
    """Return a cheap placement for factors over these variables. Each factor must have one."""
    bits = np.log2(np.asarray(sizes, float))
    arities = np.fromiter(map(len, scopes), int, len(scopes))
    uses = np.array(
        [
            np.repeat(np.arange(len(scopes)), arities),
            np.fromiter(itertools.chain.from_iterable(scopes), int, int(arities.sum())),
        ]
    )
    graph = clique_graph(len(sizes), scopes)
    count, labels = csgraph.connected_components(graph, directed=False)
    members, used = _groups(labels, count), _groups(labels[uses[1]], count)
    homes, places = np.zeros((2, len(sizes)), int), np.zeros((2, len(scopes)), int)
    parts = []
    for variables, positions in budget.watch(zip(members, used)):
        factors, local = np.unique(uses[0, positions], return_inverse=True)
        own = np.array([local, np.searchsorted(variables, uses[1, positions])])
        if bits[variables].sum() <= _CELL_BITS or len(variables) == 1:
            best = Placement(bits[variables], own, homes[:, variables], places[:, factors])
        else:
            inner = graph if count == 1 else graph[variables][:, variables]
            options = budget.watch(_candidates(bits[variables], own, inner), every=1)
            best = min(options, key=Placement.score)
        parts.append((best, variables, factors))
    # The components stand side by side on shelves, the tallest first.
    width = max((part.shape[1] for part, _, _ in parts), default=1)
    top = left = bottom = 0
    for part, variables, factors in sorted(parts, key=lambda each: -each[0].shape[0]):
        if left + part.shape[1] > width:
            top, left = bottom, 0
        homes[:, variables] = part.homes + [[top], [left]]  # noqa: RUF005
        places[:, factors] = part.places + [[top], [left]]  # noqa: RUF005
        left, bottom = left + part.shape[1], max(bottom, top + part.shape[0])
    return Placement(bits, uses, homes, places).with_halved_triangles(graph).with_joined_columns()


def _candidates(bits: Array, uses: Array, graph: csr_array) -> Iterator[Placement]:
    factors, variables = uses
    count = int(factors[-1]) + 1
    for rows, columns in _distinct(grid_coordinates(graph)):
        places = _spread(count, factors, rows[variables], -columns[variables]) * [[1], [-1]]
        yield Placement(bits, uses, np.array([rows, columns]), places)
    if np.bincount(variables).max() <= 2:
        # The variables are edges, and it is the factors that form the lattice.
        edges = [factors[positions].tolist() for positions in _groups(variables, len(bits))]
        for rows, columns in _distinct(grid_coordinates(clique_graph(count, edges))):
            homes = _spread(len(bits), variables, -rows[factors], columns[factors]) * [[-1], [1]]
            yield Placement(bits, uses, homes, np.array([rows, columns]))


def _distinct(coordinates: Iterator[tuple[Array, Array]]) -> Iterator[tuple[Array, Array]]:
    seen = set()
    for rows, columns in coordinates:
        key = hash((rows.tobytes(), columns.tobytes()))
        # A grid that is mostly empty is no candidate, and could be too large to describe.
        if key not in seen and (rows.max() + 1) * (columns.max() + 1) <= 16 * len(rows):
            seen.add(key)
            yield rows, columns


def _spread(count: int, owners: Array, *values: Array) -> Array:
    """Return, for each array of values, the largest that each owner has."""
    found = np.full((len(values), count), np.iinfo(int).min)
    for largest, each in zip(found, values):
        np.maximum.at(largest, owners, each)
    return found


def _groups(labels: Array, count: int) -> list[Array]:
    """Return the positions at which each label occurs."""
    ends = np.bincount(labels, minlength=count).cumsum()
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])
