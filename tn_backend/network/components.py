"""Finding the parts of a network that share no variable."""

from __future__ import annotations

from collections.abc import Iterable, Sequence


def components(groups: Sequence[Iterable[int]]) -> list[list[int]]:
    """Return the positions of the groups, gathered by which are linked through shared members."""
    import rustworkx  # here, since building and exporting a network do not need it

    first: dict[int, int] = {}
    links = [(first.setdefault(member, n), n) for n, group in enumerate(groups) for member in group]
    graph = rustworkx.PyGraph()
    graph.add_nodes_from([None] * len(groups))
    graph.extend_from_edge_list(links)
    return sorted(map(sorted, rustworkx.connected_components(graph)))
