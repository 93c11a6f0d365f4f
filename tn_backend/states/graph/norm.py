"""`NormMessages`: belief propagation on the squared norm of a `GraphState`.

A bond of ⟨ψ|ψ⟩ joins a ket and a bra, so what crosses it is a Hermitian matrix. It is held as the
real vector Re + Im in one direction and Re − Im in the other, so that a bond is a scalar product.
An excitation is what crosses a bond besides its messages.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.graph.layers import pass_through
from tn_backend.states.graph.states import GraphState

_MOST_SWEEPS = 100
_ROUNDING = 1e-14


class NormMessages:
    """The fixed point of the messages, which start from the weights of the state's gauge.

    Args:
        state: The state, which is not changed.
        tolerance: How near to their fixed point the messages are brought.
        budget: The limits.

    Attributes:
        kets: For each site, its tensor, scaled so that in the messages its norm is 1.
        messages: What each leg's site sends into it. The two of a bond have the product 1.
        unsettled: How far the messages may be from their fixed point.
    """

    def __init__(self, state: GraphState, tolerance: float, budget: Budget) -> None:
        self.graph, self.weights = state.graph, state.weights
        self.kets = [state.weighted(s, [0.5] * len(on)) for s, on in enumerate(self.graph.legs)]
        self.messages = [np.diag(each).ravel() for each in state.weights for _ in range(2)]
        self.unsettled = self._settle(tolerance, budget)
        for leg in range(0, len(self.messages), 2):
            self.messages[leg] /= self.messages[leg] @ self.messages[leg + 1]
        for site, legs in enumerate(self.graph.legs):
            if legs:
                [sent] = self.sent(legs[0], {}, None, budget)
                self.kets[site] = self.kets[site] / np.sqrt(sent @ self.messages[legs[0] ^ 1])

    def sent(
        self, out: int, given: Mapping[int, Array], operators: Array | None, budget: Budget
    ) -> Array:
        """Return what leaves by a leg, for rows on some legs that feed it, and else messages."""
        site = self.graph.site_of[out]
        incoming = [
            self._matrices(leg, given.get(leg, self.messages[leg]))
            for leg in self.graph.feeding[out]
        ]
        place = self.graph.legs[site].index(out)
        sent = pass_through(self.kets[site], place, incoming, operators, budget)
        return (sent.real - sent.imag if out & 1 else sent.real + sent.imag).reshape(len(sent), -1)

    def excited(self, leg: int, rows: Array) -> Array:
        """Remove from what is sent into a leg the part that belief propagation counts."""
        return rows - (rows @ self.messages[leg ^ 1])[:, None] * self.messages[leg]

    def modes(self, leg: int, vectors: Array) -> Array:
        """Return the matrices that close a site's leg: the message, and then some excitations."""
        rows = np.vstack([self.messages[leg ^ 1], self.excited(leg ^ 1, vectors)])
        return self._matrices(leg ^ 1, rows)

    def _settle(self, tolerance: float, budget: Budget) -> float:
        """Iterate the messages. Return their last change, summed as a geometric series."""
        trees = self.graph.tree_legs
        core = np.flatnonzero(self.graph.in_core.repeat(2))
        core = core[np.argsort(self.graph.site_of[core], kind="stable")].tolist()

        def update(leg: int) -> float:
            old, [new] = self.messages[leg], self.sent(leg, {}, None, budget)
            self.messages[leg] = new = new / np.linalg.norm(new)
            return float(np.linalg.norm(new - old))

        for leg in trees:
            update(leg)
        change = distance = 0.0
        for sweep in range(_MOST_SWEEPS):
            before, change = change, max(map(update, core[:: (-1) ** sweep]), default=0.0)
            distance = change / max(1 - change / (before or change or 1), 1 / _MOST_SWEEPS)
            if distance <= tolerance or change < _ROUNDING:
                break
        for leg in trees[::-1]:
            update(leg ^ 1)
        return min(distance, change) if change < _ROUNDING else distance

    def _matrices(self, leg: int, rows: Array) -> Array:
        size = len(self.weights[leg >> 1])
        halves = rows.reshape(-1, size, size) * (0.5 - 0.5j if leg & 1 else 0.5 + 0.5j)
        return halves + halves.conj().swapaxes(1, 2)
