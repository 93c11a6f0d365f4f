"""The heat bath of one world line at a time, for Ising couplings in a transverse field.

A line is cut at its kinks, and at random times at the rate of the field. Given its neighbours, each
segment is then an independent spin. Unlike clusters, this is not slowed by frustration, and it
updates `WIDTH` configurations at once.
"""

from __future__ import annotations

from typing import NamedTuple

from qiskit_wmc.thermal.monte_carlo.kernels.layout import WIDTH
from qiskit_wmc.thermal.monte_carlo.kernels.lines import Couplings
from qiskit_wmc.thermal.monte_carlo.kernels.shelves import BONDS, FIELDS, KINKS, TOTALS, Shelves
from qiskit_wmc.thermal.monte_carlo.kernels.simd import (
    Lanes,
    anywhere,
    as_reals,
    bits_of,
    clipped,
    exp,
    filled,
    fractions,
    from_bits,
    lane_numbers,
    load,
    log,
    pick,
    scatter,
    store,
)
from qiskit_wmc.thermal.monte_carlo.kernels.streams import words
from tn_backend.kernels.intrinsics import Pointer, shifted, subroutine


class Bath(NamedTuple):
    """What a sweep needs besides the lines. Each of the last two has a vector for each piece."""

    stream: Pointer
    order: Pointer  # ±1 for each site: the order that the couplings favour
    bias: Pointer  # how much the action depends on each spin, to first order
    ends: Pointer  # when the piece ends; the lowest bit tells a kink from a cut
    pulls: Pointer  # the integral of the neighbours' field, up to that end


@subroutine
def _add(vectors: Pointer, number: int, amount: Lanes) -> None:
    store(vectors, number * WIDTH, load(vectors, number * WIDTH) + amount)


@subroutine
def _cut(shelves: Shelves, bath: Bath, site: int, rate: Lanes) -> int:
    """Write the ends of the pieces of a line, and return how many there are. The last ends at 1."""
    ends, rows, start = bath.ends, shelves.depths[site], shelves.first[site]
    for row in range(rows):
        time = load(shelves.times, (start + row) * WIDTH)
        store(ends, row * WIDTH, pick(time < 1, from_bits(bits_of(time) | 1), time))
    time, spacing = filled(0.0), 1 / rate
    while start + rows + 1 < shelves.first[site + 1]:
        time -= spacing * log(fractions(words(bath.stream)))
        if not anywhere(time < 1):
            break
        moving = pick(time < 1, from_bits(bits_of(time) & -2), 1.0)
        for row in range(rows):  # an insertion, in which the later of each pair moves on
            end = load(ends, row * WIDTH)
            store(ends, row * WIDTH, pick(end < moving, end, moving))
            moving = pick(moving < end, end, moving)
        store(ends, rows * WIDTH, moving)
        rows += anywhere(moving < 1)
    store(ends, rows * WIDTH, filled(1.0))
    return rows + 1


@subroutine
def _integrate(model: Couplings, shelves: Shelves, bath: Bath, site: int, pieces: int) -> None:
    """Write the pulls. Each kink of a neighbour changes their slope from its time on."""
    slope = filled(0.0)
    for link in range(model.first[site], model.first[site + 1]):
        slope += model.strengths[link] * load(shelves.spins, model.others[link] * WIDTH)
    for piece in range(pieces):
        store(bath.pulls, piece * WIDTH, slope * load(bath.ends, piece * WIDTH))
    for link in range(model.first[site], model.first[site + 1]):
        other = model.others[link]
        turn = 2 * model.strengths[link] * load(shelves.spins, other * WIDTH)
        start = shelves.first[other]
        for row in range(start, start + shelves.depths[other], 2):  # kinks come in pairs
            away, back = load(shelves.times, row * WIDTH), load(shelves.times, (row + 1) * WIDTH)
            for piece in range(pieces):
                _add(
                    bath.pulls,
                    piece,
                    turn * (away - clipped(load(bath.ends, piece * WIDTH), away, back)),
                )


@subroutine
def _draw(field: Lanes, stream: Pointer) -> tuple[Lanes, Lanes]:
    """Return the mean of a spin in a field, and a sample of it."""
    up = 1 / (1 + exp(clipped(-2 * field, -600.0, 600.0)))
    return 2 * up - 1, pick(fractions(words(stream)) < up, 1.0, -1.0)


