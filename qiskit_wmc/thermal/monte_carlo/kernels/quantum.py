"""The steps of a run of world lines."""

from __future__ import annotations

from qiskit_wmc.thermal.monte_carlo.kernels.layout import (
    COLUMNS,
    CONTROL,
    CONTROLS,
    HEADER,
    REACH,
    WIDTH,
)
from qiskit_wmc.thermal.monte_carlo.kernels.lines import (
    Couplings,
    Lines,
    couplings,
    lines_at,
    measure,
    sort_by_time,
)
from qiskit_wmc.thermal.monte_carlo.kernels.loops import Graphs, flip_clusters
from qiskit_wmc.thermal.monte_carlo.kernels.segments import Bath, average_spins, sweep_segments
from qiskit_wmc.thermal.monte_carlo.kernels.shelves import (
    BONDS,
    FIELDS,
    KINKS,
    TOTALS,
    Shelves,
    shelve,
    unshelve,
)
from qiskit_wmc.thermal.monte_carlo.kernels.simd import filled, load, store
from qiskit_wmc.thermal.monte_carlo.kernels.streams import aliases_at, uniform
from qiskit_wmc.thermal.monte_carlo.kernels.tempering import (
    Replicas,
    part,
    photograph,
    replicas,
    swap,
    tally,
)
from qiskit_wmc.thermal.monte_carlo.kernels.worms import Vertices, run_worms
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
def _lines(model: Couplings, run: Replicas, rung: int, words: Pointer, signs: Pointer) -> Lines:
    own = shifted(words, run.slots[rung] * (HEADER + 2 * model.capacity))
    return lines_at(own, model.capacity, signs)


@subroutine
def _keep(model: Couplings, run: Replicas, rung: int, lines: Lines, kinks: Pointer) -> None:
    """Store the spins of a configuration, and count its kinks if its rung is watched."""
    for site in range(model.sites):
        run.spins[site * run.rungs + run.slots[rung]] = lines.spins[site] < 0
    for kink in range(lines.count[0] if rung >= run.rungs - run.watched else 0):
        kinks[lines.kinds[kink]] += 1


@subroutine
def _loops(
    model: Couplings,
    graphs: Graphs,
    table: Vertices,
    run: Replicas,
    rung: int,
    lines: Lines,
    held: float,
    room: Pointer,
) -> None:
    """Flip the clusters of a rung, run its worms, and tally it."""
    sums, beta = shifted(run.sums, rung * COLUMNS), run.betas[rung]
    zeros = flip_clusters(model, graphs, lines, beta, held or beta, run.stream, room)
    for number in range(3):
        sums[CONTROL + number] += zeros[number]
    if table.rate:
        worms = run.worms[rung]
        sums[REACH] += run_worms(model, table, lines, beta, held or beta, worms, run.stream, room)
    measure(model, lines)
    order = 0
    for kink in range(lines.count[0]):
        order += lines.kinds[kink] >= model.sites or not held
    tally(run, rung, lines.actions[0] + (0.0 if held else lines.actions[1]), order)


@subroutine
def _sweep(
    model: Couplings,
    run: Replicas,
    block: int,
    shelves: Shelves,
    bath: Bath,
    held: float,
    sweeps: int,
) -> None:
    """Sweep and tally the rungs from `block` on, which are on the shelves."""
    totals, beta = shelves.totals, load(run.betas, block)
    average_spins(model.sites, shelves)
    for number in range(CONTROLS):
        store(totals, (TOTALS + number) * WIDTH, filled(0.0))
    for _ in range(sweeps):
        sweep_segments(model, shelves, bath, beta, filled(held) if held else beta)
        for lane in range(WIDTH):
            action, order = totals[BONDS * WIDTH + lane], 0
            if not held:
                action += totals[FIELDS * WIDTH + lane]
                order = int(totals[KINKS * WIDTH + lane])
            tally(run, block + lane, action, order)
    for lane in range(WIDTH):
        controls = shifted(run.sums, (block + lane) * COLUMNS + CONTROL)
        for number in range(CONTROLS):
            controls[number] += totals[(TOTALS + number) * WIDTH + lane]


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
    """Take steps of a run: clusters on some rungs and sweeps of all, or else clusters on all.

    If the fields are held at one β on every rung, they are no part of the action or the order.
    """
    terms, sizes, rates = couplings(model), part(model, 0), as_floats(part(model, 7))
    sites, sweeps, vertices, longest, held = terms.sites, sizes[2], sizes[3], sizes[4], rates[3]
    cuts, rest = aliases_at(part(model, 8)), aliases_at(part(model, 9))
    graphs = Graphs(vertices, rates, cuts, rest, part(model, 10), as_floats(part(model, 11)))
    bonds, ceilings = aliases_at(part(model, 15)), as_floats(part(model, 16))
    coupled, fielded = as_floats(part(model, 17)), as_floats(part(model, 18))
    table = Vertices(vertices, rates[4], bonds, ceilings, coupled, fielded)
    rungs, first = part(ladder, 0)[0], part(model, 12)
    scalars = 2 * rungs + 7 * (sites + vertices + bonds.size)
    rows = TOTALS + CONTROLS + 2 * longest + 3 * sites + first[sites] if sweeps else 0
    room = allocate(scalars + (rows + 1) * WIDTH)
    if not address(room):
        return -1
    run = replicas(ladder, stream, slots, spins, sums, room)
    depths = shifted(room, 2 * rungs)
    signs, scratch = as_floats(shifted(depths, sites)), shifted(depths, 2 * sites)
    totals = as_floats(shifted(room, scalars + (-(address(room) // 8) - scalars) % WIDTH))
    ends = shifted(totals, (TOTALS + CONTROLS) * WIDTH)
    order, bias = as_floats(part(model, 13)), as_floats(part(model, 14))
    bath = Bath(stream, order, bias, ends, shifted(ends, longest * WIDTH))
    shelved, each = shifted(ends, 2 * longest * WIDTH), sites * WIDTH
    counts, means = shifted(shelved, each), shifted(shelved, 2 * each)
    shelves = Shelves(first, depths, shifted(means, each), shelved, counts, means, totals)
    for step in range(steps):
        for rung in range(rungs):
            lines, beta = _lines(terms, run, rung, words, signs), run.betas[rung]
            for site in range(sites):
                signs[site] = 1.0 - 2.0 * run.spins[site * rungs + slots[rung]]
            if not lines.count[0]:  # it may be a start, which comes without its actions
                measure(terms, lines)
            if not sweeps:
                _loops(terms, graphs, table, run, rung, lines, held, scratch)
                _keep(terms, run, rung, lines, kinks)
                continue
            if uniform(stream) < run.chances[rung]:
                sort_by_time(lines, scratch)
                flip_clusters(terms, graphs, lines, beta, held or beta, stream, scratch)
                measure(terms, lines)
            shelve(terms, lines, shelves, rung % WIDTH)
            if rung % WIDTH == WIDTH - 1:
                block = rung + 1 - WIDTH
                _sweep(terms, run, block, shelves, bath, held, sweeps)
                for lane in range(WIDTH):
                    lines = _lines(terms, run, block + lane, words, signs)
                    unshelve(terms, lines, shelves, lane)
                    _keep(terms, run, block + lane, lines, kinks)
        photograph(run, sites, snapshots, step, steps)
        swap(run)
    release(room)
    return 0
