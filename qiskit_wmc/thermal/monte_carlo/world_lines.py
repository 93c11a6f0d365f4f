"""A stoquastic Hamiltonian as the couplings and graphs that `kernels/quantum.py` reads."""

from __future__ import annotations

import math

import numpy as np

from qiskit_wmc.thermal.monte_carlo.basis import Stoquastic
from qiskit_wmc.thermal.monte_carlo.ensemble import Ensemble
from qiskit_wmc.thermal.monte_carlo.forests import favoured_order, ising_starts
from qiskit_wmc.thermal.monte_carlo.kernels import QUANTUM
from qiskit_wmc.thermal.monte_carlo.kernels.layout import (
    CROSS,
    CUT,
    FREEZE,
    HEADER,
    HORIZONTAL,
    WIDTH,
    pack,
)
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

_ANTIPARALLEL = 4
_MOST_SWEEPS, _CLUSTER_CHANCE = 10, 0.2
# On a frustrated lattice, loops reach every configuration only if kinks can take either graph.
_FRUSTRATED_TILT = 0.8
# Nanoseconds for a vertex of a cluster update, and for a piece of a line in one lane of a sweep;
# and what each neighbour adds to a vertex, and each of a neighbour's kinks to a piece.
_VERTEX, _PIECE, _NEIGHBOUR, _KINK = 20.0, 2.0, 1.5, 0.03


def quantum_ensemble(h: Stoquastic, beta: float, hold_fields: bool, budget: Budget) -> Ensemble:
    """Return the weights of world lines, on a path that ends at `beta`.

    If `hold_fields`, only the bonds are scaled along it, and it starts from free spins at `beta`.
    That way is shorter, but passes no other temperature of H.
    """
    sites, flips, cuts = len(h.along), h.exchange + h.pairing, h.across.sum()
    vertices = 2 * _room(beta * (cuts + 2 * flips.sum()))
    budget.require("Holding the world lines", 0, 64 * vertices)
    order = favoured_order(h.pairs, h.zz, sites)
    frustrated = (h.zz * order[h.pairs].prod(axis=1) < 0).any()
    rates, codes, crossing = _graphs(h, _FRUSTRATED_TILT if frustrated else 1.0)
    cut_table, bond_table = (_alias_table(each, budget) for each in (h.across, rates))
    sweeps, work = _schedule(h, beta, rates.sum())
    shelves = _room(2 * beta * h.across).astype(int) * (sweeps > 0)
    capacity = int(_room(beta * (cuts + flips.sum())))

    links = np.concatenate([h.pairs, h.pairs[:, ::-1]])
    by_site = links[:, 0].argsort(kind="stable")
    (homes, others), strengths = links[by_site].T, np.tile(h.zz, 2)[by_site]
    fields = np.hypot(h.along, h.across)
    free_spins = np.tanh(beta * fields) * h.along / np.where(fields, fields, 1)
    bias = np.bincount(homes, strengths * free_spins[others], sites) if hold_fields else h.along
    ends = np.concatenate([np.c_[np.arange(sites), np.full(sites, -1)], h.pairs.repeat(2, axis=0)])
    packed = pack(
        [sites, capacity, sweeps, int(vertices), sites + len(rates), shelves.max()],
        *(np.searchsorted(homes, np.arange(sites + 1)), others, strengths, h.along, h.across, ends),
        [cuts, rates.sum(), rates.sum() / 2, beta * hold_fields],
        np.append(cut_table[0], bond_table[0]),
        np.append(cut_table[1], sites + bond_table[1]),
        np.append(8 * np.arange(sites) + CUT, codes),
        *(crossing, np.append(0, shelves.cumsum()), order, bias.astype(float)),
    )
    moving, sizes = 0.0 if hold_fields else 1.0, np.abs(h.zz) + flips
    squares = (h.exchange @ h.exchange + h.pairing @ h.pairing) / 2 + moving * h.across @ h.across
    return Ensemble(
        QUANTUM,
        packed,
        2,
        ising_starts(order),
        log_z=math.fsum(np.logaddexp(*np.outer([1, -1], beta * hold_fields * fields))),
        offset=0.0,
        norm=sizes.sum() + fields.sum(),
        local_norm=2
        * (np.bincount(h.pairs.ravel(), sizes.repeat(2), sites) + moving * fields).max(),
        work=work,
        scratch=int(56 * vertices + 8 * WIDTH * (4 * sites + shelves.sum())),
        cluster_chance=_CLUSTER_CHANCE,
        line_words=HEADER + 2 * capacity,
        kinds=len(ends),
        hidden_variance=squares,
    )


def _schedule(h: Stoquastic, beta: float, rate: float) -> tuple[int, float]:
    """Return the sweeps of segments in a step, and the nanoseconds of a step for one rung.

    A sweep takes a time that grows as the square of β. Where that is long, clusters do all.
    """
    sites, cuts = len(h.along), beta * h.across
    neighbours = _NEIGHBOUR * 2 * len(h.pairs) / sites
    cluster = (2 * sites + 2 * cuts.sum() + beta * rate) * _VERTEX + (
        sites + cuts.sum()
    ) * neighbours
    pieces = 3 + 2 * cuts + 2 * np.sqrt(cuts)  # in the lane that has the most
    sweep = _PIECE * pieces.sum() + _KINK * pieces[h.pairs].prod(axis=1).sum()
    sweeps = (
        0 if h.exchange.any() or h.pairing.any() else min(int(3 * cluster / sweep), _MOST_SWEEPS)
    )
    return sweeps, 100 + sweeps * sweep + cluster * (_CLUSTER_CHANCE if sweeps else 1)


def _room(mean: Array) -> Array:
    """Return a count that a Poisson variable of this mean exceeds with a chance below e⁻⁴⁰."""
    return mean + 9 * np.sqrt(mean) + 20


def _graphs(h: Stoquastic, most_tilt: float) -> tuple[Array, Array, Array]:
    """Return the rates and codes of the bonds' graphs, and the chance that a kink gets a cross.

    The two graphs of a kink have, between them, its amplitude. One fits parallel spins and the
    other antiparallel ones, so tilting them gives as much of ZZ as it can. The rest freezes.
    """
    flips = h.exchange + h.pairing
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
    return rates[rates > 0], codes[rates > 0].astype(int), crossing


def _alias_table(weights: Array, budget: Budget) -> tuple[Array, Array]:
    """Return Walker's table: entry k stands with the chance `thresholds[k]`, or else its alias."""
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
    return np.array(shares, float), np.array(aliases, int)
