"""Looking for states that a boundary has dropped, and that would have outgrown it later.

In an ordered phase the rows near both ends can favour one state, and those between another. Both
boundaries then drop the second while it is negligible, and cannot find it again. They agree with
each other at every cutoff, and are wrong. So rough trial boundaries are started every few rows,
from each uniform state and from a neutral one. Usually they soon join the true boundary. If one
grows faster instead, that gain is by how much a dropped state can have grown.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator

import numpy as np

from tn_backend.engines.boundary.rows import Rows
from tn_backend.engines.boundary.sweeps import repeats, sweep
from tn_backend.numbers import Array
from tn_backend.runtime import Workers
from tn_backend.states.mps.application import Boundary, Truncation
from tn_backend.states.mps.tensors import Mps, batched, members, overlap

# This is enough to tell which phase a boundary is in, and how fast it grows.
_ROUGH_CUTOFF, _ROUGH_RANK = 1e-4, 32
_SEEDING_PERIOD = 4
# In its first rows a trial boundary only adapts to its surroundings.
_TRANSIENT_ROWS = 2
# States of a larger overlap are in the same phase.
_SAME_PHASE = math.log(0.9)


def rough(max_rank: int, workers: Workers) -> Truncation:
    """Return the truncation of trial boundaries, where one true boundary affords this rank."""
    # Memory goes as the square of the rank, and there can be a dozen trials.
    return Truncation(_ROUGH_CUTOFF, min(max(max_rank // 4, 2), _ROUGH_RANK), workers)


class MetastableSearch:
    """Follows the downward sweep, row by row, with a batch of trial boundaries.

    Attributes:
        log_gain: The most by which one of them has outgrown the true boundary, over any rows.
    """

    def __init__(self, rows: Rows, truncation: Truncation) -> None:
        self.log_gain = 0.0
        self._rows = rows
        self._truncation = rough(truncation.max_rank, truncation.workers)
        count, ahead = len(rows.operators), repeats(rows.operators)[1]
        # Among repeating rows, new seeds would only do what the last ones did.
        starts = range(1, count - _TRANSIENT_ROWS, _SEEDING_PERIOD)
        self._starts = [*(n for n in starts if ahead[n] < _SEEDING_PERIOD), count]
        self._trials: Mps = ()
        self._sweep: Iterator[Boundary] = iter(())
        self._settled = False
        # For each trial: its rows so far, its gain since it last fell behind, and its last growth.
        self._ages, self._leads, self._steps = np.zeros((3, 0))

    def follow(self, number: int, above: Mps, boundary: Boundary) -> None:
        """Take in the true boundary above the row of this number, and below it."""
        if number % _SEEDING_PERIOD == 1:
            self._renew(number, above, boundary.settled)
        if not self._trials:
            return
        found = next(self._sweep)
        self._trials, self._settled = found.state, found.settled
        self._ages = self._ages + 1
        self._steps = found.log_norm - max(boundary.log_norm[0], -1e100)
        steps = np.where(self._ages > _TRANSIENT_ROWS, np.maximum(self._steps, -1e100), 0)
        # A trial may have gained as quickly in the rows that were not counted.
        unseen = (_TRANSIENT_ROWS + 1) * np.clip(steps, 0, self._leads)
        self._leads = np.maximum(self._leads + steps, 0)
        self.log_gain = max(self.log_gain, float((self._leads + unseen).max()))

    def _renew(self, number: int, above: Mps, settled: bool) -> None:
        """Drop the trials that have become redundant, and add new seeds if this row is due."""
        position = bisect.bisect_right(self._starts, number)
        seeding = position and self._starts[position - 1] == number
        if not seeding and (not self._trials or (settled and self._settled)):
            return
        kept = self._distinct(above) if self._trials else np.zeros(0, int)
        if not seeding and len(kept) == len(self._ages):
            return
        seeds = self._rows.seeds(number) if seeding else ()
        added = len(seeds[0].values) if seeds else 0
        kept = kept[: added or None]
        parts = [members(self._trials, kept)] if len(kept) else []
        self._trials = batched([*parts, seeds] if seeds else parts)
        self._ages, self._leads = (np.r_[x[kept], [0] * added] for x in (self._ages, self._leads))
        rest = self._rows.first_member[number : self._starts[position]]
        self._sweep = sweep(rest, self._trials, self._truncation, settle=True)

    def _distinct(self, above: Mps) -> Array:
        """Return one trial of each phase but the true boundary's, the most promising first."""
        ranked = np.lexsort((-self._steps, -self._leads))
        alike = overlap(self._trials, members(above, [0]), conjugate=True).log > _SAME_PHASE
        ranked = ranked[(np.isfinite(self._steps) & ~alike)[ranked]]
        if len(ranked) < 2:
            return ranked
        better, worse = (ranked[each] for each in np.triu_indices(len(ranked), 1))
        pairs = overlap(members(self._trials, better), members(self._trials, worse), conjugate=True)
        return np.asarray(ranked[~np.isin(ranked, worse[pairs.log > _SAME_PHASE])])
