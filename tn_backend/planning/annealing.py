"""Improving a plan by simulated annealing on its tree, under our own cost model.

A move turns ((a, b), c) into ((a, c), b), as in Kalachev et al.'s local search. cotengra has the
same search in Python; compiled, on bit sets, it pays on contractions of some milliseconds.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tn_backend.native.loading import kernel, pointer
from tn_backend.planning.plan import Plan, from_path, post_order

# Each tensor has a bit for every variable, so moves slow down in proportion to their number.
_MOST_VARIABLES = 8192
_WIDEST = 200
# A gentle cooling polishes a tree, and a hot one reshapes it.
_HEATS = (6.0, 2.0)


def can_anneal(plan: Plan) -> bool:
    """Whether a plan is within the reach of annealing."""
    return len(plan.structure.sizes) <= _MOST_VARIABLES and plan.width <= _WIDEST


def anneal(
    plans: Sequence[Plan],
    seconds: float,
    seed: int,
    threads: int = 1,
    cap: float = math.inf,
    slices: float = 1,
) -> list[Plan]:
    """Cool each tree for about this long, and return the best that each cooling saw.

    The results are sliced, as far as it takes for no tensor to have more than `cap` entries and for
    there to be this many `slices`.
    """
    structure = plans[0].structure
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
    sweeps = max(int(seconds / ((leaves - 1) * (70e-9 + 2e-9 * words))), 1)

    def bit_set(variables: Sequence[int]) -> int:
        return sum([masks[variable] for variable in variables])

    def packed(sets: Sequence[int]) -> bytearray:
        return bytearray(b"".join([bits.to_bytes(8 * words, "little") for bits in sets]))

    def cool(plan: Plan, warmest: float, seed: int) -> Plan:
        legs = list(map(bit_set, structure.inputs))
        for a, b, summed in plan.steps:
            legs.append((legs[a] | legs[b]) - bit_set(summed))
        children = np.array([step[:2] for step in plan.steps], dtype=np.int64)
        best, free = children.copy(), packed([(1 << 64 * words) - 1 - bit_set(plan.sliced)])
        best_free = free.copy()
        arrays = map(pointer, (children, best, packed(legs), np.array(weights), free, best_free))
        if kernel("anneal")(*arrays, leaves - 1, words, sweeps, 2 * seed + 1, warmest, cap, slices):
            raise MemoryError
        kept = int.from_bytes(best_free, "little")
        sliced = tuple([variable for variable, mask in enumerate(masks) if not mask & kept])
        return from_path(structure, post_order(leaves, best.tolist(), len(legs) - 1), sliced)

    arguments = plans, itertools.cycle(_HEATS), itertools.count(seed)
    if threads == 1:
        return list(map(cool, *arguments))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(cool, *arguments))
