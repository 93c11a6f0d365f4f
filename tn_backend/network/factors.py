"""Factor networks: products of small tables over shared variables."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from tn_backend.numbers import Count, Table


class Factor(NamedTuple):
    """A table whose axes are variables. A variable may index more than one axis.

    Attributes:
        variables: The variable of each axis.
        table: The entries.
        tag: If given, the name under which a compiled network accepts another table for this
            factor. Nothing is concluded from the entries of a tagged factor.
    """

    variables: tuple[int, ...]
    table: Table
    tag: Hashable | None = None


@dataclass(frozen=True, eq=False)
class Network:
    """`scale` times the product of the factors, summed over all variables but the outputs.

    Attributes:
        sizes: The number of states of each variable. A variable that is in no factor and is not
            an output still multiplies the sum by its size.
        factors: The factors. Any number of them may share a variable.
        outputs: The variable of each axis of the result. One may occur more than once.
        scale: A constant multiplier.
        wires: Where a variable came from: the qubit, site or label that it lies on. The variables
            of one wire are numbered in the order in which the wire passes them, and keep their
            numbers through simplification. Auxiliary variables are absent.
    """

    sizes: Sequence[int]
    factors: Sequence[Factor]
    outputs: tuple[int, ...] = ()
    scale: Count = field(default_factory=lambda: Count.of(1))
    wires: Mapping[int, Hashable] = field(default_factory=dict)

    def with_tables(self, tables: Mapping[Any, Table] | None) -> Network:
        """Return the network with no tags, and these tables in the factors that had them."""
        given = tables or {}
        factors = [Factor(on, given.get(tag, table)) for on, table, tag in self.factors]
        return replace(self, factors=factors)
