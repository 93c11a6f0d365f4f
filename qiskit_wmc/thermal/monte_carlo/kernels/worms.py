"""Directed loops in continuous time, for bonds that flip spins in a field or against frustration.

A cluster must pay for a field all at once. A worm feels it at each vertex, and goes where it can.
The vertices are the kinks of bonds, and diagonal ones that fall at the rate of their weight. Legs 0
and 1 of a vertex come in on the two sites of its bond, and legs 2 and 3 go out; its state has a bit
for each, which is set where the spin is −1.
"""

from __future__ import annotations

from typing import NamedTuple

from qiskit_wmc.thermal.monte_carlo.kernels.lines import Couplings, Lines, replace_kinks
from qiskit_wmc.thermal.monte_carlo.kernels.streams import Aliases, choose, exponential, uniform
from tn_backend.kernels.intrinsics import Pointer, as_floats, shifted, subroutine

# A bond has the weights of four diagonal states, of an exchange, of a pairing, and 0.
_EXCHANGE, _PAIRING, _FORBIDDEN, _WEIGHTS = 4, 5, 6, 7
_PLACES = sum(
    (a if a == b else _FORBIDDEN if a ^ b < 3 else _EXCHANGE if a % 3 else _PAIRING)
    << 3 * (a + 4 * b)
    for a in range(4)
    for b in range(4)
)
# An update is abandoned if its worms pass each vertex more often than this.
_MOST_PASSES = 200


class Vertices(NamedTuple):
    """The weights of the bonds' vertices, for β = 1."""

    most: int  # in one update
    rate: float  # of all the ceilings
    bonds: Aliases  # in proportion to their ceilings
    ceilings: Pointer  # for each bond, the largest diagonal weight
    coupled: Pointer  # for each bond, the weights that its couplings give
    fielded: Pointer  # and those that its share of the fields gives


@subroutine
def _crawl(
    weights: Pointer,
    kinds: Pointer,
    states: Pointer,
    links: Pointer,
    tail: int,
    most: int,
    stream: Pointer,
) -> int:
    """Move a worm from a leg until it closes, and return its steps, or `most` if that is sooner."""
    head = tail
    for step in range(1, most):
        vertex, entrance = head >> 2, head & 3
        own, open_state = shifted(weights, kinds[vertex]), states[vertex] ^ (1 << entrance)
        first = own[_PLACES >> 3 * (open_state ^ 1) & 7]
        second = first + own[_PLACES >> 3 * (open_state ^ 2) & 7]
        third = second + own[_PLACES >> 3 * (open_state ^ 4) & 7]
        total = third + own[_PLACES >> 3 * (open_state ^ 8) & 7]
        # With the four exits around a circle, the opposite point turns back as seldom as can be.
        edges = 0.0, first, second, third, total
        point = edges[entrance] + uniform(stream) * (edges[entrance + 1] - edges[entrance])
        point += total / 2 if point < total / 2 else -total / 2
        leg = int(point >= first) + int(point >= second) + int(point >= third)
        leg = leg if point < total else entrance  # by rounding
        states[vertex] = open_state ^ (1 << leg)
        head = links[4 * vertex + leg]
        if tail in (head, 4 * vertex + leg):
            return step
    return most


@subroutine
def run_worms(
    model: Couplings,
    table: Vertices,
    lines: Lines,
    beta: float,
    field_beta: float,
    worms: int,
    stream: Pointer,
    room: Pointer,
) -> float:
    """Update kinks that are in the order of time. Return the share of the vertices per worm."""
    sites, spins, most, count = model.sites, lines.spins, table.most, lines.count[0]
    # For each site: its first leg, the state of that at the start, and its latest leg.
    first, before, latest = room, shifted(room, sites), shifted(room, 2 * sites)
    kinds = shifted(room, 3 * sites)  # where a bond's weights are, or −1 − the site of a kink
    times, states, links = (
        as_floats(shifted(kinds, most)),
        shifted(kinds, 2 * most),
        shifted(kinds, 3 * most),
    )
    weights = as_floats(shifted(kinds, 7 * most))
    for place in range(_WEIGHTS * table.bonds.size):
        weights[place] = beta * table.coupled[place] + field_beta * table.fielded[place]
    for site in range(sites):
        first[site] = -1
    spacing = 1 / (field_beta * table.rate)
    vertices, kink, fall = 0, 0, exponential(stream) * spacing
    while True:
        flips = kink < count and lines.times[kink] < fall
        if flips:
            time, kind = lines.times[kink], lines.kinds[kink]
            kink += 1
        elif fall < 1:
            time, kind = fall, sites + 2 * choose(table.bonds, stream)
            fall += exponential(stream) * spacing
        else:
            break
        if kind < sites:
            spins[kind] = -spins[kind]
            times[vertices], kinds[vertices] = time, -1 - kind
            vertices += 1
            continue
        bond, i, j = (kind - sites) >> 1, model.ends[2 * kind], model.ends[2 * kind + 1]
        state = int(spins[i] < 0) + 2 * int(spins[j] < 0)
        if flips:
            spins[i], spins[j] = -spins[i], -spins[j]
        else:
            needed = uniform(stream) * field_beta * table.ceilings[bond]
            if needed >= weights[_WEIGHTS * bond + state] or vertices + count - kink == most:
                continue
        times[vertices], kinds[vertices] = time, _WEIGHTS * bond
        states[vertices] = state + 4 * (state ^ 3 * flips)
        for end, site in enumerate((i, j)):
            leg = 4 * vertices + end
            if first[site] < 0:
                first[site], before[site] = leg, state >> end & 1
            else:
                links[leg], links[latest[site]] = latest[site], leg
            latest[site] = leg + 2
        vertices += 1
    for site in range(sites):
        if first[site] >= 0:
            links[first[site]], links[latest[site]] = latest[site], first[site]

    left = allowed = _MOST_PASSES * (vertices + 1)
    for _ in range(worms if vertices else 0):
        tail = int(4 * vertices * uniform(stream))
        if left and kinds[tail >> 2] >= 0:
            left -= _crawl(weights, kinds, states, links, tail, left, stream)
    kept = 0
    for site in range(sites):
        if first[site] >= 0:
            before[site] ^= states[first[site] >> 2] >> (first[site] & 3) & 1
    for vertex in range(vertices):
        kind, place = kinds[vertex], _PLACES >> 3 * (states[vertex] & 15) & 7
        times[kept] = times[vertex]
        kinds[kept] = -1 - kind if kind < 0 else sites + 2 * (kind // _WEIGHTS) + place - _EXCHANGE
        kept += kind < 0 or place >= _EXCHANGE
    if left and kept <= model.capacity:
        replace_kinks(lines, kept, times, kinds)
        for site in range(sites):
            if first[site] >= 0 and before[site]:
                spins[site] = -spins[site]
    return (allowed - left) / (worms * (vertices + 1))
