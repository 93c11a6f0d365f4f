"""The inverse temperatures of a run, and where to put them."""

from __future__ import annotations

import heapq
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qiskit_wmc.thermal.monte_carlo.kernels.layout import WIDTH, pack
from tn_backend.numbers import Array


@dataclass(frozen=True)
class Ladder:
    """Rungs on ascending `nodes`, the first of which is 0.

    Attributes:
        copies: The rungs on each node.
        chances: For each node, the chance of a cluster update in a step.
        worms: For each node, the worms in a step, if the model has any.
        watched: Whether observables are measured, which is on the last node.
    """

    nodes: Array
    copies: Array
    chances: Array
    worms: Array
    watched: bool

    @cached_property
    def betas(self) -> Array:
        """The β of each rung."""
        return self.nodes.repeat(self.copies)

    @property
    def cameras(self) -> int:
        """The number of rungs on which observables are measured."""
        return int(self.copies[-1]) * self.watched

    @cached_property
    def packed(self) -> Array:
        """The form that the kernels read."""
        updates = (each.repeat(self.copies) for each in (self.chances, self.worms))
        return pack([len(self.betas), self.cameras], self.betas, *updates)

    def by_node(self, sums: Array) -> Array:
        """Add up the last axis over the rungs of each node."""
        return np.add.reduceat(sums, self.copies.cumsum() - self.copies, axis=-1)


class Metric(NamedTuple):
    """A length along the path, in which nodes are evenly spaced.

    It is interpolated in arsinh(β·`scale`): all changes slowly in β until β·`scale` is about 1, and
    slowly in log β from there on.

    Attributes:
        lengths: The distance from 0 to each of the `nodes`.
    """

    scale: float
    nodes: Array
    lengths: Array

    @classmethod
    def of(cls, scale: float, nodes: Array, *measures: tuple[float, Array]) -> Metric:
        """Blend shares of some lengths of the intervals. The rest is uniform in the arsinh."""
        spare = 1 - sum(share for share, _ in measures)
        blended = [(spare, np.diff(np.arcsinh(scale * nodes))), *measures]
        steps = sum(share * each / (each.sum() or 1) for share, each in blended)
        return cls(scale, nodes, np.append(0, np.cumsum(steps)))

    def spread(self, fixed: Array, count: int) -> Array:
        """Return about `count` nodes, among them the ascending `fixed` ones."""
        known = np.arcsinh(self.scale * self.nodes)
        ends = np.interp(np.arcsinh(self.scale * fixed), known, self.lengths)
        gaps = np.diff(ends).tolist()
        heap = [(-gap, n, 1) for n, gap in enumerate(gaps)]
        heapq.heapify(heap)
        for _ in range(count - len(fixed) if heap else 0):
            _, n, parts = heap[0]
            heapq.heapreplace(heap, (-gaps[n] / (parts + 1), n, parts + 1))
        inner = [x for _, n, parts in heap for x in ends[n] + gaps[n] * np.arange(1, parts) / parts]
        added = np.sinh(np.interp(inner, self.lengths, known)) / self.scale
        return np.unique(np.append(fixed, added.clip(0, fixed[-1])))


def place_rungs(metric: Metric, targets: Array, least: int, copies: Array) -> tuple[Array, Array]:
    """Return `least` nodes or more, and their copies, which add up to whole vectors.

    The ascending `targets` are among the nodes, and have the `copies` that are given.
    """
    fixed, extra = np.union1d(0, targets), int((copies - 1).sum())
    rungs = -(-(max(least, len(fixed) + least // 2) + extra) // WIDTH) * WIDTH
    nodes = metric.spread(fixed, rungs - extra)
    counts = np.ones(len(nodes), int)
    counts[np.searchsorted(nodes, targets)] = copies
    counts[-1] += rungs - counts.sum()
    return nodes, counts
