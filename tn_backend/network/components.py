"""Finding the parts of a network that share no variable."""

from __future__ import annotations

from collections.abc import Iterable, Sequence


def components(groups: Sequence[Iterable[int]]) -> list[list[int]]:
    """Return the positions of the groups, gathered by which are linked through shared members."""
    parent = list(range(len(groups)))
    first: dict[int, int] = {}
    for position, group in enumerate(groups):
        for member in group:
            parent[root(parent, first.setdefault(member, position))] = position
    found: dict[int, list[int]] = {}
    for position in range(len(groups)):
        found.setdefault(root(parent, position), []).append(position)
    return list(found.values())


def root(parent: list[int], item: int) -> int:
    """Return the root of an item in a union-find forest, shortening the path to it."""
    while (above := parent[item]) != item:
        parent[item] = parent[above]
        item = above
    return item
