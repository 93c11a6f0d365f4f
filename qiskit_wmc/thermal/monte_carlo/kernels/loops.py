"""The loop algorithm in continuous time, which for Ising couplings is that of Swendsen and Wang.

Each term of −H, plus a constant, is a sum of graphs with positive weights. Every kink gets a graph
that fits it, and more fall where the spins allow them, as a Poisson process. They cut the world
lines into pieces and join those into clusters, and any flip of a cluster keeps the graphs' weight.
"""

from __future__ import annotations

from typing import NamedTuple

from qiskit_wmc.thermal.monte_carlo.kernels.clusters import join, toss
from qiskit_wmc.thermal.monte_carlo.kernels.layout import CROSS, CUT, FREEZE, HORIZONTAL
from qiskit_wmc.thermal.monte_carlo.kernels.lines import Couplings, Lines, replace_kinks
from qiskit_wmc.thermal.monte_carlo.kernels.streams import Aliases, choose, exponential, uniform
from tn_backend.kernels.intrinsics import Pointer, as_floats, shifted, subroutine


class Graphs(NamedTuple):
    """The graphs that may fall: cuts on the sites, and the rest on the bonds."""

    vertices: int  # the most that one update may have
    rates: Pointer  # of all cuts, of all the rest, and of the rest that fit random spins
    cuts: Aliases
    rest: Aliases
    codes: Pointer  # 8 * the kink that it can become + 4 * it needs antiparallel spins + its shape
    crossing: Pointer  # the chance that a kink of each kind gets a cross


@subroutine
def flip_clusters(
    model: Couplings,
    graphs: Graphs,
    lines: Lines,
    beta: float,
    field_beta: float,
    stream: Pointer,
    room: Pointer,
) -> tuple[float, float, float]:
    """Update kinks that are in the order of time, and return three sums whose means are zero."""
    sites, spins, most = model.sites, lines.spins, graphs.vertices
    # For each site: its present piece, and since when. For each vertex: the pieces that meet.
    piece, since = room, as_floats(shifted(room, sites))
    kinds = shifted(room, 2 * sites)
    times, before, after = (
        as_floats(shifted(kinds, most)),
        shifted(kinds, 2 * most),
        shifted(kinds, 3 * most),
    )
    parent = shifted(kinds, 4 * most)
    flipped, gain = shifted(parent, sites + most), as_floats(shifted(parent, 2 * (sites + most)))
    for site in range(sites):
        piece[site], since[site], parent[site], gain[site] = site, 0.0, site, 0.0
    cuts, count = field_beta * graphs.rates[0], lines.count[0]
    rate = cuts + beta * graphs.rates[1]
    spare_cuts, spare_bonds = -cuts, -beta * (graphs.rates[2] + lines.actions[0])
    pieces, vertices, kink, fall = sites, 0, 0, exponential(stream) / rate
    while True:
        flips = kink < count and lines.times[kink] < fall
        if flips:
            time, kind, shape = lines.times[kink], lines.kinds[kink], CUT
            kink += 1
            if kind >= sites:
                shape = CROSS if uniform(stream) < graphs.crossing[kind] else HORIZONTAL
            i, j = model.ends[2 * kind], model.ends[2 * kind + 1]
        elif fall < 1:
            time, fall = fall, fall + exponential(stream) / rate
            if cuts > 0 and uniform(stream) * rate <= cuts:
                code = 8 * choose(graphs.cuts, stream) + CUT
            else:
                code = graphs.codes[choose(graphs.rest, stream)]
            kind, shape = code >> 3, code & 3
            i, j = model.ends[2 * kind], model.ends[2 * kind + 1]
            if shape != CUT and (spins[i] != spins[j]) != (code & 4 != 0):
                continue
            spare_cuts += shape == CUT
            spare_bonds += shape != CUT
            if shape == FREEZE:
                join(parent, piece[i], piece[j])
                continue
            if vertices + count - kink == most:
                continue
        else:
            break
        for site in (i, j):
            if site >= 0:
                gain[piece[site]] -= 2 * model.along[site] * spins[site] * (time - since[site])
                since[site], spins[site] = time, spins[site] * (1 - 2 * flips)
        times[vertices], kinds[vertices], before[vertices] = time, 2 * kind + flips, piece[i]
        if shape == CROSS:
            piece[i], piece[j] = piece[j], piece[i]
        else:
            if shape == HORIZONTAL:
                join(parent, piece[i], piece[j])
                piece[j] = pieces
            piece[i], parent[pieces], gain[pieces] = pieces, pieces, 0.0
            pieces += 1
        after[vertices] = piece[i]
        vertices += 1
    for site in range(sites):
        gain[piece[site]] -= 2 * model.along[site] * spins[site] * (1 - since[site])
        join(parent, piece[site], site)
    toss(parent, gain, flipped, pieces, field_beta, stream)

    kept, drift = 0, 0.0
    for vertex in range(vertices):
        a, b, flips = before[vertex], after[vertex], kinds[vertex] & 1
        toggles = (gain[a] + gain[b] - 2 * gain[a] * gain[b]) * (parent[a] != parent[b])
        drift += toggles * (1 - 2 * flips)
        times[kept], kinds[kept] = times[vertex], kinds[vertex] >> 1
        kept += flips ^ flipped[a] ^ flipped[b]
    if kept <= model.capacity:
        replace_kinks(lines, kept, times, kinds)
        for site in range(sites):
            spins[site] *= 1 - 2 * flipped[site]
    return spare_cuts, spare_bonds, drift
