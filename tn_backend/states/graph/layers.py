"""The ket and the bra of one site, joined through a matrix on each leg."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.graph.ranked import require_entries

# A batch is passed through a site in pieces of about so many entries, which stay in the cache.
_PIECE = 1 << 16


def join_layers(
    ket: Array, modes: Sequence[Array | None], operator: Array | None, budget: Budget
) -> Array:
    """Return a site's tensor in the squared norm, with a row for each choice of its legs' modes.

    Args:
        ket: The tensor of the site in the state.
        modes: For each leg, an array with the axes (mode, ket, bra). One leg may have `None`, and
            then stays open, as the columns.
        operator: A matrix between the ket and the bra.
        budget: The limits.
    """
    layers = [ket if operator is None else np.tensordot(operator, ket, 1), ket.conj()]
    layers = [layer[None] for layer in layers]
    entries = math.prod(len(each) for each in modes if each is not None)
    free = [axis for axis, each in enumerate(modes, 3) if each is None]
    size = math.prod(layers[0].shape[axis] for axis in free)
    require_entries(entries * size**2, budget)
    side = 0
    for axis, each in enumerate(modes, 3):
        if each is not None:
            budget.check()
            # The ket takes the first legs and the bra the rest, so that neither grows large.
            side = max(side, int(len(layers[0]) ** 2 * len(each) > entries))
            require_entries(layers[side].size * len(each), budget)
            joined = np.tensordot(layers[side], each, (axis, 1 + side))
            layers[side] = np.moveaxis(joined, (-2, -1), (1, axis + 1)).reshape(-1, *ket.shape)
    if free:
        layers = [np.moveaxis(layer, free[0], 1) for layer in layers]
    first, second = (layer.reshape(len(layer) * size, -1) for layer in layers)
    budget.check()
    both = (first @ second.T).reshape(len(layers[0]), size, -1, size)
    return both.transpose(0, 2, 1, 3).reshape(entries, -1)


def pass_through(
    ket: Array, out: int, incoming: Sequence[Array], operators: Array | None, budget: Budget
) -> Array:
    """Return the messages that leave a site by one leg, for a batch of messages on the others.

    Args:
        ket: The tensor of the site in the state.
        out: The place of the leg among those of the site.
        incoming: For each other leg, an array with the axes (member, ket, bra).
        operators: For each member, a matrix between the ket and the bra.
        budget: The limits.
    """
    size, others = ket.shape[2 + out], [n for n in range(2, ket.ndim) if n != 2 + out]
    bra = ket.transpose(2 + out, 1, 0, *others).reshape(size, -1).conj().T
    start = ket.transpose(*others, 2 + out, 1, 0).reshape(1, -1, 2)
    members = len(operators) if operators is not None else max(map(len, incoming), default=1)
    found, step = np.empty((members, size, size), complex), max(_PIECE // ket.size, 1)
    for first in range(0, members, step):
        budget.check()
        piece = slice(first, first + step)
        layer = start if operators is None else start @ operators[piece].swapaxes(1, 2)
        for each in incoming:  # each product moves the first axis to the end, with no copy
            layer = layer.reshape(len(layer), each.shape[1], -1).swapaxes(1, 2) @ each[piece]
        found[piece] = layer.reshape(len(layer), size, -1) @ bra
    return found
