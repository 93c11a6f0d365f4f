"""log Z by thermodynamic integration: its slope and curvature on each node, and their integral."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qiskit_wmc.thermal.monte_carlo.intervals import Interval, controlled, interval
from qiskit_wmc.thermal.monte_carlo.kernels import layout
from qiskit_wmc.thermal.monte_carlo.runs import MarkovChain, Setting
from qiskit_wmc.thermal.tasks import EPSILON
from tn_backend.numbers import Array

UNSEEN = 6.0
"""An event that was never seen in n samples, which are correlated, may have a chance of this/n."""
LINGERING = 3.0
"""Where nothing else moves, an excitation comes down the ladder, and stays so many steps a rung."""


class Path:
    """The batches that all runs have ended, as series of the derivatives of log Z on each node.

    Attributes:
        slope: The first derivative, which on a path of temperatures is −E.
        curvature: The second, which there is the variance of the energy.
        controls: The series of the control variates, with a last axis for them.
        reach: On each node, the share of the vertices that one worm passes.
        steps: The steps of all runs together.
        fitted: How many of those are in use.
    """

    def __init__(self, setting: Setting, runs: Sequence[MarkovChain]) -> None:
        ensemble, ladder, _ = setting
        self.nodes, self.widths = ladder.nodes, np.diff(ladder.nodes)
        self.batches, self.length = min(len(run.tallies) for run in runs), runs[0].length
        tallies = np.moveaxis(np.array([run.tallies[: self.batches] for run in runs]), -1, 0)
        shift, sums = tallies[layout.SHIFT], np.diff(tallies, axis=2, prepend=0)
        count, first, second = sums[[layout.COUNT, layout.FIRST, layout.SECOND]]
        counts = ladder.by_node(count)
        slope = ladder.by_node(first + shift * count) / counts
        shift = shift - slope.mean(axis=(0, 1)).repeat(ladder.copies)
        curvature = ladder.by_node(second + shift * (2 * first + shift * count)) / counts
        curvature[..., 0] += ensemble.hidden_variance
        self.controls = np.moveaxis(ladder.by_node(sums[layout.CONTROL :]) / counts, 0, -1)
        self.reach = (ladder.by_node(sums[layout.REACH]) / counts).mean(axis=(0, 1))
        self.fitted = int(self.controls.any(axis=(0, 1, 2)).sum())
        both = np.stack([slope + ensemble.offset, curvature], -1)
        nodes = [controlled(both[:, :, n], self.controls[:, :, n]) for n in range(len(self.nodes))]
        self._slope, self._curvature = np.transpose(nodes, (3, 1, 2, 0))

        # An excitation that is about as rare as one in all samples has log(samples) times the
        # thermal energy, or else the most that one site can have. A pair of kinks counts as 2/β.
        self._samples = samples = counts.sum(axis=(0, 1))
        self.steps, betas = len(runs) * self.batches * self.length, self.nodes[1:].clip(1e-100)
        largest = ensemble.local_norm + 2 / betas * (ensemble.hidden_variance > 0)
        gap = np.append(ensemble.local_norm, np.minimum(np.log(samples[1:]) / betas, largest))
        frozen = self.nodes**2 * curvature.mean(axis=(0, 1)) < 1
        frozen &= self.nodes * ensemble.local_norm > 1
        unseen = np.where(frozen, LINGERING / self.steps, UNSEEN / samples)
        self._rounding = rounding = 64 * EPSILON * ensemble.norm
        self.slope = interval(self._slope, unseen * gap + rounding, self.fitted)
        self.curvature = interval(self._curvature, unseen * gap**2 + rounding**2, self.fitted)

    @cached_property
    def spacing(self) -> Array:
        """The thermodynamic length of each interval. Swaps across it are rare if it is over 2."""
        return np.sqrt(np.abs(np.diff(self.slope.mean)) * self.widths)

    @property
    def autocorrelation(self) -> Array:
        """About how many samples of the slope on each node are worth an independent one."""
        variance = self.curvature.mean.clip(0) + self.curvature.noise
        return self.slope.noise**2 / 4 * self._samples / np.where(variance, variance, math.inf)

    def integral(self) -> tuple[Interval, Array]:
        """Return the growth of log Z up to each node, and the error of the quadrature."""
        series = np.insert(self._hermite(1), 0, 0, axis=-1).cumsum(axis=-1)
        floor = 3 * UNSEEN / self._samples.min() * (self.nodes > 0) + self._rounding * self.nodes
        mean, noise, own = interval(series, floor, self.fitted)
        discord = np.append(0, np.cumsum(self.widths * _midway(self.slope.discord)))
        return Interval(mean, noise, np.maximum(own, discord)), np.append(0, self.misses.cumsum())

    @cached_property
    def misses(self) -> Array:
        """The error of the quadrature on each interval.

        Leaving out a node changes the integral by far more than that where the slope is smooth,
        and by about as much where it jumps. Only what the noise cannot explain is counted.
        """
        pieces = self._hermite(1)
        if len(self.widths) < 2:
            return self.spacing**2 / 2
        changes = interval(pieces[..., 1:] + pieces[..., :-1] - self._hermite(2), 0.0)
        beyond = np.maximum(np.abs(changes.mean) - 1.5 * changes.noise, 0)
        # As the slope rises, the trapezoid is never off by more than half of its box.
        return np.minimum(np.convolve(beyond, [0.25, 0.25]), self.spacing**2)

    def _hermite(self, stride: int) -> Array:
        """Integrate the cubic with the slopes and curvatures of nodes that are `stride` apart."""
        widths = self.nodes[stride:] - self.nodes[:-stride]
        (low, high), (first, last) = (
            (each[..., :-stride], each[..., stride:]) for each in (self._slope, self._curvature)
        )
        bend = widths**2 * (first - last) / 12
        box = widths * np.abs((high - low).mean(axis=(0, 1)))
        return widths * (low + high) / 2 + bend * (np.abs(bend.mean(axis=(0, 1))) < box / 2)


def _midway(values: Array) -> Array:
    return (values[1:] + values[:-1]) / 2
