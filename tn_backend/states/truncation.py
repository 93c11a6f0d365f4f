"""Where to cut a bond, and what that discards: one rule for every truncated state.

Keep the fewest states that leave out no more weight than the cutoff. Go on to the end of a
degenerate multiplet, since rounding alone would decide which part of it stays. Then obey the cap
on the rank, whatever that discards.
"""

from __future__ import annotations

import sys
from typing import NamedTuple

import numpy as np

from tn_backend.numbers import Array

SMALLEST_CUTOFF = 1e-28
"""Below this share of the squared norm, a singular value is rounding."""

# Neighbouring weights are degenerate if they differ by less than this share. Beyond so many states
# it shrinks as their usual spacing does, or a dense spectrum would be one multiplet.
_DEGENERATE = 0.03
_SPARSE_RANK = 16


class Cut(NamedTuple):
    """The outcome of a truncation.

    Attributes:
        rank: How many states are kept in each symmetry sector.
        discarded: For each member of the batch, the weight of all other states.
    """

    rank: int
    discarded: Array


def truncate(
    weights: Array,
    cutoff: float,
    min_rank: int = 1,
    max_rank: int = sys.maxsize,
    rest: Array | float = 0.0,
    floor: float = 0.0,
) -> Cut:
    """Return the cut of one bond.

    Args:
        weights: The squared Schmidt values, largest first. The axes are (batch, symmetry sector,
            state), of which leading ones may be missing. All members and sectors get one rank.
        cutoff: The weight that may be discarded, in the units of `weights`.
        min_rank: The fewest states to keep, if there are so many. With an infinite cutoff, this
            cuts to a given rank.
        max_rank: The most states to keep.
        rest: For each member, the weight of further states that were not computed.
        floor: Weights up to this are rounding, and belong to no multiplet.
    """
    weights = weights.reshape((1,) * (3 - weights.ndim) + weights.shape)
    members, _, count = weights.shape
    # Entry n is the weight that is lost with the last n states.
    tails = np.empty((members, count + 1))
    tails[:, 0], tails[:, 1:] = rest, weights.sum(axis=1)[:, ::-1]
    tails = tails.cumsum(axis=1)
    rank = count + 1 - int(tails.max(axis=0).searchsorted(cutoff, "right"))
    rank = min(max(rank, min_rank, 1), count)
    rank = min(multiplet_end(weights, rank, floor), max(max_rank, 1))
    return Cut(rank, tails[:, count - rank])


def multiplet_end(weights: Array, rank: int, floor: float = 0.0) -> int:
    """Raise a rank until it parts no degenerate weights above `floor`, along the last axis."""
    ratio = 1 - _DEGENERATE * min(_SPARSE_RANK / rank, 1)
    while rank < weights.shape[-1]:
        # On so few numbers plain Python is several times quicker than NumPy.
        pairs = weights[..., rank - 1 : rank + 1].reshape(-1, 2).tolist()
        if not any(dropped > max(ratio * kept, floor) for kept, dropped in pairs):
            break
        rank += 1
    return rank
