"""Cutting a simplified network into parts that are planned and contracted on their own."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tn_backend.network.components import components
from tn_backend.network.factors import Table
from tn_backend.network.simplify import Simplified, Source

# Components with fewer factors are cheap whatever the plan, and are gathered into one part.
_FEW_FACTORS = 16


@dataclass(frozen=True, eq=False)
class Part:
    """At least two factors, over variables renumbered from 0.

    Attributes:
        variables: The network's number for each of the part's variables.
        inputs: The variables of each source, in the part's numbers.
    """

    sources: Sequence[Source]
    variables: Sequence[int]
    inputs: Sequence[tuple[int, ...]]
    sizes: Sequence[int]
    output: tuple[int, ...]

    @cached_property
    def tags(self) -> dict[int, Hashable]:
        """The tag of each source that has one, by position."""
        return {n: source.tag for n, source in enumerate(self.sources) if source.tag is not None}

    def tables(self, given: Mapping[Hashable, Table], extra_axes: int = 0) -> list[Table]:
        """Return each source's table. Those `given` by tag have `extra_axes` more axes in front."""
        tables = []
        for _, table, tag, picks in self.sources:
            front = 0
            if tag is not None and tag in given:
                table, front = given[tag], extra_axes
            if picks is not None:
                shape = (*table.values.shape[:front], -1)
                table = table.rearranged(lambda a, s=shape, p=picks: a.reshape(s).take(p, -1))
            tables.append(table)
        return tables


def split(network: Simplified) -> list[Part]:
    """Return the parts. The first has all the outputs, and all the small components."""
    sources = network.sources
    if not sources:
        return []
    shared: list[int] = []
    alone = []
    for group in components([*(source.variables for source in sources), network.outputs]):
        if group[-1] == len(sources):
            shared += group[:-1]
        elif len(group) < _FEW_FACTORS:
            shared += group
        else:
            alone.append(group)
    parts = [_part(network, shared, network.outputs)] if shared else []
    return parts + [_part(network, group, ()) for group in alone]


def _part(network: Simplified, group: list[int], outputs: tuple[int, ...]) -> Part:
    sources = [network.sources[position] for position in group]
    if len(sources) == 1:
        sources.append(Source((), Table(np.ones(()))))
    variables = sorted({variable for source in sources for variable in source.variables})
    renumber = {variable: number for number, variable in enumerate(variables)}.__getitem__
    inputs = [tuple(map(renumber, source.variables)) for source in sources]
    sizes = [network.sizes[variable] for variable in variables]
    return Part(sources, variables, inputs, sizes, tuple(map(renumber, outputs)))
