"""Averages and marginals as linear functions of what a run counts."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from tn_backend.numbers import Array

_FEW_COLUMNS = 2048


class Observables(ABC):
    """Counts over samples, and sparse matrices that turn their means into results.

    Attributes:
        every: The matrix of all the values of a task.
        wanted: That of the ones whose errors must meet the tolerance.
        blind: Which of the values lack a part that cannot be measured.
        work: About how many nanoseconds it takes to count one sample.
    """

    every: Any
    wanted: Any
    blind: Array | bool = False
    work: float

    @property
    def columns(self) -> int:
        """The number of things that are counted."""
        return self.every.shape[1]

    @property
    def itemised(self) -> bool:
        """Whether each batch keeps every count, as control variates need, and not just the sums."""
        return self.columns <= max(_FEW_COLUMNS, self.wanted.shape[0])

    def recorded(self, counts: Array) -> Array:
        """Return what a batch keeps of some counts."""
        return counts.copy() if self.itemised else self.wanted @ counts

    def size(self, batches: int) -> int:
        """Return the bytes that one run takes for these, with their analysis."""
        kept = max(self.columns * self.itemised, self.wanted.shape[0])
        return 16 * self.columns + 16 * self.every.shape[0] + 96 * batches * kept

    def departures(self, means: Array) -> Array:
        """Return how often each count departs from the value that it would have if frozen."""
        return np.minimum(means, 1 - means)

    @abstractmethod
    def count(self, snapshots: Array, kinks: Array) -> Array:
        """Return the counts, from states by site and sample, and the kinks of each kind in them."""


class Occupations(Observables):
    """How often each site is in each state."""

    def __init__(self, sites: int, q: int) -> None:
        from scipy.sparse import eye_array

        self.every = self.wanted = eye_array(sites * q, format="csr")
        self.work, self._offsets = 4.0 * sites, q * np.arange(sites)[:, None]

    def count(self, snapshots: Array, kinks: Array) -> Array:
        return np.bincount((snapshots + self._offsets).ravel(), minlength=self.columns)