@subroutine
def average_spins(sites: int, shelves: Shelves) -> None:
    """Work out the `means`, as a sweep needs them."""
    for site in range(sites):
        mean, start = filled(1.0), shelves.first[site]
        for row in range(start, start + shelves.depths[site], 2):
            mean -= 2 * (load(shelves.times, (row + 1) * WIDTH) - load(shelves.times, row * WIDTH))
        store(shelves.means, site * WIDTH, mean * load(shelves.spins, site * WIDTH))


@subroutine
def sweep_segments(
    model: Couplings, shelves: Shelves, bath: Bath, beta: Lanes, field_beta: Lanes
) -> None:
    """Update every line. To the control variates, add the expected changes of slow quantities."""
    ends, pulls, totals = bath.ends, bath.pulls, shelves.totals
    magnetisation = met = filled(0.0)
    for site in range(model.sites):
        magnetisation += bath.order[site] * load(shelves.means, site * WIDTH)
    for site in range(model.sites):
        rate, along = field_beta * model.across[site], field_beta * model.along[site]
        pieces = _cut(shelves, bath, site, rate)
        _integrate(model, shelves, bath, site, pieces)
        # Time is periodic, so the last piece of a lane goes on in its first.
        begin, reached = load(ends, 0), load(pulls, 0)
        length, pull, fallen = begin, reached, filled(0.0)
        for piece in range(pieces - 1):
            last_cut = load(ends, piece * WIDTH) < 1
            rest = load(pulls, (pieces - 1) * WIDTH) - load(pulls, piece * WIDTH)
            length = pick(last_cut, begin + (1 - load(ends, piece * WIDTH)), length)
            pull, fallen = pick(last_cut, reached + rest, pull), pick(last_cut, fallen + 1, fallen)
        first_mean, first = _draw(beta * pull + along * length, bath.stream)
        old = load(shelves.spins, site * WIDTH)
        # Integrals of the old, the expected and the new spin: with the pull, and alone.
        was, expected, now = old * pull, first_mean * pull, first * pull
        expected_mean, new_mean = first_mean * length, first * length
        last_mean, last, unlike = first_mean, first, filled(0.0)
        kinks, count = shifted(shelves.times, shelves.first[site] * WIDTH), lane_numbers() * 0
        for row in range(pieces):
            store(kinks, row * WIDTH, filled(1.0))
        for piece in range(1, pieces):
            end, total = load(ends, piece * WIDTH), load(pulls, piece * WIDTH)
            length, pull = pick(end < 1, end - begin, 0.0), pick(end < 1, total - reached, 0.0)
            mean, spin = first_mean, first
            if piece + 1 < pieces:
                mean, spin = _draw(beta * pull + along * length, bath.stream)
                mean, spin = pick(end < 1, mean, first_mean), pick(end < 1, spin, first)
            old = from_bits(bits_of(old) ^ (bits_of(begin) << 63))
            was, expected, now = was + old * pull, expected + mean * pull, now + spin * pull
            expected_mean, new_mean = expected_mean + mean * length, new_mean + spin * length
            unlike += pick(begin < 1, (1 - mean * last_mean) / 2, 0.0)
            scatter(kinks, count * WIDTH + lane_numbers(), pick(spin == last, 1.0, begin))
            count = pick(spin == last, count, count + 1)
            begin, reached, last_mean, last = end, total, mean, spin
        depth = 0
        while anywhere(depth < count):
            depth += 2

        old_count, old_mean = load(shelves.counts, site * WIDTH), load(shelves.means, site * WIDTH)
        others, drift = magnetisation - bath.order[site] * old_mean, expected_mean - old_mean
        magnetisation, met = others + bath.order[site] * new_mean, met + was / 2
        shelves.depths[site] = depth
        store(shelves.spins, site * WIDTH, first)
        store(shelves.counts, site * WIDTH, as_reals(count))
        store(shelves.means, site * WIDTH, new_mean)
        _add(totals, BONDS, now - was)
        _add(totals, FIELDS, (new_mean - old_mean) * model.along[site])
        _add(totals, KINKS, as_reals(count) - old_count)
        _add(totals, TOTALS, expected - was)
        _add(totals, TOTALS + 1, drift * bath.order[site] * others)
        _add(totals, TOTALS + 2, drift * bath.bias[site])
        _add(totals, TOTALS + 3, pick(fallen > 1, unlike, 0.0) - old_count)
        _add(totals, TOTALS + 4, fallen - old_count - rate)
    # The action as the sweep met it, and as it left it.
    _add(totals, TOTALS + 5, met - load(totals, BONDS * WIDTH))
