"""The trace as a sum over the paths of the spins in imaginary time, for diagonal couplings.

The path of one spin through k steps is a string of k signs. Its weight holds the spin's field, and
a coupling weighs the overlap of two paths. All weights are positive, whatever the fields are.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csgraph

from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.thermal.compress.bonds.terms import LETTERS, PAULI_VECTOR, GraphHamiltonian
from qiskit_wmc.thermal.compress.bonds.traces import TrotterTrace
from qiskit_wmc.thermal.trotter.extrapolation import FEWEST_POINTS, LONGEST_STEP, step_counts
from tn_backend.numbers import Array
from tn_backend.runtime import Budget, timings
from tn_backend.states.graph import (
    Messages,
    OperatorSupport,
    RankedNetwork,
    StringNetwork,
    leading_modes,
    propagate,
    rank_strings,
)

_MOST_STEPS = 18
# Cost doubles with each step, so a cold model starts here even if that does not resolve it.
_LATEST_START = 6
# Beyond this, the weights of a bond or of a step leave the range of a float.
_STRONGEST = 100.0
# The value is stationary in the messages, so their error counts only squared. Averages are not.
_TOLERANCES = {
    OperatorSupport.NONE: 3e-8,
    OperatorSupport.LOCAL: 1e-12,
    OperatorSupport.DISTANT: 1e-8,
    OperatorSupport.ANY: 1e-8,
}
# The most sweeps for the Bethe value, and for messages that only suggest modes.
_SWEEPS = 150
_FEW_SWEEPS = 25
# Fixed points whose biases are this close are one.
_SAME_BIASES = 1e-3
# Belief propagation holds about this many copies of the messages.
_MESSAGE_COPIES = 26


class PathTrace(TrotterTrace):
    """A `TrotterTrace` for an exponent whose couplings have `axes`.

    Args:
        guide: A trace of nearly the same exponent, whose fixed points this one follows, so that the
            difference between the two is smooth. It must be asked for each network first.
    """

    effort_exponent = 0.5

    def __init__(
        self,
        exponent: GraphHamiltonian,
        axes: Array,
        support: OperatorSupport,
        guide: PathTrace | None,
    ) -> None:
        super().__init__(exponent, support)
        first, second = axes[exponent.graph.ends.T]
        self._couplings = np.einsum("bi,bij,bj->b", first, exponent.couplings, second)
        self._along = (exponent.fields * axes).sum(axis=1)
        across = exponent.fields - self._along[:, None] * axes
        self._across = np.linalg.norm(across, axis=1)
        # Each site gets a frame with Z along its couplings, and its field in the half-plane X ≥ 0.
        any_other = np.cross(axes, np.eye(3)[np.abs(axes).argmin(axis=1)])
        x = np.where(self._across[:, None] > 0, across, any_other)
        x /= np.linalg.norm(x, axis=1, keepdims=True)
        self._frames = np.stack([x, np.cross(axes, x), axes], axis=1)
        self._guide = guide
        self.fixed_points: dict[int, list[Messages]] = {}
        self._ranked: dict[int, tuple[int, RankedNetwork]] = {}

    def steps(self) -> Iterator[int]:
        """See `TrotterTrace`."""
        least = min(self.exponent.frequency / LONGEST_STEP, _LATEST_START)
        counts = itertools.takewhile(_MOST_STEPS.__ge__, step_counts(2, stride=2))
        return (k for k in counts if k >= min(math.ceil(least), 4) and k + 2 > least)

    def ranked(self, steps: int, allowed: float, candidates: int, budget: Budget) -> RankedNetwork:
        """See `TrotterTrace`."""
        if self._ranked.get(steps, (0,))[0] != candidates:
            graph = self.exponent.graph
            ends = graph.ends[self.support.bonds(graph)].ravel()
            entries = len(ends) * candidates << steps
            held = sum(2 * graph.num_bonds * n << k for k, (n, _) in self._ranked.items())
            # Each leg has a few matrices between modes, and each pair of legs of a site one more.
            matrices = 4 * len(ends) + int((np.bincount(ends) ** 2).sum()) // 2
            size = 8 * (1.5 * entries + held + matrices * min(candidates, 1 << steps) ** 2)
            work = f"Finding the modes of {steps} Trotter steps"
            budget.require(work, 0, size)
            network = self._network(steps, budget)
            points = self._propagated(network, 2, budget)
            ranked = rank_strings(network, points, candidates, self.support, budget)
            self._ranked[steps] = candidates, ranked
        return self._ranked[steps][1]

    def seconds(self, rtol: float) -> float:
        """See `TrotterTrace`."""
        exponent, counts = self.exponent, list(self.steps())
        # Each further number of steps divides the remainder by about 1 + (2πk/Δ)².
        remainder, most = 2 * float(exponent.flipping @ np.minimum(exponent.flipping, 1)), counts[0]
        while remainder > rtol and most < _MOST_STEPS:
            remainder *= exponent.frequency**2 / (exponent.frequency**2 + (2 * math.pi * most) ** 2)
            most += 1
        counts = [k for place, k in enumerate(counts) if place < FEWEST_POINTS or k <= most]
        modes = sum(timings.BOND_SECONDS + 40 * timings.MODE_SECONDS * 2**k for k in counts)
        messages = timings.BOND_SECONDS + 40 * timings.MODE_SECONDS * 2 ** max(most, counts[-1])
        ranked = len(self.support.bonds(exponent.graph))
        return (ranked + 5) * modes + exponent.graph.num_bonds * messages

    def bethe(self, steps: int, budget: Budget) -> RankedNetwork | None:
        """See `TrotterTrace`."""
        if self.support.distant or steps > _MOST_STEPS:
            return None
        network = self._network(steps, budget)
        messages = self._propagated(network, 1, budget)[0]
        return leading_modes(network, messages) if messages.converged else None

    def operator(self, steps: int, site: int, letter: str) -> Array:
        """See `TrotterTrace`. It stands in the middle of the first step of the site's field."""
        pauli = np.tensordot(self._frames[site, :, LETTERS.index(letter)], PAULI_VECTOR, 1)
        half, whole = self._field_steps(2 * steps)[site], self._field_steps(steps)[site]
        ratios = half @ (pauli if pauli.imag.any() else pauli.real) @ half
        ratios = np.divide(ratios, whole, out=np.zeros_like(ratios), where=whole > 0)
        return np.tile(ratios.ravel(), 1 << (steps - 2))

    def _field_steps(self, steps: int) -> Array:
        """Return the exponential of each site's field over one step."""
        z, x = self._along / steps, self._across / steps
        size = np.hypot(z, x)
        slope = np.divide(np.sinh(size), size, out=np.ones_like(size), where=size > 0)
        larger = np.cosh(size) + slope * np.abs(z)
        smaller = (1 + (slope * x) ** 2) / larger  # the determinant is 1, and nothing cancels
        up, down = np.where(z >= 0, larger, smaller), np.where(z >= 0, smaller, larger)
        return np.array([[up, slope * x], [slope * x, down]]).transpose(2, 0, 1)

    def _network(self, steps: int, budget: Budget) -> StringNetwork:
        graph = self.exponent.graph
        strongest = np.abs([*self._couplings, *self._along, *self._across]).max()
        if strongest > _STRONGEST:
            raise TooExpensiveError(
                f"β times the largest coefficient is {strongest:.3g}, which is too cold for "
                f"compression on the bonds: the most is {_STRONGEST:g}."
            )
        entries = (2 * graph.num_bonds + graph.num_sites) << steps
        work = f"Belief propagation over {steps} Trotter steps"
        budget.require(work, 0, 8 * _MESSAGE_COPIES * entries)
        with np.errstate(divide="ignore"):
            logs = np.log(self._field_steps(steps)).reshape(-1, 4)
        paths = np.arange(1 << steps)
        closed = paths | (paths & 1) << steps
        log_weights = sum(logs[:, closed >> step & 3] for step in range(steps))
        return StringNetwork(graph, np.asarray(log_weights), self._couplings)

    def _propagated(self, network: StringNetwork, most: int, budget: Budget) -> list[Messages]:
        """Return up to `most` fixed points: one, and one that begins with every spin reversed.

        All numbers of steps start from those of the first, so that they follow the same branches.
        """
        found = self.fixed_points.setdefault(network.length, [])
        tolerance = _TOLERANCES[self.support]
        first = next(iter((self._guide or self).fixed_points.values()))
        if not first:
            found.append(propagate(network, self._ordered_biases, tolerance, _SWEEPS, budget))
            other = propagate(network, -found[0].biases, _SAME_BIASES / 10, _FEW_SWEEPS, budget)
            if np.abs(other.biases - found[0].biases).max(initial=0) > _SAME_BIASES:
                found.append(other)
        for messages in first[len(found) : most]:
            sweeps = _SWEEPS if messages.converged and not found else _FEW_SWEEPS
            found.append(propagate(network, messages.biases, tolerance, sweeps, budget))
        return found

    @cached_property
    def _ordered_biases(self) -> Array:
        """Messages of a classical state that satisfies a spanning tree of the strongest bonds."""
        graph, n = self.exponent.graph, self.exponent.graph.num_sites
        lengths = 1 / (1 + np.abs(self._couplings))
        tree = csgraph.minimum_spanning_tree(
            coo_array((lengths, graph.ends.T.astype(np.int32)), (n, n)).tocsr()
        )
        spins = np.zeros(n)
        for root in range(n):
            if not spins[root]:
                order, parents = csgraph.breadth_first_order(tree, root, directed=False)
                spins[root] = 1
                for site, parent in zip(order[1:].tolist(), parents[order[1:]].tolist()):
                    coupling = self._couplings[graph.bond_of[frozenset((site, parent))]]
                    spins[site] = math.copysign(1, coupling) * spins[parent]
                spins[order] *= math.copysign(1, spins[order] @ self._along[order])
        return self._couplings.repeat(2) * spins[graph.ends[:, ::-1].ravel()] / 2
