"""Improving a plan by simulated annealing on its tree, under our own cost model.

A move turns ((a, b), c) into ((a, c), b), as in Kalachev et al.'s local search. cotengra has the
same search in Python; compiled, on bit sets, it pays on contractions of some milliseconds.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np

from tn_backend.planning.effort import Effort
from tn_backend.planning.orders import HOPELESS_WIDTH
from tn_backend.planning.plan import Plan, from_path, post_order
from tn_backend.runtime import timings
from tn_backend.runtime.bookkeeping import PLANNING_BYTES, counted_bytes

# Each tensor has a bit for every variable, so moves slow down in proportion to their number.
_MOST_VARIABLES = 8192
# Moves that slice cost more than the others, so a run is stopped at this many times its allowance.
_OVERRUN = 3


def can_anneal(plan: Plan, flops: float, effort: Effort) -> bool:
    """Whether a plan is within reach, and work of so many `flops` repays loading the kernel."""
    variables = len(plan.structure.sizes)
    # Two coolings each keep a plan, and a few copies of a bit set for every tensor.
    fits = effort.budget.allows(0, counted_bytes(len(plan.bits) * (PLANNING_BYTES + variables)))
    small = fits and variables <= _MOST_VARIABLES and plan.width <= HOPELESS_WIDTH
    return small and effort.annealer(flops * effort.weight) is not None


class Cooling(NamedTuple):
    """One run of annealing.

    Attributes:
        start: The plan to begin with.
        warmest: The first inverse temperature. About 6 polishes a tree, and 1 or 2 reshapes it.
        cap: The result is sliced until no tensor has more entries than this,
        slices: and until it has this many slices.
    """

    start: Plan
    warmest: float
    cap: float = math.inf
    slices: float = 1


def anneal(coolings: Sequence[Cooling], seconds: float, seed: int, effort: Effort) -> list[Plan]:
    """Run each cooling for so long by the stored timings, and return the best plan of each."""
    structure = coolings[0].start.structure
    leaves = len(structure.inputs)
    # Variables that share a word have the same size, so a size is a weighted count of bits.
    masks = [0] * len(structure.sizes)
    weights: list[float] = []
    place = 0
    for variable in sorted(range(len(masks)), key=structure.sizes.__getitem__):
        if place == 64 * len(weights) or weights[-1] != structure.bits[variable]:
            place = 64 * len(weights)
            weights.append(structure.bits[variable])
        masks[variable] = 1 << place
        place += 1
    words = len(weights)
    move = timings.ANNEAL_SECONDS + timings.ANNEAL_WORD_SECONDS * words
    sweeps = max(int(seconds / ((leaves - 1) * move)), 1)
    kernel, stop, budget = effort.annealer(math.inf), np.zeros(1, np.int64), effort.budget
    assert kernel is not None

    def bit_set(variables: Sequence[int]) -> int:
        return sum([masks[variable] for variable in variables])

    def packed(sets: Sequence[int]) -> bytearray:
        return bytearray(b"".join([bits.to_bytes(8 * words, "little") for bits in sets]))

    def cool(cooling: Cooling, seed: int) -> Plan:
        plan, settings = cooling.start, cooling[1:]
        legs = list(map(bit_set, structure.inputs))
        for a, b, summed in budget.watch(plan.steps):
            legs.append((legs[a] | legs[b]) - bit_set(summed))
        children = np.array(plan.path, dtype=np.int64)
        best, free = children.copy(), packed([(1 << 64 * words) - 1 - bit_set(plan.sliced)])
        best_free = free.copy()
        arrays: list[Any] = [children, best, packed(legs), np.array(weights), free, best_free, stop]
        pointers = [ctypes.c_ubyte.from_buffer(array) for array in arrays]
        kernel(*pointers, leaves - 1, words, sweeps, 2 * seed + 1, *settings)
        kept = int.from_bytes(best_free, "little")
        sliced = tuple([variable for variable, mask in enumerate(masks) if not mask & kept])
        path = post_order(leaves, best.tolist(), len(legs) - 1)
        return from_path(structure, budget.watch(path), sliced)

    longest = _OVERRUN * effort.real(seconds) * math.ceil(len(coolings) / budget.threads)
    allowance = budget.within(math.inf if effort.counted else longest)
    with ThreadPoolExecutor(budget.threads) as pool:
        try:
            runs = [pool.submit(cool, each, seed + n) for n, each in enumerate(coolings)]
            while wait(runs, 0.02).not_done:
                budget.check()
                stop[0] = allowance.left <= 0
        finally:
            stop[0] = 1
    return [run.result() for run in runs]
