"""The weights with which graphs and vertices fall on the bonds of a stoquastic Hamiltonian."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_wmc.thermal.monte_carlo.basis import Stoquastic
from qiskit_wmc.thermal.monte_carlo.kernels.layout import CROSS, FREEZE, HORIZONTAL
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

_ANTIPARALLEL = 4
# On a frustrated lattice, loops reach every configuration only if kinks can take either graph.
_FRUSTRATED_TILT = 0.8


class BondGraphs(NamedTuple):
    """The graphs of `kernels/loops.py`, and the chance that a kink of each kind gets a cross."""

    rates: Array
    codes: Array
    crossing: Array


class BondVertices(NamedTuple):
    """The arrays of `Vertices` in `kernels/worms.py`."""

    ceilings: Array
    coupled: Array
    fielded: Array


def bond_graphs(h: Stoquastic, frustrated: bool) -> BondGraphs:
    """Split each bond into graphs.

    The two graphs of a kink have, between them, its amplitude. One fits parallel spins and the
    other antiparallel ones, so tilting them gives as much of ZZ as it can. The rest freezes.
    """
    flips, most_tilt = h.exchange + h.pairing, _FRUSTRATED_TILT if frustrated else 1.0
    tilt = np.clip(2 * h.zz / np.where(flips, flips, 1), -most_tilt, most_tilt)
    rest, alike = 2 * h.zz - tilt * flips, (1 + tilt) / 2
    exchange = 8 * (len(h.along) + 2 * np.arange(len(flips)))
    rates, codes = np.concatenate(
        [
            (h.exchange * alike, exchange + CROSS),
            (h.exchange * (1 - alike), exchange + HORIZONTAL + _ANTIPARALLEL),
            (h.pairing * alike, exchange + 8 + HORIZONTAL),
            (h.pairing * (1 - alike), exchange + 8 + CROSS + _ANTIPARALLEL),
            (np.abs(rest), exchange + FREEZE + _ANTIPARALLEL * (rest < 0)),
        ],
        axis=1,
    )
    crossing = np.append(np.zeros(len(h.along)), np.c_[alike, 1 - alike])
    return BondGraphs(rates[rates > 0], codes[rates > 0].astype(int), crossing)


def bond_vertices(h: Stoquastic, frustrated: bool) -> BondVertices:
    """Return the weights for worms, or none for a model that needs no worms.

    Loops do as well where they neither freeze nor feel a field.
    """
    flips = h.exchange + h.pairing
    if not (
        flips.any() and (h.along.any() or (2 * np.abs(h.zz) > 1.001 * flips).any() or frustrated)
    ):
        return BondVertices(*np.zeros((3, 0)))
    # Each site shares out its field among its bonds. With half of the amplitudes on the diagonal
    # too, a worm need never turn back unless the diagonal forces it.
    sizes, (left, right) = np.abs(h.zz) + flips, np.array([[1, -1, 1, -1], [1, 1, -1, -1]])
    shares = (
        h.along[h.pairs] * sizes[:, None] / np.bincount(h.pairs.ravel(), sizes.repeat(2))[h.pairs]
    )
    coupled, fielded = np.zeros((2, len(flips), 7))
    coupled[:, :4] = np.outer(h.zz, left * right) + (np.abs(h.zz) + flips / 2)[:, None]
    coupled[:, 4], coupled[:, 5] = h.exchange, h.pairing
    fielded[:, :4] = shares @ [left, right] + np.abs(shares).sum(axis=1, keepdims=True)
    return BondVertices(coupled[:, :4].max(axis=1) + fielded.max(axis=1), coupled, fielded.clip(0))


def alias_table(weights: Array, budget: Budget) -> Array:
    """Return Walker's table for some weights, in the form that `kernels/streams.py` reads."""
    shares = (weights * (len(weights) / (weights.sum() or 1))).tolist()
    aliases = [int(weights.argmax())] * len(shares) if shares else []
    large = [k for k, share in enumerate(shares) if share >= 1]
    small = [k for k, share in enumerate(shares) if share < 1]
    for k in budget.watch(small, 4096):  # the list grows as the large ones are used up
        if large:
            aliases[k] = large[-1]
            shares[large[-1]] -= 1 - shares[k]
            if shares[large[-1]] < 1:
                small.append(large.pop())
    thresholds = np.array(shares, float).view(np.int64)
    return np.concatenate([[len(shares)], thresholds, np.array(aliases, np.int64)])
