"""Finding the parts of a network that share no variable."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise

from tn_backend.runtime import Budget


def components(groups: Sequence[Iterable[int]]) -> list[list[int]]:
    """Return the positions of the groups, gathered by which are linked through shared members."""
    import rustworkx  # here, since building and exporting a network do not need it

    first: dict[int, int] = {}
    links = [(first.setdefault(member, n), n) for n, group in enumerate(groups) for member in group]
    graph = rustworkx.PyGraph()
    graph.add_nodes_from([None] * len(groups))
    graph.extend_from_edge_list(links)
    return sorted(map(sorted, rustworkx.connected_components(graph)))


def widest_front(scopes: Sequence[Sequence[int]], budget: Budget) -> int:
    """Return the most variables at one distance from a corner of the first scope's component."""
    neighbours: dict[int, list[int]] = defaultdict(list)
    for scope in budget.watch(scopes):
        for pair in pairwise(scope):
            neighbours[pair[0]].append(pair[1])
            neighbours[pair[1]].append(pair[0])
    last, widest = set(islice(neighbours, 1)), 0
    for _ in range(2):  # the first search ends in a corner
        front = set(islice(last, 1))
        seen, widest = set(front), 0
        while front:
            budget.check()
            last, widest = front, max(widest, len(front))
            seen |= (front := {other for each in front for other in neighbours[each]} - seen)
    return widest
