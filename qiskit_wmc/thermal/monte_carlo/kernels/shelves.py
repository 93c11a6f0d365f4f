"""The world lines of `WIDTH` configurations side by side, each in one lane of some vectors."""

from __future__ import annotations

from typing import NamedTuple

from qiskit_wmc.thermal.monte_carlo.kernels.layout import WIDTH
from qiskit_wmc.thermal.monte_carlo.kernels.lines import Couplings, Lines
from qiskit_wmc.thermal.monte_carlo.kernels.simd import filled, store
from tn_backend.kernels.intrinsics import Pointer, shifted, subroutine

# The vectors of `Shelves.totals`. The control variates follow.
BONDS, FIELDS, KINKS, TOTALS = range(4)


class Shelves(NamedTuple):
    """For each site, a vector of its first kinks, one of its second, and so on, padded with 1."""

    first: Pointer  # the vector at which the room of each site begins
    depths: Pointer  # how many of them are in use
    times: Pointer
    spins: Pointer  # a vector for each site, as in the next two
    counts: Pointer
    means: Pointer  # the time averages of the spins
    totals: Pointer


@subroutine
def shelve(model: Couplings, lines: Lines, shelves: Shelves, lane: int) -> None:
    """Put a configuration in a lane, the lowest first. Each site's kinks must be in order."""
    spins, counts = shifted(shelves.spins, lane), shifted(shelves.counts, lane)
    for site in range(model.sites):
        spins[site * WIDTH], counts[site * WIDTH] = lines.spins[site], 0.0
        shelves.depths[site] *= lane > 0
    for kink in range(lines.count[0]):
        site = lines.kinds[kink]
        count = int(counts[site * WIDTH])
        row = shelves.first[site] + count
        if row + 1 == shelves.first[site + 1]:  # all but impossible; dropping two keeps the parity
            counts[site * WIDTH], shelves.times[(row - 1) * WIDTH + lane] = count - 1, 1.0
            continue
        if count == shelves.depths[site]:
            store(shelves.times, row * WIDTH, filled(1.0))
            shelves.depths[site] += 1
        counts[site * WIDTH], shelves.times[row * WIDTH + lane] = count + 1, lines.times[kink]
    totals = shifted(shelves.totals, lane)
    totals[BONDS * WIDTH], totals[FIELDS * WIDTH] = lines.actions[0], lines.actions[1]
    totals[KINKS * WIDTH] = lines.count[0]


@subroutine
def unshelve(model: Couplings, lines: Lines, shelves: Shelves, lane: int) -> None:
    """Take a configuration from a lane, with its kinks site by site."""
    totals, kink = shifted(shelves.totals, lane), 0
    for site in range(model.sites):
        lines.spins[site] = shelves.spins[site * WIDTH + lane]
        start, count = shelves.first[site], int(shelves.counts[site * WIDTH + lane])
        for row in range(start, start + min(count, (model.capacity - kink) & -2)):
            lines.times[kink], lines.kinds[kink] = shelves.times[row * WIDTH + lane], site
            kink += 1
    lines.count[0] = kink
    lines.actions[0], lines.actions[1] = totals[BONDS * WIDTH], totals[FIELDS * WIDTH]
