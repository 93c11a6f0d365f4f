"""World lines in continuous time, from 0 to 1: the spins at time 0, and the kinks where they flip.

Kink `i` flips site `i`. Kinks `sites + 2b` and `sites + 2b + 1` flip both ends of bond `b`, which
are antiparallel in the first and parallel in the second.
"""

from __future__ import annotations

from typing import NamedTuple

from qiskit_wmc.thermal.monte_carlo.kernels.layout import HEADER
from qiskit_wmc.thermal.monte_carlo.kernels.tempering import part
from tn_backend.kernels.intrinsics import Pointer, as_floats, shifted, subroutine


class Couplings(NamedTuple):
    """−H = Σ strength·ZZ + Σ along·Z + Σ across·X + the terms that flip bonds."""

    sites: int
    capacity: int  # the most kinks in a configuration
    first: Pointer  # where the neighbours of each site begin
    others: Pointer
    strengths: Pointer
    along: Pointer
    across: Pointer
    ends: Pointer  # the two sites of each kind of kink; the second may be −1


class Lines(NamedTuple):
    """One configuration."""

    count: Pointer  # one word: the number of kinks
    actions: Pointer  # the time averages of the ZZ terms and of the Z terms of −H
    times: Pointer
    kinds: Pointer
    spins: Pointer  # ±1 at time 0


@subroutine
def couplings(model: Pointer) -> Couplings:
    """Return the first parts of a packed model."""
    sites, capacity = part(model, 0)[0], part(model, 0)[1]
    strengths, along = as_floats(part(model, 3)), as_floats(part(model, 4))
    across, ends = as_floats(part(model, 5)), part(model, 6)
    return Couplings(
        sites, capacity, part(model, 1), part(model, 2), strengths, along, across, ends
    )


@subroutine
def lines_at(words: Pointer, capacity: int, spins: Pointer) -> Lines:
    """Return the configuration whose kinks are stored in these words."""
    floats, kinds = as_floats(words), shifted(words, HEADER + capacity)
    return Lines(words, shifted(floats, 1), shifted(floats, HEADER), kinds, spins)


@subroutine
def replace_kinks(lines: Lines, count: int, times: Pointer, kinds: Pointer) -> None:
    """Copy in the kinks that an update has left."""
    lines.count[0] = count
    for kink in range(count):
        lines.times[kink], lines.kinds[kink] = times[kink], kinds[kink]


@subroutine
def sort_by_time(lines: Lines, room: Pointer) -> None:
    """Sort the kinks. Their times are uniform, so buckets leave little for insertion to do."""
    count = lines.count[0]
    kinds, times, first = room, as_floats(shifted(room, count)), shifted(room, 2 * count)
    for bucket in range(count + 2):
        first[bucket] = 0
    for kink in range(count):
        times[kink], kinds[kink] = lines.times[kink], lines.kinds[kink]
        first[int(times[kink] * count) + 1] += 1
    for bucket in range(count):
        first[bucket + 1] += first[bucket]
    for kink in range(count):
        bucket = int(times[kink] * count)
        lines.times[first[bucket]], lines.kinds[first[bucket]] = times[kink], kinds[kink]
        first[bucket] += 1
    for kink in range(1, count):
        time, kind, place = lines.times[kink], lines.kinds[kink], kink
        while place and lines.times[place - 1] > time:
            lines.times[place], lines.kinds[place] = lines.times[place - 1], lines.kinds[place - 1]
            place -= 1
        lines.times[place], lines.kinds[place] = time, kind


@subroutine
def _local_field(model: Couplings, spins: Pointer, site: int) -> float:
    total = 0.0
    for link in range(model.first[site], model.first[site + 1]):
        total += model.strengths[link] * spins[model.others[link]]
    return total


@subroutine
def measure(model: Couplings, lines: Lines) -> None:
    """Work out the actions, from kinks in the order of time. The spins end as they began."""
    spins, bonds, fields = lines.spins, 0.0, 0.0
    for site in range(model.sites):
        bonds += spins[site] * _local_field(model, spins, site) / 2
        fields += spins[site] * model.along[site]
    for kink in range(lines.count[0]):
        for end in range(2):
            site = model.ends[2 * lines.kinds[kink] + end]
            if site >= 0:
                spins[site] = -spins[site]
                change = 2 * spins[site] * (1 - lines.times[kink])
                bonds += change * _local_field(model, spins, site)
                fields += change * model.along[site]
    lines.actions[0], lines.actions[1] = bonds, fields
