"""Elimination orders: a sweep, minimum degree, and those of goatd's tree decompositions."""

from __future__ import annotations

import heapq
import random
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from typing import Any

from tn_backend.planning.plan import Structure
from tn_backend.runtime import Budget

HOPELESS_WIDTH = 200
"""No search makes a plan that is wider than this fit any machine."""
# Beyond this degree an order has failed, and following it further would take quadratic memory.
_LARGEST_DEGREE = 64


def sweep(structure: Structure) -> list[int]:
    """Return the Cuthill-McKee order, from one end of each component to the other.

    It costs next to nothing, and is close to the best on chains, strips and lattices. SciPy's
    version would take longer to import than a small count takes, and does not start from an end.
    """
    neighbours = structure.neighbours
    degree = list(map(len, neighbours))
    ranked = [sorted(near, key=degree.__getitem__) for near in neighbours]
    order: list[int] = []
    done: set[int] = set()
    for start in sorted(range(len(degree)), key=degree.__getitem__):
        if start not in done:
            part = _breadth_first(ranked, _breadth_first(ranked, start)[-1])
            order += part
            done.update(part)
    return order


def least_degree(structure: Structure, seed: int, budget: Budget) -> list[int]:
    """Return the minimum-degree order, with ties broken at random."""
    variables = list(range(len(structure.sizes)))
    random.Random(seed).shuffle(variables)
    near = {variable: {variable, *structure.neighbours[variable]} for variable in variables}
    order = [variable for variable, _ in eliminations(near, _LARGEST_DEGREE, budget)]
    return order + sorted(near, key=lambda variable: len(near[variable]))


def eliminations(
    near: dict[int, set[int]], largest: int, budget: Budget
) -> Iterator[tuple[int, int]]:
    """Remove the variable of least degree from a graph, again and again, and yield both.

    Args:
        near: For each variable, itself and its neighbours. Ties go to the earlier key.
        largest: The degree beyond which the rest is left in `near`.
        budget: The limits.
    """
    rank = {variable: place for place, variable in enumerate(near)}
    waiting = sorted([(len(others), rank[variable], variable) for variable, others in near.items()])
    while waiting and waiting[0][0] <= largest:
        degree, _, variable = heapq.heappop(waiting)
        if len(near.get(variable, ())) == degree:
            budget.check()
            others = near.pop(variable) - {variable}
            for other in others:
                near[other] |= others
                near[other].remove(variable)
                heapq.heappush(waiting, (len(near[other]), rank[other], other))
            yield variable, degree


@cache
def goatd_module() -> Any:
    """Return goatd, or `None` on the platforms that it does not support."""
    try:
        return import_module("goatd")
    except ImportError:
        return None


def decomposition(structure: Structure, **options: Any) -> list[int]:
    """Return the order of a tree decomposition. The options are those of `goatd.decompose`."""
    goatd = goatd_module()
    edges = [(u, v) for u, near in enumerate(structure.neighbours) for v in near if u < v]
    found = goatd.decompose(goatd.Graph(len(structure.sizes), edges), **options)
    bags = found.bags
    links: list[list[int]] = [[] for _ in bags]
    for first, second in found.edges:
        links[first].append(second)
        links[second].append(first)
    # Work inward to the bag that holds the outputs, or else to the largest, which then costs least.
    output = set(structure.output)
    tops = sorted(range(len(bags)), key=lambda n: (not output.issubset(bags[n]), -len(bags[n])))
    outward: dict[int, None] = {}
    done: set[int] = set()
    for top in tops:
        if top not in done:
            for bag in _breadth_first(links, top):
                done.add(bag)
                outward.update(dict.fromkeys(bags[bag]))
    return list(reversed(outward))


def _breadth_first(links: list[list[int]], start: int) -> list[int]:
    order, seen = [start], {start}
    for node in order:
        for near in links[node]:
            if near not in seen:
                seen.add(near)
                order.append(near)
    return order
