"""Simulated annealing of a contraction tree, and of the variables that it is sliced on."""

from __future__ import annotations

import math
from typing import NamedTuple

from tn_backend.kernels.intrinsics import (
    Pointer,
    address,
    allocate,
    as_floats,
    popcount,
    release,
    shifted,
    subroutine,
)
from tn_backend.planning import cost
from tn_backend.runtime.timings import RUN_SECONDS, TOUCH_SECONDS

_COLDEST = 30.0
_LN2 = math.log(2)
# How often in one cooling a variable is sliced or restored.
_SLICING_MOVES = 200

_step_seconds = subroutine(cost.step_seconds)


class _Tree(NamedTuple):
    """A tree under annealing. Node `steps + 1 + i` is made by step `i`."""

    children: Pointer  # those of step `i` are at `2i` and `2i + 1`
    legs: Pointer  # each node's variables, as `words` words of bits
    free: Pointer  # the variables that are not sliced
    weights: Pointer  # the log of the size that the variables of each word have
    size: Pointer  # each node's entries
    runs: Pointer  # how often each node is made: once, or once for every slice
    costs: Pointer  # each step's seconds
    steps: int
    words: int


@subroutine
def _seconds(
    total: float, first: float, second: float, result: float, runs: float, cap: float, slices: float
) -> float:
    """Return the cost of a step from the entries that it visits, reads and writes.

    One over the cap will have to be sliced, so it pays for every slice, and a penalty.
    """
    seconds = _step_seconds(total, max(first, second), min(first, second), result)
    if result > cap:
        return slices * (seconds + RUN_SECONDS) * min(result / cap, 1e9) ** 2
    return runs * seconds + (runs - 1) * RUN_SECONDS


@subroutine
def _entries(tree: _Tree, a: int, b: int) -> float:
    """Return the entries, in one slice, of a tensor with the variables of both nodes."""
    legs, words, bits = tree.legs, tree.words, 0.0
    for word in range(words):
        joined = (legs[a * words + word] | legs[b * words + word]) & tree.free[word]
        bits += tree.weights[word] * popcount(joined)
    return math.exp(_LN2 * bits)


@subroutine
def _measure(tree: _Tree, cap: float, order: Pointer) -> float:
    """Work out every size and cost anew, and return the number of slices."""
    children, legs, free, weights, size, runs, costs, steps, words = tree
    sliced = 0.0
    for word in range(words):
        sliced += weights[word] * popcount(~free[word])
    slices = math.exp(_LN2 * sliced)
    for node in range(2 * steps + 1):
        size[node], runs[node] = _entries(tree, node, node), 1.0
        for word in range(words):
            if legs[node * words + word] & ~free[word]:
                runs[node] = slices
    # Moves leave the nodes in no order, so list them from the top down, and go through backward.
    order[0], listed = steps - 1, 1
    for place in range(steps):
        for side in range(2):
            if children[2 * order[place] + side] > steps:
                order[listed] = children[2 * order[place] + side] - steps - 1
                listed += 1
    for place in range(steps - 1, -1, -1):
        step = order[place]
        a, b, top = children[2 * step], children[2 * step + 1], steps + 1 + step
        runs[top] = max(runs[a], runs[b])
        total = _entries(tree, a, b)
        costs[step] = _seconds(total, size[a], size[b], size[top], runs[top], cap, slices)
    return slices


