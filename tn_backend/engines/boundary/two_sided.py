"""The value of rows, from the boundaries on both sides of every row.

With Lᵢ above the row Tᵢ and Rᵢ₊₁ below it, the value is Π ⟨Lᵢ|Tᵢ|Rᵢ₊₁⟩ / Π ⟨Lᵢ|Rᵢ⟩. That is exact
if either set of boundaries is, so its error is of second order in what truncation drops.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tn_backend.engines.boundary.averages import LocalAverages
from tn_backend.engines.boundary.metastability import MetastableSearch
from tn_backend.engines.boundary.rows import Rows
from tn_backend.engines.boundary.sweeps import facing
from tn_backend.numbers import Array
from tn_backend.states.mps.application import Boundary, Truncation
from tn_backend.states.mps.tensors import Mpo, Mps, gradients, largest_rank, overlap, sandwich

_EPSILON = float(np.finfo(float).eps)
# The tensors have norms near 1. A sum that shrinks to less than this at one of them may rest on
# their light parts, which are rounded as much as the heavy ones, and alike in both sweeps.
_SUSPECT_GROWTH = 1e-3
# The amplification above which another gauge is worth trying.
_UNBALANCED = 1e3


class TwoSided(NamedTuple):
    """The result of one two-sided contraction.

    Attributes:
        log: The logarithm of the modulus, for the first member of the batch.
        offsets: By how much that of each member is larger. These are far less rounded.
        phase: The phase of each member; 0 if the boundaries have no overlap.
        weights: For each member, the weight dropped in all rows, as the mean of the two sweeps.
        row_discarded: The most that was dropped in one row.
        amplified: The error from states that were light when dropped, and heavy in the end.
        local_amplified: The same for local averages, whose error is of first order.
        rounding: The rounding of `log`, and what stopping at a fixed point may have cost.
        jitter: The rounding of `offsets`.
        erratic: The part of `amplified` that may be rounding, and so not smooth across the batch.
        drift: The part of `rounding` that is due to a fixed point.
        log_gain: As in `MetastableSearch`.
        rank: The largest bond dimension.
    """

    log: float
    offsets: Array
    phase: Array
    weights: Array
    row_discarded: float
    amplified: float
    local_amplified: float
    rounding: float = 0.0
    jitter: float = 0.0
    erratic: float = 0.0
    drift: float = 0.0
    log_gain: float = 0.0
    rank: int = 1

    @property
    def discarded(self) -> float:
        """The largest of the `weights`."""
        return float(self.weights.max())

    @property
    def amplification(self) -> float:
        """How many times the error from light states exceeds what truncation itself costs."""
        plain = self.discarded + self.drift + 64 * _EPSILON * (1 + abs(self.log))
        return (self.amplified + self.rounding) / plain if math.isfinite(self.log) else math.inf

    @property
    def unbalanced(self) -> bool:
        """Whether the boundaries seem to favour other states than the whole network does."""
        return self.amplification > _UNBALANCED


def contract_rows(
    rows: Rows,
    truncation: Truncation,
    log_gain: float | None = None,
    averages: LocalAverages | None = None,
) -> TwoSided:
    """Contract rows at one cutoff.

    Args:
        rows: The rows.
        truncation: The cutoff and the limits.
        log_gain: What an earlier search for metastable states found. `None` asks for a search.
        averages: Is shown every row. No fixed point is used then, as averages feel it far more.
    """
    count, members = len(rows.operators), rows.log_scales.shape[1]
    search, record = MetastableSearch(rows, truncation), _Record(rows)
    above: Mps = ()
    for cut, (upper, lower) in enumerate(facing(rows, truncation, settle=averages is None)):
        record.add(cut, above, upper, lower)
        if cut and log_gain is None:
            search.follow(cut - 1, above, upper)
        if cut and averages is not None:
            averages.follow(cut - 1, above, upper, lower.state)
        above = upper.state
    across, at_cut, (down, up) = record.across, record.at_cut, record.growth
    weights, lost = record.lost.sum(axis=(0, 1)) / 2, record.lost.max(axis=2)
    discarded, most, rank = float(weights.max()), float(lost.max()), record.rank
    if not (np.isfinite(across).all() and np.isfinite(at_cut).all()):
        # A sum that vanishes proves nothing, since a boundary also loses a light state to rounding.
        zeros = np.zeros(members)
        return TwoSided(-math.inf, zeros, zeros, weights, most, math.inf, math.inf, rank=rank)
    terms = np.concatenate([across, -at_cut[:count], rows.log_scales])
    # What each truncation took from the value, as the boundary on the other side sees it.
    corrections = np.abs([across[1:] - at_cut[1:] - down[1:], across[1:] - at_cut[:-1] - up[:-1]])
    corrections = corrections.max(axis=2)
    # Rounding disturbs a boundary as truncation does, and is amplified as much.
    amplitudes = np.sqrt([lost[0, 1:], lost[1, :-1]])
    noise = corrections * (8 * _EPSILON / np.maximum(amplitudes, 8 * _EPSILON))
    rounding = _EPSILON * (32 * rows.size + 4 * np.abs(terms[:, 0]).sum()) + 32 * noise.sum()
    # Equal tensors are rounded alike, so their errors add up, and only the others average out.
    logs, repeats = np.unique(terms[:, 0], return_counts=True)
    alike = float(np.linalg.norm(repeats * (1 + np.abs(logs))))
    jitter = _EPSILON * (8 * math.sqrt(rows.size) + 2 * alike)
    # Noise beyond that of a well-conditioned sum comes from cancellation, and few rows sample it.
    cancelled = np.maximum(noise - 16 * _EPSILON * (4 + np.abs(across[1:, 0])), 0).sum()
    entries = 2 * _EPSILON * record.condition
    # A state that both boundaries lack was lighter than `hidden` when they dropped it.
    capped = rank > truncation.max_rank - rows.sectors
    hidden = _EPSILON**2 + (most if capped else min(truncation.cutoff, discarded))
    log_gain = search.log_gain if log_gain is None else log_gain
    gain = math.expm1(min(log_gain, 600))
    # Where a light state has weighed much, others that both boundaries lack may weigh as much.
    sensitivity = np.minimum(corrections / np.maximum(amplitudes, 8 * _EPSILON), 1e20) ** 2
    shares = np.minimum(corrections * max(sensitivity.max(), 1), 1)
    seen = corrections * shares
    unseen = hidden * gain + discarded * (rows.amplification - 1)
    # The cap may have parted a multiplet, of which each member then kept other states.
    jitter += discarded if capped and members > 1 else 0
    return TwoSided(
        log=math.fsum(terms[:, 0]),
        offsets=np.array([math.fsum(column) for column in (terms - terms[:, :1]).T]),
        phase=record.phase / np.abs(record.phase),
        weights=weights,
        row_discarded=most,
        amplified=float(seen.sum()) + unseen,
        local_amplified=float(corrections.max()) + unseen,
        rounding=rounding + entries + record.drift,
        jitter=jitter + entries + 2 * float(np.linalg.norm(noise)) + 128 * float(cancelled),
        erratic=float(seen[shares == 1].sum()),
        drift=record.drift,
        log_gain=log_gain,
        rank=rank,
    )


def _condition(above: Mps, row: Mpo, below: Mps) -> float:
    """Return by how much the sum across a row amplifies the relative rounding of its entries."""
    terms = (g * tensor.values[0] for g, tensor in zip(gradients(above, row, below), row))
    return float(sum(np.abs(each).sum() / max(abs(each.sum()), 1e-280) for each in terms))


class _Record:
    """What happens at each cut, in arrays with the axes (cut, batch).

    Attributes:
        across: The logarithm of the sum across the row above the cut.
        at_cut: That of the overlap of the two boundaries.
        growth: The `log_norm` of the upper and the lower boundary, on a further first axis.
        lost: The weights that they dropped, likewise.
        phase: The phase of the value.
        condition: The sum of `_condition` over the rows that are suspect.
    """

    def __init__(self, rows: Rows) -> None:
        shape = len(rows.operators) + 1, rows.log_scales.shape[1]
        self.across, self.at_cut = np.zeros((2, *shape))
        self.growth, self.lost = np.zeros((2, 2, *shape))
        self.phase, self.drift, self.condition, self.rank = np.ones(shape[1]), 0.0, 0.0, 1
        self._rows = rows
        self._known: dict[tuple[int, ...], tuple[Any, object]] = {}

    def add(self, cut: int, above: Mps, upper: Boundary, lower: Boundary) -> None:
        """Take in the boundaries at a cut, and the upper one of the cut before."""
        self.growth[0, cut], self.growth[1, cut] = upper.log_norm, lower.log_norm
        self.lost[0, cut], self.lost[1, cut] = upper.discarded, lower.discarded
        self.drift += (upper.drift + lower.drift) / 2
        if not (upper.settled and lower.settled):
            self.rank = max(self.rank, largest_rank(upper.state), largest_rank(lower.state))
            self._known.clear()
        rows, count = self._rows, len(self._rows.operators)
        # In a mirrored network each sum but the middle one stands for two.
        rest = count - 2 * cut if rows.mirrored else math.inf
        if not cut or rest < -1:
            return
        below = above if rest == -1 else lower.state
        parts = above, rows.operators[cut - 1], below
        log, phase, growth = self._sum(sandwich, *parts)
        suspect = growth < _SUSPECT_GROWTH and rows.sectors == 1
        condition = self._sum(_condition, *parts) if suspect else 0.0
        for place in {cut, count + 1 - cut if rows.mirrored else cut}:
            self.across[place], self.phase = log, self.phase * phase
            self.condition += condition
        if cut < count and rest >= 0:
            log, phase, _ = self._sum(overlap, upper.state if rest else below, below)
            for place in {cut, count - cut if rows.mirrored else cut}:
                self.at_cut[place], self.phase = log, self.phase * phase.conj()

    def _sum(self, contract: Callable[..., Any], *parts: object) -> Any:
        """Contract some parts, unless a fixed point has brought the very same ones before."""
        key = tuple(map(id, (contract, *parts)))
        if key not in self._known:
            # The parts are held with their sum, so that their ids stay theirs.
            self._known[key] = contract(*parts), parts
        return self._known[key][0]
