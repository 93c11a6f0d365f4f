"""What every kernel does for its ladder: tallies, swaps of temperatures, and snapshots."""

from __future__ import annotations

import math
from typing import NamedTuple

from qiskit_wmc.thermal.monte_carlo.kernels.layout import COLUMNS, COUNT, FIRST, SECOND, SHIFT
from qiskit_wmc.thermal.monte_carlo.kernels.simd import as_shorts
from qiskit_wmc.thermal.monte_carlo.kernels.streams import exponential
from tn_backend.kernels.intrinsics import Pointer, as_floats, shifted, subroutine


class Replicas(NamedTuple):
    """One run. The weight of a configuration at β is exp(β·action)·β^order."""

    rungs: int
    watched: int  # so many of the last rungs have their observables measured
    betas: Pointer
    chances: Pointer  # that a rung gets a cluster update in a step
    worms: Pointer  # how many a rung gets in a step, if the model has any
    stream: Pointer
    slots: Pointer  # the configuration on each rung
    spins: Pointer  # by site, and then by configuration; site −1 is always in state 0
    sums: Pointer
    actions: Pointer  # by configuration
    orders: Pointer


@subroutine
def part(packed: Pointer, number: int) -> Pointer:
    """Return one of the arrays that `layout.pack` has joined."""
    return shifted(packed, packed[number])


@subroutine
def replicas(
    ladder: Pointer, stream: Pointer, slots: Pointer, spins: Pointer, sums: Pointer, room: Pointer
) -> Replicas:
    """Gather a kernel's arguments. `room` has two words for each rung."""
    rungs, watched = part(ladder, 0)[0], part(ladder, 0)[1]
    betas, chances = as_floats(part(ladder, 1)), as_floats(part(ladder, 2))
    states, orders = shifted(as_shorts(spins), rungs), shifted(room, rungs)
    return Replicas(
        rungs,
        watched,
        betas,
        chances,
        part(ladder, 3),
        stream,
        slots,
        states,
        sums,
        as_floats(room),
        orders,
    )


@subroutine
def tally(run: Replicas, rung: int, action: float, order: int) -> None:
    """Add a sample of the first two derivatives of the weight in β, over the weight."""
    run.actions[run.slots[rung]], run.orders[run.slots[rung]] = action, order
    sums, beta = shifted(run.sums, rung * COLUMNS), run.betas[rung]
    rate = order / beta if order else 0.0
    if not sums[COUNT]:
        sums[SHIFT] = action + rate
    excess = action + rate - sums[SHIFT]
    sums[COUNT] += 1
    sums[FIRST] += excess
    sums[SECOND] += excess * excess - (rate / beta if order else 0.0)


@subroutine
def swap(run: Replicas) -> None:
    """Offer neighbouring rungs each other's configuration: the even pairs, and then the odd."""
    for parity in range(2):
        for rung in range(parity, run.rungs - 1, 2):
            hot, cold = run.slots[rung], run.slots[rung + 1]
            low, high = run.betas[rung], run.betas[rung + 1]
            loss = (high - low) * (run.actions[cold] - run.actions[hot])
            if run.orders[cold] != run.orders[hot]:
                loss += (run.orders[cold] - run.orders[hot]) * math.log(high / low)
            if loss < exponential(run.stream):
                run.slots[rung], run.slots[rung + 1] = cold, hot


@subroutine
def photograph(run: Replicas, sites: int, snapshots: Pointer, step: int, steps: int) -> None:
    """Copy the watched rungs to an array by site, step and rung."""
    watched, copies = run.watched, as_shorts(snapshots)
    for site in range(sites if watched else 0):
        for number in range(watched):
            slot = run.slots[run.rungs - 1 - number]
            copies[(site * steps + step) * watched + number] = run.spins[site * run.rungs + slot]
