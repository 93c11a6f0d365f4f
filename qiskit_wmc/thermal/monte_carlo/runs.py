"""One independent run: a configuration on each rung of a ladder, and the sums of its samples."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_wmc.thermal.monte_carlo.ensemble import RUNS, Ensemble
from qiskit_wmc.thermal.monte_carlo.kernels.layout import COLUMNS, STREAM
from qiskit_wmc.thermal.monte_carlo.ladder import Ladder
from qiskit_wmc.thermal.monte_carlo.observables import Observables
from tn_backend.kernels import pointer
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

BATCHES = 16
"""A run has up to twice so many batches of steps. Then they are merged in pairs."""
_DISCARDED_BATCHES, _FEWEST_DISCARDED_STEPS = 4, 16
_PIECE_NANOSECONDS = 8e6
_SNAPSHOT_ENTRIES = 1 << 20


class Setting(NamedTuple):
    """What all runs share."""

    ensemble: Ensemble
    ladder: Ladder
    observables: Observables | None

    @property
    def work(self) -> float:
        """About how many nanoseconds a step takes."""
        watching = self.ladder.cameras * self.observables.work if self.observables else 0
        return len(self.ladder.betas) * self.ensemble.work + watching

    @property
    def piece(self) -> int:
        """The steps between two looks at the budget."""
        entries = max(self.ladder.cameras * self.ensemble.sites, 1)
        return max(1, int(min(_PIECE_NANOSECONDS / self.work, _SNAPSHOT_ENTRIES / entries)))

    def size(self, threads: int) -> int:
        """Return the bytes of all runs, and of their analysis."""
        rung = 2 * self.ensemble.sites + 8 * self.ensemble.line_words + 64 * BATCHES * COLUMNS
        watching = self.observables.size(BATCHES) if self.observables else 0
        run = len(self.ladder.betas) * rung + watching + 8 * self.ensemble.kinds
        return (RUNS + 1) * run + min(threads, RUNS) * self.ensemble.scratch


class MarkovChain:
    """A Markov chain whose course depends on its seed alone, and not on how it is cut into pieces.

    Attributes:
        length: The steps in a batch.
        steps: The steps since the discarded ones ended.
        tallies: The kernel's sums at the end of each batch.
        readings: The sums of the observables, at the same times.
        totals: The sum of each thing that observables are made of.
    """

    def __init__(self, seed: int, number: int) -> None:
        self._rng, self._number = np.random.default_rng([seed, number]), number
        self._stream = np.zeros(STREAM, np.int64)
        self._stream[0] = self._rng.integers(-(2**63), 2**63)
        self._betas, self._slots = np.zeros(0), np.zeros(0, int)
        self.tallies: list[Array] = []

    def restart(self, setting: Setting, length: int) -> None:
        """Forget the samples, and move to a ladder, with the configuration nearest to each rung."""
        ensemble, betas = setting.ensemble, setting.ladder.betas
        if not len(self._betas):
            self._spins = np.zeros((1 + ensemble.sites, len(betas)), np.uint16)
            self._lines = np.zeros((len(betas), ensemble.line_words), np.int64)
            self._spins[1:] = (
                ensemble.starts[self._number // 2 % len(ensemble.starts), :, None]
                if self._number % 2
                else self._rng.integers(ensemble.q, size=self._spins[1:].shape, dtype=np.uint16)
            )
        else:
            # Copies of a node take the old ones in turn, so that as many as can be survive.
            low, high = (np.searchsorted(self._betas, betas, side) for side in ("left", "right"))
            slots = self._slots[low + np.arange(len(betas)) % np.maximum(high - low, 1)]
            self._spins, self._lines = self._spins.take(slots, axis=1), self._lines[slots]
        self._betas, self._slots = betas, np.arange(len(betas))
        self.length, self.steps = length, -max(_DISCARDED_BATCHES * length, _FEWEST_DISCARDED_STEPS)
        self._sums = np.zeros((len(betas), COLUMNS))
        self.tallies = []
        self.readings: list[Array] = []
        self.totals = np.zeros(setting.observables.columns if setting.observables else 0, np.int64)

    def advance(self, setting: Setting, until: int, budget: Budget) -> None:
        """Take steps until `steps` is as given."""
        ensemble, ladder, observables = setting
        sample = ensemble.kernels.kernel("sample")
        # What has come through a cluster may be read-only, which `pointer` does not take.
        shared = [np.require(each.packed, requirements="W") for each in (ensemble, ladder)]
        state = *shared, self._stream, self._slots, self._spins, self._lines
        while self.steps < until:
            budget.check()
            steps = min(until - self.steps, self.length - self.steps % self.length, setting.piece)
            snapshots = np.empty((ensemble.sites or 1, steps * ladder.cameras or 1), np.uint16)
            kinks = np.zeros(ensemble.kinds, np.int64)
            sample(*map(pointer, (*state, self._sums, snapshots, kinks)), steps)
            self.steps += steps
            if self.steps <= 0:
                self._sums[:] = 0
                continue
            if observables:
                self.totals += observables.count(snapshots[: ensemble.sites], kinks)
            if not self.steps % self.length:
                self._end_batch(observables)

    def _end_batch(self, observables: Observables | None) -> None:
        self.tallies.append(self._sums.copy())
        if observables:
            self.readings.append(observables.recorded(self.totals))
        if len(self.tallies) == 2 * BATCHES:
            self.tallies, self.readings = self.tallies[1::2], self.readings[1::2]
            self.length *= 2
