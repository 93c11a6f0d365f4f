"""Classical models: Metropolis sweeps of `WIDTH` rungs at once, and Swendsen–Wang clusters."""

from __future__ import annotations

import math
from typing import NamedTuple

from qiskit_wmc.thermal.monte_carlo.kernels.clusters import join, toss
from qiskit_wmc.thermal.monte_carlo.kernels.layout import COLUMNS, CONTROL, WIDTH
from qiskit_wmc.thermal.monte_carlo.kernels.simd import (
    Lanes,
    clipped,
    exp,
    filled,
    fractions,
    gather,
    load,
    narrowed,
    pick,
    store,
    widened,
)
from qiskit_wmc.thermal.monte_carlo.kernels.streams import exponential, uniform, words
from qiskit_wmc.thermal.monte_carlo.kernels.tempering import (
    Replicas,
    part,
    photograph,
    replicas,
    swap,
    tally,
)
from tn_backend.kernels.intrinsics import (
    Pointer,
    address,
    allocate,
    as_floats,
    release,
    shifted,
    subroutine,
)

# If every move that costs nothing were accepted, sweeps in a fixed order would not be ergodic.
_ACCEPTANCE = 0.9


class _Terms(NamedTuple):
    """The terms of −H, each listed at every one of its sites, in the order of `others`.

    By its `size`, a term adds
    - 0: `weight`, if the site is in the state of the other one;
    - above 0: `tables[start + size * state + other's state]`;
    - below 0: `weight`, if the state is the parity of −`size` other sites. All but the last of
      those are listed from `members[start]` on.
    """

    sites: int
    q: int
    first: Pointer  # where the terms of each site begin
    later: Pointer  # and where those begin that have a later site
    others: Pointer  # the last of the other sites, or −1 for a field
    sizes: Pointer
    starts: Pointer
    weights: Pointer
    tables: Pointer
    members: Pointer


@subroutine
def _gains(
    terms: _Terms, spins: Pointer, rungs: int, start: int, stop: int, old: Lanes, new: Lanes
) -> tuple[Lanes, Lanes]:
    """Return what some terms of a site add to −E, in two of its states."""
    before = after = filled(0.0)
    for term in range(start, stop):
        other, size = load(spins, terms.others[term] * rungs), terms.sizes[term]
        if size > 0:
            column = widened(other) + terms.starts[term]
            before += gather(terms.tables, widened(old) * size + column)
            after += gather(terms.tables, widened(new) * size + column)
            continue
        for member in range(-1 - size):
            other = other ^ load(spins, terms.members[terms.starts[term] + member] * rungs)
        before = pick(old == other, before + terms.weights[term], before)
        after = pick(new == other, after + terms.weights[term], after)
    return before, after


@subroutine
def _action(terms: _Terms, spins: Pointer, rungs: int) -> Lanes:
    total = filled(0.0)
    for site in range(terms.sites):
        state = load(spins, site * rungs)
        total += _gains(terms, spins, rungs, terms.first[site], terms.later[site], state, state)[0]
    return total


@subroutine
def _metropolis(
    terms: _Terms, spins: Pointer, rungs: int, beta: Lanes, stream: Pointer
) -> tuple[Lanes, Lanes, Lanes]:
    """Offer each site another state.

    Returns:
        The change in −E; the expected change; and −E with each term as its last site met it.
    """
    change = drift = met = filled(0.0)
    q = terms.q
    for site in range(terms.sites):
        old, bits = load(spins, site * rungs), words(stream)
        if q == 2:
            new = old ^ 1
        else:
            other = narrowed(((words(stream) >> 16) * (q - 1)) >> 48)
            new = pick(other < old, other, other + 1)
        start, middle, stop = terms.first[site], terms.later[site], terms.first[site + 1]
        earlier = _gains(terms, spins, rungs, start, middle, old, new)
        later = _gains(terms, spins, rungs, middle, stop, old, new)
        gain = (earlier[1] - earlier[0]) + (later[1] - later[0])
        met += earlier[0]
        chance = _ACCEPTANCE * exp(clipped(beta * gain, -600.0, 0.0))
        accepted = fractions(bits) < chance
        store(spins, site * rungs, pick(accepted, new, old))
        change = pick(accepted, change + gain, change)
        drift += chance * gain
    return change, drift, met


