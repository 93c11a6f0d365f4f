"""Improving a plan by simulated annealing on its tree, under our own cost model.

A move turns ((a, b), c) into ((a, c), b), as in Kalachev et al.'s local search. cotengra has the
same search in Python; compiled, on bit sets, it is quick enough to pay on contractions of a second.
"""

from __future__ import annotations

import math

import numpy as np

from tn_backend.execution.jit import compiled, popcount
from tn_backend.network.factors import Array
from tn_backend.planning import cost
from tn_backend.planning.plan import Plan, from_path, post_order

# Each tensor has a bit for every variable, so moves slow down in proportion to their number.
MAX_VARIABLES = 4096
_COLDEST = 30.0

_step_seconds = compiled(cost.step_seconds)


def sweeps_in(plan: Plan, seconds: float) -> int:
    """Return about how many passes over the tree take this long."""
    words = len(plan.structure.sizes) / 64
    return int(seconds / (len(plan.steps) * (70e-9 + 3e-9 * words)))


def anneal(plan: Plan, sweeps: int, warmest: float, seed: int) -> Plan:
    """Cool the tree from the inverse temperature `warmest`, and return the best tree seen."""
    structure = plan.structure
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
    legs = [sum(masks[variable] for variable in variables) for variables in structure.inputs]
    for a, b, summed in plan.steps:
        legs.append((legs[a] | legs[b]) - sum(masks[variable] for variable in summed))
    packed = bytearray(b"".join(mask.to_bytes(8 * len(weights), "little") for mask in legs))
    words = np.frombuffer(packed, "<u8").reshape(len(legs), -1)
    children = np.array([step[:2] for step in plan.steps], dtype=np.int64)
    best = children.copy()
    _cool(children, best, words, np.array(weights), np.array(plan.bits), sweeps, warmest, seed)
    return from_path(structure, post_order(leaves, best.tolist(), len(legs) - 1))


@compiled
def _seconds(total: float, first: float, second: float, result: float) -> float:
    """Return the cost of a step from the entries that it visits, reads and writes."""
    return _step_seconds(total, max(first, second), min(first, second), result)


@compiled
def _cool(
    children: Array,
    best: Array,
    legs: Array,
    weights: Array,
    bits: Array,
    sweeps: int,
    warmest: float,
    seed: int,
) -> None:
    steps, words = len(children), len(weights)
    leaves = steps + 1
    size, costs = np.empty(len(bits)), np.empty(steps)
    for node in range(len(bits)):
        size[node] = 2.0 ** bits[node]
    lowest = 0.0
    for step in range(steps):
        a, b, total = children[step, 0], children[step, 1], 0.0
        for word in range(words):
            total += weights[word] * popcount(legs[a, word] | legs[b, word])
        costs[step] = _seconds(2.0**total, size[a], size[b], size[leaves + step])
        lowest += costs[step]
    state = np.uint64(2 * seed + 1)
    for sweep in range(sweeps):
        beta = warmest * (_COLDEST / warmest) ** (sweep / sweeps)
        for step in range(steps):
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            draw = np.int64(state >> np.uint64(32))
            side, turn, top = draw & 1, (draw >> 1) & 1, leaves + step
            if children[step, side] < leaves:
                side = 1 - side
            inner, c = children[step, side], children[step, 1 - side]
            if inner < leaves:
                continue
            below = inner - leaves
            a, b = children[below, turn], children[below, 1 - turn]
            lower = middle = upper = 0.0
            for word in range(words):
                joined = legs[a, word] | legs[c, word]
                kept = joined & (legs[b, word] | legs[top, word])
                lower += weights[word] * popcount(joined)
                middle += weights[word] * popcount(kept)
                upper += weights[word] * popcount(kept | legs[b, word])
            made = math.exp2(middle)
            first = _seconds(math.exp2(lower), size[a], size[c], made)
            second = _seconds(math.exp2(upper), made, size[b], size[top])
            ratio = (costs[below] + costs[step]) / (first + second)
            if ratio >= 1 or ratio**beta * 2.0**30 > (draw >> 2):
                for word in range(words):
                    outside = legs[b, word] | legs[top, word]
                    legs[inner, word] = (legs[a, word] | legs[c, word]) & outside
                children[below, 1 - turn], children[step, 1 - side] = c, b
                size[inner], costs[below], costs[step] = made, first, second
        total = 0.0
        for step in range(steps):
            total += costs[step]
        if total < lowest:
            lowest = total
            for step in range(steps):
                best[step, 0], best[step, 1] = children[step, 0], children[step, 1]
