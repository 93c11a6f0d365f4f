"""`Probes`: random excitations of ⟨ψ|ψ⟩, which show what its bonds carry besides the messages.

Put random excitations on all bonds at once, pass them through a few sites as if they were messages,
and see what is left. Whatever a loop can bring to a bond lies in the span of such probes, also at a
site that passes nothing unless all its legs are excited. Unitarity cancels many loops of the norm
that an operator brings back, so there are also probes that meet the operators, with random signs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.graph.norm import NormMessages

BLOCK = 16
"""So many probes are drawn at a time to find the modes of a bond."""
# So many measure an amplitude.
_FEW = 4

Operators = Mapping[int, Sequence[Array]]
"""The Hermitian matrices that may stand on each of some sites."""


class ProbeBlock(NamedTuple):
    """A block of so many probes on a leg, which have passed `depth` sites."""

    leg: int
    depth: int
    block: int
    size: int


class Probes:
    """The probes that meet some operators, or none.

    Args:
        norm: The messages.
        operators: The operators.
        plain: The probes that meet none, which serve wherever no operator is near.

    Attributes:
        nbytes: The memory of the probes that are kept.
    """

    def __init__(
        self, norm: NormMessages, operators: Operators | None = None, plain: Probes | None = None
    ) -> None:
        self._norm, self._graph, self._operators = norm, norm.graph, operators or {}
        self._plain = plain or self
        self._draws: dict[ProbeBlock, Array] = {}
        self._centred: dict[int, Array] = {}
        self.nbytes = 0
        # A probe says most after about half a loop.
        self._depth = 3 if self._graph.has_short_loops else 4
        # For each leg, how many sites a walk from the nearest operator has passed.
        self._behind: dict[int, int] = {}
        front = {leg for site in self._operators for leg in self._graph.legs[site]}
        for depth in range(1, self._depth + 2):
            self._behind.update(dict.fromkeys(front, depth))
            fed = {back ^ 1 for leg in front for back in self._graph.feeding[leg ^ 1]}
            front = fed - self._behind.keys()

    def excitations(self, leg: int, blocks: int, budget: Budget) -> Array:
        """Return, as rows, so many blocks of the probes that a site sends into one of its legs."""
        # From both sides together, more than a loop's length would hide modes that it does carry.
        graph = self._graph
        depth = 1 if graph.in_triangle[leg >> 1] else max((graph.girth - 1) // 2, 2)
        if depth > self._depth:  # on heavy-hex, the dear sites are then passed only at even depths
            depth = self._depth + (len(graph.feeding[leg]) == 1)
        return np.vstack(
            [self.drawn(ProbeBlock(leg, depth, n, BLOCK), budget) for n in range(blocks)]
        )

    def gains(self, out: int, budget: Budget) -> dict[int, float]:
        """For each leg that feeds another, return the share of its excitations that passes on."""
        norm, found = self._norm, {}
        draws = [ProbeBlock(leg, self._depth - 1, 0, _FEW) for leg in self._graph.feeding[out]]
        probes = {draw.leg: self.drawn(draw, budget) for draw in draws}
        around = {leg: norm.messages[leg] + rows for leg, rows in probes.items()}
        for leg, rows in probes.items():
            sent = norm.excited(out, norm.sent(out, around | {leg: rows}, None, budget))
            found[leg] = float(np.linalg.norm(sent) / (np.linalg.norm(rows) or 1))
        return found

    def amplitudes(self, budget: Budget) -> dict[int, float]:
        """For the legs near the operators, return how much those change what is sent into them."""
        found: dict[int, float] = {}
        for leg, nearest in self._behind.items():
            for depth in range(nearest, self._depth + 1):
                draw = ProbeBlock(leg, depth, 0, _FEW)
                change = self.drawn(draw, budget) - self._plain.drawn(draw, budget)
                found[leg] = max(found.get(leg, 0), float(np.linalg.norm(change)) / _FEW**0.5)
        return found

    def drawn(self, draw: ProbeBlock, budget: Budget) -> Array:
        """Return a block of probes, as rows."""
        norm, (leg, depth, block, size) = self._norm, draw
        if self._plain is not self and self._behind.get(leg, depth + 1) > depth:
            return self._plain.drawn(draw, budget)
        if draw not in self._draws:
            if depth:
                given = {
                    each: norm.messages[each]
                    + self.drawn(ProbeBlock(each, depth - 1, block, size), budget)
                    for each in self._graph.feeding[leg]
                }
                sent = norm.sent(leg, given, self._inserted(draw, budget), budget)
            else:  # in all directions alike, as a trace is, and together as strong as the weights
                weights = norm.weights[leg >> 1]
                sent = _signs(draw, len(weights) ** 2) * weights.mean()
            rows = self._draws[draw] = np.broadcast_to(
                norm.excited(leg, sent), (size, sent.shape[1])
            )
            self.nbytes += rows.nbytes
        return self._draws[draw]

    def _inserted(self, draw: ProbeBlock, budget: Budget) -> Array | None:
        """Return for each probe the identity, plus its site's operators less their means."""
        if (site := int(self._graph.site_of[draw.leg])) not in self._operators:
            return None
        if site not in self._centred:
            own = np.array(self._operators[site])
            means = self._norm.sent(draw.leg, {}, own, budget) @ self._norm.messages[draw.leg ^ 1]
            self._centred[site] = own - np.multiply.outer(means, np.eye(2))
        own = self._centred[site]
        return np.eye(2) + np.tensordot(_signs(draw, len(own)), own, 1)


def _signs(draw: ProbeBlock, count: int) -> Array:
    """Return random numbers of variance 1. They are bounded, so products have short tails."""
    return np.random.default_rng(draw).uniform(-(3**0.5), 3**0.5, (draw.size, count))
