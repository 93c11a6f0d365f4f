"""The tensors that a max-plus contraction keeps, so that its best states can be traced back."""

from __future__ import annotations

import math
from collections.abc import Iterable

from tn_backend.engines.exact.execution.recipes import Axes, Recipe
from tn_backend.planning.cost import entries
from tn_backend.planning.plan import Plan

CHEAP_WORK = 1 << 13
"""A step of so many additions takes NumPy no longer than it takes to schedule."""
# A tensor is kept if, with the states that will be known by then, its step is still not cheap, and
# has more additions than this share of its entries.
_CHEAP_SHARE = 1 / 16
# The last sum leaves a table of up to so many entries unmaximised, to find its states in.
_LAST_ENTRIES = 1 << 10


def with_checkpoints(plan: Plan, room: float) -> Recipe:
    """Return the recipe whose results are a table with the maximum in it, and the checkpoints.

    These are the last ones that fit in `room` entries, beside the tensors in use, and are the same
    in every slice. A segment's checkpoint comes before those at its lower ends.
    """
    structure, steps = plan.structure, list(plan.steps)
    sizes, first = structure.sizes, len(structure.inputs)

    def size(axes: Iterable[int]) -> int:
        return math.prod([sizes[axis] for axis in axes])

    last = max(number for number, step in enumerate(steps) if step[2])
    a, b, summed = steps[last]
    count = 1
    while count < len(summed) and size(summed[: count + 1]) <= _LAST_ENTRIES:
        count += 1
    steps[last] = a, b, summed[count:]
    legs: list[Axes] = list(structure.inputs)
    varies = [not set(plan.sliced).isdisjoint(axes) for axes in legs]
    for a, b, summed in steps:
        legs.append(tuple({*legs[a], *legs[b]}.difference(summed)))
        varies.append(varies[a] or varies[b])
    top, largest = len(legs) - 1, entries(plan.width)
    room = max(room - 2 * largest, 0 if plan.sliced else 1.5 * largest)
    kept, known = [top], {top: frozenset(legs[top])}
    for tensor in range(top, first - 1, -1):
        a, b, summed = steps[tensor - first]
        work = size({*legs[tensor], *summed} - known[tensor])
        costly = work > max(CHEAP_WORK, _CHEAP_SHARE * size(legs[tensor]))
        if costly and tensor != top and not varies[tensor]:
            if (room := room - size(legs[tensor])) < 0:
                break
            kept.append(tensor)
            known[tensor] = frozenset(legs[tensor])
        known[a] = known[b] = known[tensor]
    return Recipe(sizes, structure.inputs, steps, [(tensor, legs[tensor]) for tensor in kept])


def segments(recipe: Recipe) -> list[list[int]]:
    """Return the inputs and checkpoints of each segment that ends in a checkpoint, from the top.

    The other segments have only inputs. They may be large, so they can wait for the memory.
    """
    first, kept = len(recipe.leaves), {tensor for tensor, _ in recipe.results}
    found = []
    for top, _ in recipe.results:
        ends, stack = [], list(recipe.steps[top - first][:2])
        while stack:
            if (tensor := stack.pop()) < first or tensor in kept:
                ends.append(tensor)
            else:
                stack += recipe.steps[tensor - first][:2]
        if max(ends) >= first:
            found.append(ends)
    return found
