"""A stoquastic Hamiltonian as the couplings and graphs that `kernels/quantum.py` reads."""

from __future__ import annotations

import math

import numpy as np

from qiskit_wmc.thermal.monte_carlo.basis import Stoquastic
from qiskit_wmc.thermal.monte_carlo.ensemble import Ensemble
from qiskit_wmc.thermal.monte_carlo.kernels import QUANTUM
from qiskit_wmc.thermal.monte_carlo.kernels.layout import HEADER, WIDTH, pack
from qiskit_wmc.thermal.monte_carlo.starts import favoured_order, ising_starts
from qiskit_wmc.thermal.monte_carlo.vertices import alias_table, bond_graphs, bond_vertices
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

_MOST_SWEEPS, _CLUSTER_CHANCE = 10, 0.2
# Nanoseconds for a vertex of a cluster update, and for a piece of a line in one lane of a sweep;
# and what each neighbour adds to a vertex, and each of a neighbour's kinks to a piece.
_VERTEX, _PIECE, _NEIGHBOUR, _KINK = 20.0, 2.0, 1.5, 0.03


def quantum_ensemble(h: Stoquastic, beta: float, hold_fields: bool, budget: Budget) -> Ensemble:
    """Return the weights of world lines, on a path that ends at `beta`.

    If `hold_fields`, only the bonds are scaled along it, and it starts from free spins at `beta`.
    That way is shorter, but passes no other temperature of H.
    """
    sites, flips, cuts = len(h.along), h.exchange + h.pairing, h.across.sum()
    order = favoured_order(h.pairs, h.zz, sites)
    frustrated = (h.zz * order[h.pairs].prod(axis=1) < 0).any()
    (rates, codes, crossing), worms = bond_graphs(h, frustrated), bond_vertices(h, frustrated)
    vertices = float(_room(beta * (2 * cuts + 2 * flips.sum() + worms.ceilings.sum())))
    budget.require("Holding the world lines", 0, 64 * vertices)
    sweeps, work = _schedule(h, beta, rates.sum() + 2 * worms.ceilings.sum())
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
        [sites, capacity, sweeps, int(vertices), shelves.max()],
        *(np.searchsorted(homes, np.arange(sites + 1)), others, strengths, h.along, h.across, ends),
        [cuts, rates.sum(), rates.sum() / 2, beta * hold_fields, worms.ceilings.sum()],
        *(alias_table(h.across, budget), alias_table(rates, budget), codes, crossing),
        *(np.append(0, shelves.cumsum()), order, bias.astype(float)),
        *(alias_table(worms.ceilings, budget), *worms),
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
        variance=squares + h.zz @ h.zz + moving * h.along @ h.along,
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
