"""Predicting the time and memory of a sweep from the dimensions of the legs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from tn_backend.numbers import Array
from tn_backend.runtime import Budget, timings
from tn_backend.runtime.cost import CostReport

# A boundary usually reaches its fixed point within this many equal rows.
SETTLING_ROWS = 200
# Both sweeps and the sums between them, in sweeps; and the same with the looser levels before.
_SWEEPS = 2.5
_WITH_LOOSER_LEVELS = 1.8
_LARGEST_RANK = 1 << 13


@dataclass(frozen=True, eq=False)
class RowShapes:
    """The dimensions of some rows, as base-2 logarithms in arrays of shape (rows, columns).

    Attributes:
        down: The leg below each tensor.
        right: The leg to its right.
        repeats: How many rows of the network each of these stands for.
        sectors: The number of symmetry sectors.
        members: The length of the batch, counting a complex member twice.
    """

    down: Array
    right: Array
    repeats: Array
    sectors: int = 1
    members: int = 1

    def cost(self, rank: float) -> CostReport:
        """Return the cost of a two-sided contraction whose bonds have at most this rank."""
        before = self.down.cumsum(axis=1)
        exact = np.minimum(before, before[:, -1:] - before + self.down)
        block = np.maximum(np.exp2(np.minimum(exact, math.log2(rank))) / self.sectors, 1)
        down, right = np.exp2(np.minimum(self.down, 60)), np.exp2(np.minimum(self.right, 60))
        blocks = self.sectors * self.members
        flops = blocks * down * right**2 * block**2 * (5 * block + 3 * down * right)
        side = np.minimum(down, right) * block
        eigen = timings.EIGEN_SQUARE_SECONDS * side**2 + 2 * timings.EIGEN_SECONDS * side**3
        seconds = timings.BOUNDARY_SITE_SECONDS + timings.MATMUL_SECONDS * flops + blocks * eigen
        grams = (right * block) ** 2
        stored = 2 * math.sqrt(self.repeats.sum()) + 8
        entries = (grams + stored * down * block**2).sum(axis=1) + 6 * (down * grams).max(axis=1)
        return CostReport(
            width=math.log2(blocks * (down * grams).max()),
            flops=_SWEEPS * float(self.repeats @ flops.sum(axis=1)),
            peak_bytes=int(8 * blocks * entries.max()),
            seconds=_SWEEPS * float(self.repeats @ seconds.sum(axis=1)),
        )

    def likely_cost(self, entropy: float, cutoff: float) -> CostReport:
        """Return the cost of tightening to a cutoff, for a boundary of this much entanglement.

        The Schmidt weights of a one-dimensional state fall as exp(−ln² n / entropy).
        """
        log_rank = math.sqrt(entropy * -math.log(min(cutoff, 0.1)))
        cost = self.cost(math.exp(min(log_rank, 40)))
        flops, seconds = _WITH_LOOSER_LEVELS * cost.flops, _WITH_LOOSER_LEVELS * cost.seconds
        return CostReport(cost.width, flops, cost.peak_bytes, seconds)

    def affordable_rank(self, budget: Budget, least: int = 1) -> int:
        """Return the largest rank that fits the memory, and that is not hopeless in the time.

        Only the memory brings it below `least`.
        """
        memory, rank = budget.memory, _LARGEST_RANK
        # Few bonds reach the largest rank, so the time is allowed for generously.
        seconds = 8 * max(budget.left, self.cost(1).seconds)
        while rank > self.sectors:
            cost, smaller = self.cost(rank), int(rank * 0.7)
            if cost.peak_bytes <= memory and (cost.seconds <= seconds or smaller < least):
                return rank
            rank = smaller
        budget.require("The smallest boundary of this network", 0, self.cost(1).peak_bytes)
        return self.sectors