@subroutine
def _swendsen_wang(terms: _Terms, run: Replicas, rung: int, room: Pointer) -> None:
    """Flip clusters between each state s and its mirror image c − s, for a random c.

    Which sites flip is an Ising model, whatever the tables are: each gives a bond and two fields.
    """
    sites, q, stream, beta = terms.sites, terms.q, run.stream, run.betas[rung]
    spins, rungs = shifted(run.spins, run.slots[rung]), run.rungs
    parent, flipped, gain = room, shifted(room, sites), as_floats(shifted(room, 2 * sites))
    mirror = 1 if q == 2 else int(q * uniform(stream))
    for i in range(sites):
        parent[i], gain[i] = i, 0.0
        a = spins[i * rungs]
        a2 = mirror - a + q * (a > mirror)
        for term in range(terms.first[i], terms.later[i]):
            j, size, start = terms.others[term], terms.sizes[term], terms.starts[term]
            b = spins[j * rungs] + 0
            for member in range(-1 - size):
                b ^= spins[terms.members[start + member] * rungs]
            b2 = b if j < 0 else mirror - b + q * (b > mirror)
            if size > 0:
                row, row2 = shifted(terms.tables, start + size * a), start + size * a2
                kept, second = row[b], row[b2]
                first, both = terms.tables[row2 + b], terms.tables[row2 + b2]
                gain[i] += ((first - kept) + (both - second)) / 2
                if j >= 0:
                    gain[j] += ((second - kept) + (both - first)) / 2
                bond = ((kept - first) + (both - second)) / 2
            else:
                bond = terms.weights[term] * (int(a == b) - int(a2 == b))
                if j < 0:
                    gain[i] -= bond
            if j >= 0 and beta * bond > exponential(stream):
                join(parent, i, j)
                for member in range(-1 - size):
                    join(parent, i, terms.members[start + member])
                if size < 0 and not size % 2:  # a flip of an odd number of spins would break it
                    gain[i] = -math.inf
    toss(parent, gain, flipped, sites, beta, stream)
    for i in range(sites):
        a = spins[i * rungs]
        spins[i * rungs] = mirror - a + q * (a > mirror) if flipped[i] else a + 0


def sample(
    model: Pointer,
    ladder: Pointer,
    stream: Pointer,
    slots: Pointer,
    spins: Pointer,
    lines: Pointer,
    sums: Pointer,
    snapshots: Pointer,
    kinks: Pointer,
    steps: int,
) -> int:
    """Take steps of a run: clusters on some rungs, sweeps of all, and swaps."""
    sites, q, sweeps = part(model, 0)[0], part(model, 0)[1], part(model, 0)[2]
    first, others, sizes, starts = part(model, 1), part(model, 2), part(model, 3), part(model, 4)
    weights, tables = as_floats(part(model, 5)), as_floats(part(model, 6))
    members, later = part(model, 7), part(model, 8)
    terms = _Terms(sites, q, first, later, others, sizes, starts, weights, tables, members)
    rungs = part(ladder, 0)[0]
    room = allocate(6 * rungs + 3 * sites)
    if not address(room):
        return -1
    run = replicas(ladder, stream, slots, spins, sums, room)
    rung_of, betas = shifted(room, 2 * rungs), as_floats(shifted(room, 3 * rungs))
    drifts = shifted(betas, rungs)
    for step in range(steps):
        for rung in range(rungs):
            slot = slots[rung]
            rung_of[slot], betas[slot] = rung, run.betas[rung]
            if uniform(stream) < run.chances[rung]:
                _swendsen_wang(terms, run, rung, shifted(room, 6 * rungs))
        for block in range(0, rungs, WIDTH):
            states = shifted(run.spins, block)
            action = _action(terms, states, rungs)
            for _ in range(sweeps):
                change, drift, met = _metropolis(terms, states, rungs, load(betas, block), stream)
                action += change
                store(run.actions, block, action)
                store(drifts, block, drift)
                store(drifts, rungs + block, met - action)
                for slot in range(block, block + WIDTH):
                    tally(run, rung_of[slot], run.actions[slot], 0)
                    sums[rung_of[slot] * COLUMNS + CONTROL] += drifts[slot]
                    sums[rung_of[slot] * COLUMNS + CONTROL + 1] += drifts[rungs + slot]
        photograph(run, sites, snapshots, step, steps)
        swap(run)
    release(room)
    return 0
