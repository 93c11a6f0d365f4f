"""`RankedNetwork`: a network in the shape of a graph, whose bonds can be cut to any rank."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from tn_backend.errors import TooExpensiveError
from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.graph.graph import BondGraph
from tn_backend.states.truncation import multiplet_end

# A step on a larger array could not be interrupted soon enough.
_MOST_ENTRIES = 1 << 24


class SiteTerms(NamedTuple):
    """The tensor of a site, or, where that would be too large, its terms.

    Attributes:
        values: The tensor, or the weight of each term.
        rows: For each leg, a matrix that has a column for each term. Empty for a plain tensor.
    """

    values: Array
    rows: Sequence[Array] = ()


@dataclass(frozen=True, eq=False)
class RankedNetwork(ABC):
    """A network in which each bond has a leading mode, and others in order of importance.

    Attributes:
        graph: The graph.
        importance: For each bond, and each mode after its first, an estimate of the relative change
            in the result if that mode is left out.
        log_scale: The logarithm of a factor that multiplies the value.
        neglected: For each bond, the importance of what no rank brings back.
        candidates: How many modes of a bond were considered; infinite if all were.
        collective: For each bond, how far its errors reach distant sites, from 0 to 1.
    """

    graph: BondGraph
    importance: Sequence[Array]
    log_scale: float
    neglected: Array
    candidates: float
    collective: Array

    @abstractmethod
    def site_tensor(
        self, site: int, ranks: Array, operator: Array | None, budget: Budget
    ) -> SiteTerms:
        """Return the tensor of a site, with an axis for each of its `wide_legs`."""

    @abstractmethod
    def half_of_bond(self, leg: int, ranks: Array, operator: Array | None, budget: Budget) -> Array:
        """Return the tensor of a leg's site as a matrix, with that leg not cut, as its columns.

        The two halves of a bond, the second transposed, multiply to the tensor of its two sites.
        """

    def wide_legs(self, site: int, ranks: Array) -> list[int]:
        """Return the legs of a site that have more than one mode."""
        return [leg for leg in self.graph.legs[site] if ranks[leg >> 1] > 1]

    def discarded(self, ranks: Array) -> Array:
        """For each bond, return the importance of all that is left out at its rank."""
        cut = [modes[rank - 1 :].sum() for modes, rank in zip(self.importance, ranks)]
        return self.neglected + self.unseen + cut

    @cached_property
    def unseen(self) -> Array:
        """For each bond, the importance of the modes beyond the candidates, judged by the last."""
        if math.isinf(self.candidates):
            return np.zeros(self.graph.num_bonds)
        return np.array(
            [2 * modes[int(0.75 * self.candidates) :].sum() for modes in self.importance]
        )

    def ranks_for(self, allowed: float, amplifications: Array) -> Array:
        """Return the ranks that keep the modes most worth their cost, and cut at most `allowed`.

        The importance of each bond's modes is first multiplied by its amplification.
        """
        importance = [modes * factor for modes, factor in zip(self.importance, amplifications)]
        # One more mode multiplies the size of a tensor by less, the more modes the bond has.
        worth = [
            np.minimum.accumulate(modes / np.log1p(1 / np.arange(1, len(modes) + 1)))
            for modes in importance
        ]
        every = np.concatenate([np.zeros(0), *worth])
        order = np.argsort(every)
        lost = np.cumsum(np.concatenate([np.zeros(0), *importance])[order])
        threshold = np.append(every[order], np.inf)[np.searchsorted(lost, allowed, side="right")]
        return self.whole_multiplets(np.array([1 + (w >= threshold).sum() for w in worth], int))

    def whole_multiplets(self, ranks: Array) -> Array:
        """Raise each rank until it parts no modes of equal importance."""
        pairs = zip(self.importance, ranks.tolist())
        return np.array(
            [1 + multiplet_end(modes, n - 1) if n > 1 else 1 for modes, n in pairs], int
        )


def decomposed(matrix: Array) -> tuple[Array, Array, Array]:
    """Return the thin singular value decomposition."""
    try:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the quick driver now and then fails to converge
        left, values, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return left, values, right


def padded(modes: Array, rank: int) -> Array:
    """Return the first `rank` modes, with zeros for any that do not exist."""
    if len(modes) >= rank:
        return modes[:rank]
    return np.concatenate([modes, np.zeros((rank - len(modes), *modes.shape[1:]))])


def require_entries(entries: int, budget: Budget) -> None:
    """Refuse to work on the tensor of one site or bond if it has too many entries."""
    if entries > _MOST_ENTRIES:
        raise TooExpensiveError(
            f"The tensor of one site would have {entries:.3g} entries, and the most is "
            f"{_MOST_ENTRIES:.3g}."
        )
    budget.require("The tensor of one site", 0, 4 * 16 * entries)
