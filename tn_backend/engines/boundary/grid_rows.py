"""`GridRows`: the rows of a grid, and the way back from their tensors to its variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tn_backend.engines.boundary.averages import Replacement
from tn_backend.engines.boundary.cell_forms import CellForm, gauged
from tn_backend.engines.boundary.rows import Rows
from tn_backend.numbers import Array
from tn_backend.states.mps.tensors import SiteOperator


class GridRows(NamedTuple):
    """The rows of a grid, and for each cell what turns gradients into marginals.

    Attributes:
        homes: The home cell of each variable. Cells are numbered row by row.
        axes: For each cell, the axis that each of its variables has in `weights`.
        weights: The product of a cell's factors, for the first member of the batch.
        entries: The gauge matrix on the leg above a cell.
        exits: That on the leg below it.
    """

    rows: Rows
    homes: Sequence[int]
    axes: Sequence[Mapping[int, int]]
    forms: Sequence[CellForm]
    weights: Sequence[Array]
    entries: Sequence[Array]
    exits: Sequence[Array]

    def cell_of(self, variables: Sequence[int]) -> int | None:
        """Return a cell that holds all of these variables, if there is one."""
        width = len(self.rows.operators[0])
        home = self.homes[variables[0]]
        for cell in (home, home - 1, home + width, home + width - 1):
            if 0 <= cell < len(self.axes) and all(v in self.axes[cell] for v in variables):
                return cell
        return None

    def marginals(
        self, gradients: Mapping[int, Sequence[Array]], groups: Sequence[Sequence[int]]
    ) -> list[Array]:
        """Return the share of the value of each joint state of each group, which has a cell."""
        width = len(self.rows.operators[0])
        joint: dict[int | None, Array] = {}
        found = []
        for group in groups:
            cell = self.cell_of(group)
            assert cell is not None
            if cell not in joint:
                gradient = gradients[cell // width][cell % width][None]
                plain = gauged(gradient, self.entries[cell].T, self.exits[cell].T)[0]
                shares = plain.reshape(-1)[self.forms[cell].positions()] * self.weights[cell]
                joint[cell] = shares / (shares.sum() or 1)
            axes = [self.axes[cell][variable] for variable in group]
            found.append(np.einsum(joint[cell], range(joint[cell].ndim), axes))
        return found

    def replacements(self, vectors: Mapping[int, Array]) -> list[Replacement]:
        """Return the tensors that multiply the network by a vector on each of some variables."""
        width = len(self.rows.operators[0])
        changed: dict[int, Array] = {}
        for variable, vector in vectors.items():
            cell = self.homes[variable]
            weights = changed.get(cell, self.weights[cell])
            trailing = weights.ndim - 1 - self.axes[cell][variable]
            changed[cell] = weights * vector.reshape(-1, *[1] * trailing)
        found = []
        for cell, weights in changed.items():
            pair = self.forms[cell].tensors(np.array([[self.weights[cell], weights]]))[0]
            old, new = gauged(pair, self.entries[cell], self.exits[cell])
            tensor = SiteOperator(new[None] / (np.linalg.norm(old) or 1.0))
            found.append(Replacement(*divmod(cell, width), tensor))
        return found
