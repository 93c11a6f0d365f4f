"""Elimination orders: a sweep of our own, and those of goatd's tree decompositions."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import Any

from tn_backend.planning.plan import Structure

MOST_GREEDY_INPUTS = 2000
"""A bad trial of cotengrust's greedy search takes about n³/100 bytes, and cannot be stopped."""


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
