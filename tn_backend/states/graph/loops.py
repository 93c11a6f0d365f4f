"""Which modes of a bond the loops of the graph excite, and how strongly.

At a fixed point of belief propagation each bond has one leading mode, and the others contribute
only through closed loops. So a mode matters as far as the neighbouring bonds can excite it, and as
far as that excitation comes back. Both are estimated here to linear order.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from enum import Enum
from typing import NamedTuple

import numpy as np

from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.graph.graph import BondGraph
from tn_backend.states.graph.walks import loop_weights

# Excitations are followed through one site, and one more from each of these girths on.
_GIRTHS = (5, 9)
DEEPEST = 1 + len(_GIRTHS)
# Strong triangles and squares let rare states occur together on all their sites, which no
# linear estimate sees. Each unit of their strength adds this much margin, up to the most.
_MARGIN = 60
_MOST_MARGIN = 20
# So many excitations of a leg are fused, on so many of the legs of a site.
_FUSED = 6
_FUSED_LEGS = 4
_NEGLIGIBLE_WEIGHT = 1e-30
# A mode is lost in rounding if its overlap is below this, beside the largest.
RESOLUTION = 1e-14

# Given a leg that excitations enter a site by, one that they leave by, and the excitations as
# columns, a transfer returns what leaves.
Transfer = Callable[[int, int, Array], Array]
# A fusion does the same for each pair of a column from one leg and a column from another.
Fusion = Callable[[Mapping[int, Array], int], Array]


class OperatorSupport(Enum):
    """Where the operators lie that a network is to average, which decides the modes that matter.

    A member's value is the most sites through which excitations are followed. Each site filters
    them, so the fewer there are, the more modes matter.
    """

    NONE = DEEPEST
    """Only its value is wanted. Only closed loops count, so trees need no modes."""
    LOCAL = 2
    """Averages on one site or bond. Such an operator feels every excitation that reaches it."""
    DISTANT = 1
    """Also averages on sites of which no two share a bond. Each operator excites the others."""
    ANY = 0
    """Any averages. Operators on both ends of a bond excite all its modes themselves."""

    @property
    def distant(self) -> bool:
        """Whether operators lie further apart than one bond, which belief propagation misses."""
        return self in (OperatorSupport.DISTANT, OperatorSupport.ANY)

    def bonds(self, graph: BondGraph) -> list[int]:
        """Return the bonds that may need more than their leading mode."""
        everywhere = self.distant or (self is OperatorSupport.LOCAL and graph.in_core.any())
        return np.flatnonzero(graph.in_core | everywhere).tolist()

    def importance(self, overlaps: Array, correlations: Array, closing: float) -> Array:
        """Return the importance of the modes of one bond.

        Args:
            overlaps: How much of the excitations from its two sides each mode joins.
            correlations: The same, in descending order, if every mode were fully excited.
            closing: The weight of the loops through the bond, divided by the leading overlap.
        """
        if self is OperatorSupport.NONE:
            return overlaps * closing
        return np.sqrt(overlaps * correlations.take(np.arange(len(overlaps)), mode="clip"))


class Excitations(NamedTuple):
    """What reaches the bonds.

    Attributes:
        columns: For each leg, the excitations that its site sends into it, as weighted columns.
        depths: For each bond, through how many sites they were followed.
        quadrature: As in `LoopWeights`.
        strengths: As in `LoopWeights`.
        collective: As in `LoopWeights`.
        margins: For each bond, by how much its short loops may exceed an estimate that is linear.
    """

    columns: dict[int, Array]
    depths: Array
    quadrature: Array
    strengths: Array
    collective: Array
    margins: Array

    def closing(self, graph: BondGraph, weights: Mapping[int, Array]) -> Array:
        """For each bond, return the weight of its loops beside the leading overlap, up to 1.

        `weights` has the diagonal of each bond. Two loops that a bond joins count as well.
        """
        leading = np.full(graph.num_bonds, np.inf)
        for bond, diagonal in weights.items():
            overlaps = self.columns[2 * bond].T @ (diagonal[:, None] * self.columns[2 * bond + 1])
            leading[bond] = np.clip(np.linalg.norm(overlaps, 2), _NEGLIGIBLE_WEIGHT, 1)
        independent, coherent = (
            np.maximum(each, graph.beside(each, 0).prod(axis=1))
            for each in np.minimum([self.quadrature, self.strengths] / leading, 1)
        )
        # The margin is for short loops, and the coherent sum for long ones: the larger counts.
        return np.maximum(independent, coherent / self.margins)


def follow_excitations(
    graph: BondGraph,
    signs: Array,
    sources: Mapping[int, Array],
    transfer: Transfer,
    fuse: Fusion,
    support: OperatorSupport,
    budget: Budget,
) -> Excitations:
    """Pass excitations from site to site, for each bond the further the longer its loops are.

    Args:
        graph: The graph.
        signs: For each bond, −1 if it is known to reverse an excitation, and else 1.
        sources: For each leg that needs modes, its excitations before any site has filtered them.
        transfer: Passes excitations through a site, leaving out the leading mode. A site with one
            such leg sends them back through it.
        fuse: Passes excitations on two legs at once through a site.
        support: Where operators will be inserted.
        budget: The limits.
    """
    if support is OperatorSupport.ANY or not sources:
        ones = np.ones(graph.num_bonds)
        return Excitations(dict(sources), np.zeros(len(ones), int), ones, ones, ones, ones)
    first, _ = _passed(graph, sources, transfer, fuse, budget)
    second, gains = _passed(graph, first, transfer, fuse, budget)
    layers = [sources, first, second]
    girths, quadrature, strengths, collective, short = loop_weights(signs, gains, budget)
    # The loops beside a bond excite it too, though they do not pass through it.
    nearby = np.minimum(girths, -graph.beside(-girths, -np.inf).max(axis=1))
    depths = np.minimum(1 + np.digitize(nearby, _GIRTHS), support.value)
    if any(depths[leg >> 1] == DEEPEST for leg in sources):
        layers.append(_passed(graph, second, transfer, fuse, budget)[0])
    columns = {leg: layers[depths[leg >> 1]][leg] for leg in sources}
    if support is not OperatorSupport.NONE:
        # An operator on one side can take up whatever comes from the other.
        for leg in [leg for leg in sources if leg % 2]:
            both = np.hstack([columns[leg], columns[leg ^ 1].conj()])
            columns[leg] = _thinned(both, columns[leg].shape[1])
            columns[leg ^ 1] = columns[leg].conj()
    margins = np.minimum(1 + _MARGIN * short, _MOST_MARGIN)
    return Excitations(columns, depths, quadrature, strengths, collective, margins)


def _passed(
    graph: BondGraph, sent: Mapping[int, Array], transfer: Transfer, fuse: Fusion, budget: Budget
) -> tuple[dict[int, Array], dict[tuple[int, int], float]]:
    """Pass excitations through one site. Also return the gain from each leg to each next one."""
    leaving, gains = {}, {}
    for every in graph.legs:
        legs = [leg for leg in every if leg in sent]
        sizes = {leg: _size(sent[leg ^ 1]) for leg in legs}
        chief = {leg: _thinned(sent[leg ^ 1], _FUSED) for leg in legs if len(legs) > 2}
        for out in legs:
            budget.check()
            others, parts = [leg for leg in legs if leg != out], []
            for into in others or [out]:
                parts.append(transfer(into, out, sent[into ^ 1]))
                gains[into ^ 1, out] = _size(parts[-1]) / (sizes[into] or 1)
            strongest = sorted(others, key=sizes.__getitem__)[-_FUSED_LEGS:]
            for pair in itertools.combinations(strongest, 2):
                parts.append(fuse({leg: chief[leg] for leg in pair}, out))
            width = sent[out].shape[1]
            same = len(parts) == 1 and parts[0].shape[1] == width
            leaving[out] = parts[0] if same else _thinned(np.hstack(parts), width)
    return leaving, gains


def split_bond(overlaps: Array) -> tuple[Array, Array, Array]:
    """Return the modes that best reproduce the overlaps of the vectors from two sides of a bond.

    If the bond is K and the vectors are the columns of X and Y, the overlaps are XᵀKY. The result
    is (A, B, σ), such that (KYA)(KᵀXB)ᵀ stands for K. Its first columns are the best few modes, and
    the error of keeping only those is the product of what is lost on the two sides.
    """
    left, values, right = np.linalg.svd(overlaps, full_matrices=False)
    kept = values > max(RESOLUTION * values.max(initial=0), _NEGLIGIBLE_WEIGHT)
    scale = values[kept] ** -0.5
    return right[kept].conj().T * scale, left[:, kept].conj() * scale, values[kept]


def _size(columns: Array) -> float:
    """Return the Schatten 4-norm, which is near the largest singular value and far cheaper."""
    return float(np.linalg.norm(columns.conj().T @ columns)) ** 0.5


def _thinned(columns: Array, most: int) -> Array:
    """Return at most `most` columns with nearly the same Gram matrix, the largest first."""
    return columns @ np.linalg.eigh(columns.conj().T @ columns)[1][:, ::-1][:, :most]
