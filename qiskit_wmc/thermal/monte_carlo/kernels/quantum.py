"""The steps of a run of world lines."""

from __future__ import annotations

from qiskit_wmc.thermal.monte_carlo.kernels.layout import COLUMNS, CONTROL, HEADER
from qiskit_wmc.thermal.monte_carlo.kernels.lines import (
    Lines,
    couplings,
    lines_at,
    measure,
    sort_by_time,
)
from qiskit_wmc.thermal.monte_carlo.kernels.loops import Graphs, flip_clusters
from qiskit_wmc.thermal.monte_carlo.kernels.segments import (
    Shelves,
    shelve,
    sweep_segments,
    unshelve,
)
from qiskit_wmc.thermal.monte_carlo.kernels.streams import uniform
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


@subroutine
def _record(run: Replicas, rung: int, lines: Lines, sites: int, held: bool, ising: bool) -> None:
    """Tally a configuration. Fields that are `held` at one β on every rung do not count."""
    action, order = lines.actions[0], 0
    if not held:
        action, order = action + lines.actions[1], lines.count[0]
    elif not ising:
        for kink in range(lines.count[0]):
            order += lines.kinds[kink] >= sites
    run.actions[run.slots[rung]], run.orders[run.slots[rung]] = action, order
    tally(run, rung, action, order)


def sample(
    model: Pointer,
    ladder: Pointer,
    stream: Pointer,
    slots: Pointer,
    spins: Pointer,
    words: Pointer,
    sums: Pointer,
    snapshots: Pointer,
    kinks: Pointer,
    steps: int,
) -> int:
    """Take steps of a run. Without kinks on bonds, most of the updates are sweeps of segments."""
    terms, sizes, rates = couplings(model), part(model, 0), as_floats(part(model, 7))
    sites, capacity, sweeps, vertices, longest = terms.sites, sizes[1], sizes[2], sizes[3], sizes[5]
    thresholds, crossing = as_floats(part(model, 8)), as_floats(part(model, 11))
    graphs = Graphs(
        vertices, sizes[4], rates, thresholds, part(model, 9), part(model, 10), crossing
    )
    rungs, first, held = part(ladder, 0)[0], part(model, 12), rates[3]
    shelved = 6 * longest + first[sites]
    room = allocate(2 * rungs + 8 * sites + shelved + 7 * vertices)
    if not address(room):
        return -1
    run = replicas(ladder, stream, slots, spins, sums, room)
    counts = shifted(room, 2 * rungs)
    signs, means = as_floats(shifted(counts, sites)), as_floats(shifted(counts, 2 * sites))
    pieces, scratch = shifted(means, sites), shifted(counts, 3 * sites + shelved)
    order, bias = as_floats(part(model, 13)), as_floats(part(model, 14))
    times = shifted(pieces, 6 * longest)
    shelves = Shelves(first, counts, times, means, order, bias, longest, pieces)
    for place in range(6 * longest):  # idle lanes read these, and subnormal numbers are slow
        pieces[place] = 0.0
    for step in range(steps):
        for rung in range(rungs):
            slot, beta = slots[rung], run.betas[rung]
            lines = lines_at(shifted(words, slot * (HEADER + 2 * capacity)), capacity, signs)
            controls, field_beta = shifted(sums, rung * COLUMNS + CONTROL), held or beta
            for site in range(sites):
                signs[site] = 1.0 - 2.0 * run.spins[site * rungs + slot]
            if not lines.count[0]:  # it may be a start, which comes without its actions
                measure(terms, lines)
            if not sweeps or uniform(stream) < run.chances[rung]:
                if sweeps:
                    sort_by_time(lines, scratch)
                zeros = flip_clusters(terms, graphs, lines, beta, field_beta, stream, scratch)
                measure(terms, lines)
                for number in range(0 if sweeps else 3):
                    controls[number] += zeros[number]
            if sweeps:
                shelve(sites, lines, shelves)
                for _ in range(sweeps):
                    sweep_segments(terms, lines, shelves, beta, field_beta, stream, controls)
                    _record(run, rung, lines, sites, held > 0, sweeps > 0)
                unshelve(sites, lines, shelves)
            else:
                _record(run, rung, lines, sites, held > 0, sweeps > 0)
            for site in range(sites):
                run.spins[site * rungs + slot] = signs[site] < 0
            for kink in range(lines.count[0] if rung >= rungs - run.watched else 0):
                kinks[lines.kinds[kink]] += 1
        photograph(run, sites, snapshots, step, steps)
        swap(run)
    release(room)
    return 0
