"""`StringNetwork`: variables that are strings of bits, and belief propagation over them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.graph.graph import BondGraph

# A bond acts on this many bits at a time, as one matrix product.
_BLOCK_BITS = 5
# Messages are updated in batches of about this many entries, which stay in the cache.
_BATCH_ENTRIES = 1 << 15
# The share of an update that is taken, and how many past updates are mixed.
_DAMPING = 0.7
_MIXED = 9
# Each round of sweeps begins with some that are not mixed, and lead towards a stable fixed point.
_ROUND = 75
_PLAIN_SWEEPS = 12
_TREE_TOLERANCE = 1e-13


@dataclass(frozen=True, eq=False)
class StringNetwork:
    """The sum, over a string of signs on each site, of the sites' weights and the bonds' weights.

    Attributes:
        graph: The graph.
        log_weights: For each site, the logarithm of the weight of each string; −inf is allowed.
            The bits of a string's number are its signs, with 0 for +1.
        couplings: For each bond a number c. The bond's weight is exp(c·m), where m is the mean
            product of the signs at equal places of its two strings.
    """

    graph: BondGraph
    log_weights: Array
    couplings: Array

    @property
    def states(self) -> int:
        """The number of strings."""
        return self.log_weights.shape[1]

    @property
    def length(self) -> int:
        """The number of signs in a string."""
        return self.states.bit_length() - 1

    @cached_property
    def mean_signs(self) -> Array:
        """The mean of the signs of each string."""
        return 1 - 2.0 * np.bitwise_count(np.arange(self.states)) / self.length

    @cached_property
    def _blocks(self) -> list[Array]:
        """Matrices for each bond whose Kronecker product is its weight, divided by exp(|c|)."""
        count = -(-self.length // _BLOCK_BITS)
        sizes = [(self.length + n) // count for n in range(count)]
        c = self.couplings[:, None, None] / self.length
        blocks = {}
        for bits in set(sizes):
            numbers = np.arange(1 << bits)
            agreement = bits - 2.0 * np.bitwise_count(numbers[:, None] ^ numbers)
            blocks[bits] = np.exp(c * agreement - np.abs(c) * bits)
        return [blocks[bits] for bits in sizes]

    def across(self, bonds: Array, vectors: Array) -> Array:
        """Multiply by the scaled weights of some bonds. The axes are (bond, ..., string)."""
        shape, (last, *others) = vectors.shape, self._blocks
        behind = last.shape[1]
        vectors = vectors.reshape(len(bonds), -1, behind) @ last[bonds]
        for block in others:
            size = block.shape[1]
            vectors = block[bonds, None] @ vectors.reshape(len(bonds), -1, size, behind)
            behind *= size
        return vectors.reshape(shape)


class Messages(NamedTuple):
    """A state of belief propagation.

    Attributes:
        incoming: For each leg, the logarithm of the message that its site receives through it.
        changes: For each leg, how far that moved in the last sweep.
        converged: Whether this is a fixed point.
    """

    incoming: Array
    changes: Array
    converged: bool

    @property
    def biases(self) -> Array:
        """For each leg, half the log-ratio of its message at the two constant strings."""
        return (self.incoming[:, 0] - self.incoming[:, -1]) / 2


def propagate(
    network: StringNetwork, biases: Array, tolerance: float, sweeps: int, budget: Budget
) -> Messages:
    """Run belief propagation, from messages that favour the sign +1 by `biases`, one for a leg.

    Messages out of trees are simply replaced, which soon makes them exact. The others are damped,
    against the oscillations of frustrated loops, and then mixed by Anderson's method.

    Args:
        network: The network.
        biases: For each leg, as in `Messages.biases`.
        tolerance: How far the logarithm of a message may still move at a fixed point.
        sweeps: The most parallel updates to make.
        budget: The limits.
    """
    incoming = np.outer(biases, network.mean_signs)
    exact = np.zeros(len(biases), bool)
    exact[np.array(network.graph.tree_legs, int) ^ 1] = True
    if not network.graph.in_core.any():
        exact[:] = True
    scale = np.abs(network.couplings).max(initial=1)  # that of the rounding in a message
    tolerances = np.where(exact, _TREE_TOLERANCE * scale, tolerance * scale)
    largest = np.abs(network.couplings).repeat(2)[~exact, None] * 2
    mixer = _Anderson((int((~exact).sum()), network.states))
    for sweep in range(sweeps):
        new = _swept(network, incoming, budget)
        moves = new - incoming
        changes = np.abs(moves).max(axis=1)
        if (changes <= tolerances).all():
            return Messages(new, changes, True)
        if (changes > tolerances)[~exact].any():
            # Mixing can circle for ever, so it pauses now and then.
            mixed = mixer.step(incoming[~exact], moves[~exact], sweep % _ROUND >= _PLAIN_SWEEPS)
            new[~exact] = np.clip(mixed, -largest, largest)
        incoming = new
    return Messages(incoming, changes, False)


def _swept(network: StringNetwork, incoming: Array, budget: Budget) -> Array:
    """Return the messages after one parallel update."""
    beliefs, new = log_beliefs(network, incoming), np.empty_like(incoming)
    batch = max(_BATCH_ENTRIES // network.states, 1)
    for first in range(0, len(incoming), batch):
        budget.check()
        legs = np.arange(first, min(first + batch, len(incoming)))
        sent = exponentials(beliefs[network.graph.site_of[legs ^ 1]] - incoming[legs ^ 1])
        received = np.log(network.across(legs >> 1, sent))
        new[legs] = received - (received[:, :1] + received[:, -1:]) / 2
    return new


class _Anderson:
    """Anderson mixing: the affine combination of the last iterates whose moves cancel best."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._iterates, self._moves = np.empty((2, _MIXED, shape[0] * shape[1]))
        self._gram, self._count = np.zeros((_MIXED, _MIXED)), 0

    def step(self, point: Array, move: Array, mix: bool) -> Array:
        """Record a move from a point, and return where to go next."""
        slot, known = self._count % _MIXED, min(self._count + 1, _MIXED)
        self._count += 1
        self._iterates[slot], self._moves[slot] = (point + _DAMPING * move).ravel(), move.ravel()
        self._gram[slot, :known] = self._gram[:known, slot] = self._moves[:known] @ move.ravel()
        if not mix:
            return self._iterates[slot].reshape(point.shape)
        gram = self._gram[:known, :known] * (1 + 1e-10 * np.eye(known))
        weights = np.linalg.solve(gram / gram.max(), np.ones(known))
        return (weights / weights.sum() @ self._iterates[:known]).reshape(point.shape)


def log_beliefs(network: StringNetwork, incoming: Array) -> Array:
    """Return the logarithm of each site's weights times all the messages that it receives."""
    return network.log_weights + network.graph.incidence @ incoming


def cavities(network: StringNetwork, incoming: Array) -> Array:
    """For each leg, return its site's weights times the messages from the other legs, scaled."""
    return exponentials(log_beliefs(network, incoming)[network.graph.site_of] - incoming)


def exponentials(logarithms: Array) -> Array:
    """Return the exponentials, scaled so that the largest along the last axis is 1."""
    return np.exp(logarithms - logarithms.max(axis=-1, keepdims=True))
