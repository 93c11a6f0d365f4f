"""Local averages from one pair of sweeps: rows with a few tensors changed, and derivatives."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from tn_backend.engines.boundary.rows import Rows
from tn_backend.numbers import Array
from tn_backend.states.mps.application import Boundary, Truncation, apply_operator
from tn_backend.states.mps.tensors import Mps, SiteOperator, gradients, sandwich


class Replacement(NamedTuple):
    """Another tensor for one place in the rows."""

    row: int
    column: int
    tensor: SiteOperator


# The replacements in one row, by column; and those of a run of rows, after the number of the first.
_Change = tuple[tuple[int, SiteOperator], ...]
_Changes = tuple[_Change, ...]
_Path = tuple[int, _Changes]


class LocalAverages:
    """Collects averages as it follows a two-sided contraction, for a batch of one member.

    Replacements in several rows are carried from the first of them to the last by a boundary of
    their own. Insertions that begin alike share it, as those of a correlation function do.

    Attributes:
        ratios: For each insertion, the value with its replacements over the value without.
        gradients: For each of the `gradient_rows`, which must have no symmetry sectors, the
            gradient of the value in each of its tensors, up to a factor.
    """

    def __init__(
        self,
        rows: Rows,
        truncation: Truncation,
        insertions: Sequence[Sequence[Replacement]] = (),
        gradient_rows: Collection[int] = (),
    ) -> None:
        self.ratios = np.zeros(len(insertions), complex)
        self.gradients: dict[int, list[Array]] = {}
        self._rows, self._truncation, self._gradient_rows = rows, truncation, gradient_rows
        self._carried: dict[_Path, tuple[Mps, float]] = {}
        self._ending: dict[_Path, list[int]] = defaultdict(list)
        # For each path after which some insertion goes on, the changes that can follow it.
        self._branches: dict[_Path, set[_Change]] = defaultdict(set)
        for number, replacements in enumerate(truncation.workers.budget.watch(insertions)):
            first, changes = _by_row(replacements)
            self._ending[first, changes].append(number)
            for done in range(len(changes) - 1, -1, -1):
                options = self._branches[first, changes[:done]]
                if changes[done] in options:
                    break
                options.add(changes[done])

    def follow(self, number: int, above: Mps, after: Boundary, below: Mps) -> None:
        """Take in a row: the boundaries on both sides, and the upper one once it has passed."""
        row = self._rows.operators[number]
        if number in self._gradient_rows:
            self.gradients[number] = gradients(above, row, below)
        arrived, self._carried = self._carried, {}
        if (number, ()) in self._branches:
            arrived[number, ()] = above, 0.0
        if arrived:
            total = sandwich(above, row, below)
        for (first, changes), (state, log) in arrived.items():
            for change in self._branches[first, changes]:
                self._truncation.workers.budget.check()
                path, changed = (first, (*changes, change)), list(row)
                for column, tensor in change:
                    changed[column] = tensor
                if path in self._ending:
                    part = sandwich(state, changed, below)
                    with np.errstate(all="ignore"):
                        ratio = np.exp(log + part.log - total.log) * part.phase / total.phase
                    self.ratios[self._ending[path]] = np.nan_to_num(ratio[0], posinf=0, neginf=0)
                if path in self._branches:
                    new = apply_operator(changed, state, self._truncation)
                    growth = float(new.log_norm[0]) - float(after.log_norm[0])
                    self._carried[path] = new.state, log + growth


def _by_row(replacements: Sequence[Replacement]) -> _Path:
    first = min(row for row, _, _ in replacements)
    changes: list[_Change] = [()] * (max(row for row, _, _ in replacements) + 1 - first)
    for row, column, tensor in sorted(replacements, key=lambda each: each.column):
        changes[row - first] += ((column, tensor),)
    return first, tuple(changes)
