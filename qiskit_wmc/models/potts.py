"""The standard and the generalized Potts model."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.expressions.leaves import whole_number
from qiskit_wmc.models.base import ClassicalModel, EnergyTables, identity_view, scaled_tables
from qiskit_wmc.models.graphs import EdgeWeight, read_graph
from qiskit_wmc.models.inputs import (
    Pair,
    add_couplings,
    read_couplings,
    read_fields,
    real_array,
    real_number,
    site_pair,
    strength,
)
from tn_backend.numbers import Array


@dataclass(frozen=True, init=False)
class PottsModel(ClassicalModel):
    """H = −Σ J [sᵢ = sⱼ], summed over the edges.

    Args:
        num_sites: The sites are `0..num_sites-1`. One with no edge still multiplies Z by `q`.
        edges: Pairs of sites. An edge counts as often as it is listed, in either direction, and
            `(i, i)` is the constant −J.
        q: The number of states of a site.
        coupling: J: one number for all edges, or one for each.
        labels: A name for each site.

    Raises:
        InvalidInputError: A site is out of range, `q` is less than 2, a coupling is not a finite
            real number, or every edge is listed in both directions with equal couplings.

    Example:
        >>> from qiskit_wmc import estimate_partition_function
        >>> path = PottsModel(3, [(0, 1), (1, 2)], q=3, coupling=4.0)
        >>> round(estimate_partition_function(path, beta=1.0).z, 2)
        9610.05
    """

    num_sites: int
    edges: tuple[Pair, ...]
    q: int
    coupling: float | tuple[float, ...]
    labels: Sequence[Hashable]

    def __init__(
        self,
        num_sites: int,
        edges: Iterable[Sequence[int]],
        q: int,
        coupling: ArrayLike = 1.0,
        *,
        labels: Sequence[Hashable] | None = None,
    ) -> None:
        super().__init__(num_sites, labels)
        if isinstance(edges, dict) or not isinstance(edges, Iterable):
            raise InvalidInputError(
                f"edges must list pairs of sites, and not be a {type(edges).__name__}. For a dict "
                "{(i, j): J}, pass list(d) as edges and list(d.values()) as coupling."
            )
        pairs = tuple(site_pair(edge, self.num_sites) for edge in edges)
        each = np.iterable(coupling)
        given = real_array(coupling, (len(pairs),) if each else (), "coupling").tolist()
        self._store(
            edges=pairs, q=whole_number(q, "q", 2), coupling=tuple(given) if each else given
        )
        if len({(i, j) if i < j else (j, i) for i, j in pairs}) < len(pairs):
            self._couplings()  # which refuses a list of every edge in both directions

    @classmethod
    def from_graph(
        cls, graph: Any, q: int, coupling: float = 1.0, *, weight: EdgeWeight = "weight"
    ) -> PottsModel:
        """Return the model of a rustworkx or NetworkX graph. Site `i` is the node `labels[i]`.

        Args:
            graph: Any graph. Parallel and opposite edges add up, unless each has an equal opposite.
            q: The number of states of a site.
            coupling: The J of an edge is this times its weight.
            weight: Where the weight of an edge is, as for `IsingModel.from_graph`.

        Returns:
            The model, with a site for each node.

        Raises:
            InvalidInputError: `graph` is no graph, or a weight is not a finite real number.
        """
        read = read_graph(graph, weight)
        edges = [edge for edge, _ in read.edges]
        weights = [real_number(value, f"The weight of {edge}") for edge, value in read.edges]
        common = real_number(coupling, "coupling")
        given = common if set(weights) <= {1.0} else [common * value for value in weights]
        return cls(len(read.labels), edges, q, given, labels=read.labels)

    def energy_tables(self) -> EnergyTables:
        return scaled_tables(self._couplings(), partial(identity_view, self.q))

    def _couplings(self) -> dict[Pair, float]:
        each = np.broadcast_to(self.coupling, len(self.edges)).tolist()
        return add_couplings(list(zip(self.edges, each)), self.num_sites)


@dataclass(frozen=True, init=False, eq=False)
class GeneralizedPottsModel(ClassicalModel):
    """H = −Σ Jᵢⱼ[sᵢ, sⱼ] − Σ hᵢ[sᵢ].

    Args:
        num_sites: The sites are `0..num_sites-1`.
        q: The number of states of a site.
        couplings: `{(i, j): J}`, where J is a q×q array whose rows are the states of `i`, or a
            dict `{(sᵢ, sⱼ): number}`. The tables of `(i, j)` and `(j, i)` add up, and that of
            `(i, i)` acts by its diagonal. Or an n×n×q×q array, symmetric or triangular in the
            sites, in which each pair counts once.
        fields: `{i: h}`, where h is q numbers or a dict `{state: number}`; an n×q array; or one
            h for all sites.
        labels: A name for each site.

    Raises:
        InvalidInputError: A site or a state is out of range, or a table has the wrong shape.

    Example:
        >>> from qiskit_wmc import estimate_partition_function
        >>> model = GeneralizedPottsModel(2, 20, {(0, 1): {(2, 7): 1.0}})
        >>> round(estimate_partition_function(model, beta=1.0).z, 3)  # 399 + e
        401.718
    """

    num_sites: int
    q: int
    couplings: Mapping[Pair, Array]
    fields: Mapping[int, Array]
    labels: Sequence[Hashable]

    def __init__(
        self,
        num_sites: int,
        q: int,
        couplings: Mapping[Pair, Any] | ArrayLike,
        fields: Mapping[int, Any] | ArrayLike | None = None,
        *,
        labels: Sequence[Hashable] | None = None,
    ) -> None:
        super().__init__(num_sites, labels)
        q = whole_number(q, "q", 2)
        self._store(
            q=q,
            couplings=read_couplings(couplings, self.num_sites, (q, q)),
            fields=read_fields(fields, self.num_sites, (q,)),
        )

    @classmethod
    def from_graph(
        cls,
        graph: Any,
        q: int,
        fields: Mapping[Any, Any] | ArrayLike | None = None,
        *,
        weight: EdgeWeight = "weight",
    ) -> GeneralizedPottsModel:
        """Return the model of a rustworkx or NetworkX graph. Site `i` is the node `labels[i]`.

        Args:
            graph: Any graph. Parallel and opposite edges add up, unless each has an equal opposite.
            q: The number of states of a site.
            fields: `{node: h}`, an n×q array, or one h for all sites.
            weight: Where the table of an edge is, as for `IsingModel.from_graph`. Its rows are the
                states of the first node. A number stands for that multiple of the identity.

        Returns:
            The model, with a site for each node.

        Raises:
            InvalidInputError: An undirected NetworkX graph, which forgets the first node of an
                edge, holds a table that is not symmetric.
        """
        read, q = read_graph(graph, weight), whole_number(q, "q", 2)
        tables = []
        for (i, j), value in read.edges:
            name = f"The coupling of ({read.labels[i]!r}, {read.labels[j]!r})"
            if isinstance(value, numbers.Number):
                value = real_number(value, name) * np.eye(q)
            table = strength(value, (q, q), name)
            if not (read.oriented or i == j or np.array_equal(table, table.T)):
                raise InvalidInputError(
                    f"{name} is not symmetric, and an undirected NetworkX graph does not say "
                    "which node its rows belong to. Use a DiGraph."
                )
            tables.append(((i, j), table))
        size = len(read.labels)
        couplings = add_couplings(tables, size, (q, q))
        return cls(size, q, couplings, read.by_site(fields), labels=read.labels)

    def energy_tables(self) -> EnergyTables:
        terms: EnergyTables = [
            ((i,), table.diagonal()) if i == j else ((i, j), table)
            for (i, j), table in self.couplings.items()
        ]
        terms += [((site,), table) for site, table in self.fields.items()]
        shared: dict[bytes, Array] = {}
        return [
            (sites, shared.setdefault(table.tobytes(), -table))
            for sites, table in terms
            if table.any()
        ]
