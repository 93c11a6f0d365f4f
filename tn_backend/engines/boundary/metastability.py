"""Looking for states that a boundary has dropped, and that would have outgrown it later.

In an ordered phase the rows near both ends can favour one state, and those between another. Both
boundaries then drop the second while it is negligible, and cannot find it again. They agree with
each other at every cutoff, and are wrong. So a second, rough boundary is started afresh from a
neutral state, again and again. Usually it soon joins the first. If it grows faster instead, that
gain is by how much a dropped state can have grown.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from tn_backend.engines.boundary.rows import Rows, neutral_state
from tn_backend.engines.boundary.sweeps import sweep
from tn_backend.states.mps.application import Boundary, Truncation
from tn_backend.states.mps.tensors import overlap

_ROUGH_CUTOFF = 1e-6
# In its first rows a fresh boundary only adapts to its surroundings.
_TRANSIENT_ROWS = 2
_JOINED = math.log(0.9)


class RivalSearch:
    """Follows the downward sweep, row by row.

    Attributes:
        log_gain: The most by which a fresh boundary has outgrown the true one.
    """

    def __init__(self, rows: Rows, truncation: Truncation) -> None:
        self.log_gain = 0.0
        self._rows = rows
        self._truncation = replace(truncation, cutoff=max(truncation.cutoff, _ROUGH_CUTOFF))
        self._rival: Iterator[Boundary] | None = None
        self._age, self._lead = 0, 0.0
        self._searched_fixed_point = False

    def follow(self, number: int, boundary: Boundary) -> None:
        """Take in the boundary after the row of this number."""
        if self._rival is None:
            if not number or (boundary.settled and self._searched_fixed_point):
                return
            self._searched_fixed_point = boundary.settled
            rest = self._rows.operators[number:]
            state = neutral_state(rest[0], self._rows.sectors)
            self._rival = sweep(rest, state, self._truncation, settle=boundary.settled)
            self._age, self._lead = 0, 0.0
        rival = next(self._rival)
        self._age += 1
        if not math.isfinite(rival.log_norm[0]):
            self._rival = None
        elif self._age > _TRANSIENT_ROWS:
            step = float(rival.log_norm[0]) - float(boundary.log_norm[0])
            self._lead = max(self._lead + step, 0.0)
            # It may have gained as quickly in the rows that were not counted.
            unseen = (_TRANSIENT_ROWS + 1) * min(max(step, 0), self._lead - step)
            self.log_gain = max(self.log_gain, self._lead + max(unseen, 0))
            if rival.settled and boundary.settled:
                return
            if overlap(rival.state, boundary.state, conjugate=True).log[0] > _JOINED:
                self._rival = None
