"""The heat bath of one world line at a time, for Ising couplings in a transverse field.

A line is cut at its kinks, and at random times at the rate of the field. Given its neighbours, each
segment is then an independent spin. Unlike clusters, this is not slowed by frustration.
"""

from __future__ import annotations

from typing import NamedTuple

from qiskit_wmc.thermal.monte_carlo.kernels.layout import WIDTH
from qiskit_wmc.thermal.monte_carlo.kernels.lines import Couplings, Lines
from qiskit_wmc.thermal.monte_carlo.kernels.simd import clipped, exp, filled, load, store
from qiskit_wmc.thermal.monte_carlo.kernels.streams import exponential, uniform
from tn_backend.kernels.intrinsics import Pointer, shifted, subroutine


class Shelves(NamedTuple):
    """The kinks of a configuration, site by site."""

    first: Pointer  # where the room of each site begins
    counts: Pointer
    times: Pointer
    means: Pointer  # the time average of each spin
    order: Pointer  # ±1: the signs of the order that the couplings favour
    bias: Pointer  # how much the action depends on each spin, to first order
    longest: int  # the most segments of a line, and a vector more
    room: Pointer  # six times so many floats


@subroutine
def shelve(sites: int, lines: Lines, shelves: Shelves) -> None:
    """Sort the kinks by site. Those of each site must be in the order of time."""
    for site in range(sites):
        shelves.counts[site], shelves.means[site] = 0, 0.0
    for kink in range(lines.count[0]):
        site, time = lines.kinds[kink], lines.times[kink]
        shelves.times[shelves.first[site] + shelves.counts[site]] = time
        shelves.counts[site] += 1
        shelves.means[site] = 2 * time - shelves.means[site]
    for site in range(sites):
        shelves.means[site] = lines.spins[site] * (1 - shelves.means[site])


@subroutine
def unshelve(sites: int, lines: Lines, shelves: Shelves) -> None:
    """Put the kinks back in one list, site by site."""
    kink = 0
    for site in range(sites):
        for place in range(shelves.first[site], shelves.first[site] + shelves.counts[site]):
            lines.times[kink], lines.kinds[kink] = shelves.times[place], site
            kink += 1


@subroutine
def _cut(shelves: Shelves, site: int, spin: float, rate: float, stream: Pointer) -> int:
    """Return the number of pieces of a line, and write the times at their ends, and their spins."""
    ends, old = shelves.room, shifted(shelves.room, shelves.longest)
    cuts, kinks = shifted(old, shelves.longest), shifted(shelves.times, shelves.first[site])
    count, spacing = shelves.counts[site], 1 / rate
    fallen, time = 0, exponential(stream) * spacing
    while time < 1 and count + fallen < shelves.longest - WIDTH - 2:
        cuts[fallen], time = time, time + exponential(stream) * spacing
        fallen += 1
    cuts[fallen], kinks[count], ends[0], kink = 1.0, 1.0, 0.0, 0
    for piece in range(count + fallen + 1):
        flips = kinks[kink] < cuts[piece - kink]
        ends[piece + 1] = min(kinks[kink], cuts[piece - kink])
        old[piece] = spin * (1 - 2 * (kink & 1))
        kink += flips
    return count + fallen + 1


@subroutine
def sweep_segments(
    model: Couplings,
    lines: Lines,
    shelves: Shelves,
    beta: float,
    field_beta: float,
    stream: Pointer,
    controls: Pointer,
) -> None:
    """Update every line. To `controls`, add the expected changes of some slow quantities."""
    spins, longest, ends = lines.spins, shelves.longest, shelves.room
    old, lengths, pulls = (
        shifted(ends, longest),
        shifted(ends, 2 * longest),
        shifted(ends, 3 * longest),
    )
    means, kinks = shifted(ends, 4 * longest), shifted(ends, 5 * longest)
    magnetisation = met = 0.0
    for site in range(model.sites):
        magnetisation += shelves.order[site] * shelves.means[site]
    for site in range(model.sites):
        rate = field_beta * model.across[site]
        pieces = _cut(shelves, site, spins[site], rate, stream)
        for start in range(0, pieces, WIDTH):
            end = load(ends, start + 1)
            length, pull = end - load(ends, start), filled(0.0)
            for link in range(model.first[site], model.first[site + 1]):
                other = model.others[link]
                strength = model.strengths[link] * spins[other]
                pull += strength * length
                for place in range(
                    shelves.first[other], shelves.first[other] + shelves.counts[other]
                ):
                    strength = -strength
                    pull += 2 * strength * clipped(end - shelves.times[place], 0.0, length)
            store(lengths, start, length)
            store(pulls, start, pull)
        segments = max(pieces - 1, 1)
        if pieces > 1:  # time is periodic, so the last piece goes on in the first
            lengths[0] += lengths[segments]
            pulls[0] += pulls[segments]
        along = field_beta * model.along[site]
        for start in range(0, segments, WIDTH):
            field = beta * load(pulls, start) + along * load(lengths, start)
            store(means, start, 2 / (1 + exp(clipped(-2 * field, -600.0, 600.0))) - 1)

        count, bonds, mean, bond_drift, mean_drift, unlike = 0, 0.0, 0.0, 0.0, 0.0, 0.0
        first = last = 1.0 - 2 * (2 * uniform(stream) - 1 >= means[0])
        for segment in range(segments):
            expected = means[segment]
            bonds += (last - old[segment]) * pulls[segment]
            mean += last * lengths[segment]
            met += old[segment] * pulls[segment] / 2
            bond_drift += (expected - old[segment]) * pulls[segment]
            mean_drift += (expected - old[segment]) * lengths[segment]
            following = segment + 1 if segment + 1 < segments else 0
            spin = 1.0 - 2 * (2 * uniform(stream) - 1 >= means[following])
            spin = spin if following else first
            unlike += (1 - expected * means[following]) / 2
            kinks[count] = ends[segment + 1]
            count += spin != last
            last = spin
        more, turned = count - shelves.counts[site], mean - shelves.means[site]
        others = magnetisation - shelves.order[site] * shelves.means[site]
        controls[0] += bond_drift
        controls[1] += mean_drift * shelves.order[site] * others
        controls[2] += mean_drift * shelves.bias[site]
        controls[3] += (unlike if segments > 1 else 0.0) - shelves.counts[site]
        controls[4] += pieces - 1 - shelves.counts[site] - rate
        room = shelves.first[site + 1] - shelves.first[site]
        if count < room and lines.count[0] + more <= model.capacity:
            for kink in range(count):
                shelves.times[shelves.first[site] + kink] = kinks[kink]
            spins[site], shelves.counts[site], shelves.means[site] = first, count, mean
            lines.count[0] += more
            lines.actions[0] += bonds
            lines.actions[1] += turned * model.along[site]
            magnetisation += turned * shelves.order[site]
    controls[5] += met - lines.actions[0]  # the action as the sweep met it, and as it left it