@subroutine
def _sweep(tree: _Tree, cap: float, slices: float, beta: float, state: int) -> int:
    """Try at each node to turn ((a, b), c) into ((a, c), b). Return the generator's new state."""
    children, legs, free, weights, size, runs, costs, steps, words = tree
    leaves = steps + 1
    for step in range(steps):
        state = state * 6364136223846793005 + 1442695040888963407
        draw = (state >> 32) & 0xFFFFFFFF
        side, turn, top = draw & 1, (draw >> 1) & 1, leaves + step
        if children[2 * step + side] < leaves:
            side = 1 - side
        inner, c = children[2 * step + side], children[2 * step + 1 - side]
        if inner < leaves:
            continue
        below = inner - leaves
        a, b = children[2 * below + turn], children[2 * below + 1 - turn]
        lower = middle = upper = 0.0
        for word in range(words):
            joined = (legs[a * words + word] | legs[c * words + word]) & free[word]
            other = legs[b * words + word] & free[word]
            if joined | other:
                kept = joined & (other | legs[top * words + word])
                lower += weights[word] * popcount(joined)
                middle += weights[word] * popcount(kept)
                upper += weights[word] * popcount(kept | other)
        made = math.exp(_LN2 * middle)
        first = _seconds(
            math.exp(_LN2 * lower), size[a], size[c], made, max(runs[a], runs[c]), cap, slices
        )
        second = _seconds(math.exp(_LN2 * upper), made, size[b], size[top], runs[top], cap, slices)
        ratio = (costs[below] + costs[step]) / (first + second)
        if ratio >= 1 or ratio**beta * 2.0**30 > (draw >> 2):
            for word in range(words):
                outside = legs[b * words + word] | legs[top * words + word]
                joined = legs[a * words + word] | legs[c * words + word]
                legs[inner * words + word] = joined & outside
            children[2 * below + 1 - turn], children[2 * step + 1 - side] = c, b
            size[inner], costs[below], costs[step] = made, first, second
            runs[inner] = max(runs[a], runs[c])
    return state


@subroutine
def _flip_one(tree: _Tree, scores: Pointer, least: float, slicing: bool) -> None:
    """Slice the variable that the most cost depends on, or restore the one with the least.

    Only the steps whose result has more than `least` entries count.
    """
    children, legs, free, _, size, _, costs, steps, words = tree
    for place in range(64 * words):
        scores[place] = 0.0
    for step in range(steps):
        a, b = children[2 * step] * words, children[2 * step + 1] * words
        for word in range(words if size[steps + 1 + step] > least else 0):
            bits = (legs[a + word] | legs[b + word]) & (free[word] if slicing else ~free[word])
            while bits:
                scores[64 * word + popcount((bits & -bits) - 1)] += costs[step]
                bits &= bits - 1
    chosen = -1
    for place in range(64 * words):
        if scores[place] > 0 and (chosen < 0 or (scores[place] > scores[chosen]) == slicing):
            chosen = place
    if chosen >= 0:
        free[chosen >> 6] ^= 1 << (chosen & 63)


def anneal(
    children: Pointer,
    best: Pointer,
    legs: Pointer,
    weights: Pointer,
    free: Pointer,
    best_free: Pointer,
    stop: Pointer,
    steps: int,
    words: int,
    sweeps: int,
    state: int,
    warmest: float,
    cap: float,
    fewest: float,
) -> int:
    """Cool from the inverse temperature `warmest`, and write down the best state that was seen.

    A state counts only if no tensor has more than `cap` entries, and there are at least `fewest`
    slices. Another thread ends the search by setting `stop`.
    """
    memory = allocate(6 * steps + 2 + 64 * words)
    if not address(memory):
        return -1
    size = as_floats(memory)
    runs, costs = shifted(size, 2 * steps + 1), shifted(size, 4 * steps + 2)
    order, scores = shifted(memory, 5 * steps + 2), shifted(size, 6 * steps + 2)
    tree = _Tree(children, legs, free, weights, size, runs, costs, steps, words)
    slices = _measure(tree, cap, order)
    lowest, period, sweep = math.inf, sweeps // _SLICING_MOVES + 2, 0
    while sweep <= sweeps or (lowest == math.inf and sweep <= sweeps + 64 * words):
        total = largest = 0.0
        for step in range(steps):
            total += costs[step]
            largest = max(largest, size[steps + 1 + step])
        total += TOUCH_SECONDS * largest
        fits = largest <= cap and slices * 1.001 >= fewest
        if fits and total < lowest:
            lowest = total
            for place in range(2 * steps):
                best[place] = children[place]
            for word in range(words):
                best_free[word] = free[word]
        if stop[0]:
            break
        if (slices > 1 or not fits) and (sweep % period == 0 or sweep > sweeps):
            _flip_one(tree, scores, cap if largest > cap else 0.0, not fits)
            slices = _measure(tree, cap, order)
        beta = warmest * (_COLDEST / warmest) ** min(sweep / sweeps, 1.0)
        state = _sweep(tree, cap, slices, beta, state)
        sweep += 1
    release(memory)
    return 0
