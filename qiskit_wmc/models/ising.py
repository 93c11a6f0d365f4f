"""The Ising model, with and without a transverse field."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_wmc.models.base import ClassicalModel, EnergyTables, QubitModel, scaled_tables
from qiskit_wmc.models.graphs import EdgeWeight, read_graph
from qiskit_wmc.models.inputs import Pair, add_couplings, read_couplings, read_fields, real_number
from qiskit_wmc.operators import PauliSum
from tn_backend.runtime import Budget

_SPINS = np.array([1.0, -1.0])
_PRODUCTS = np.outer(_SPINS, _SPINS)


@dataclass(frozen=True, init=False)
class IsingModel(ClassicalModel, QubitModel):
    """H = −Σ Jᵢⱼ σᵢσⱼ − Σ hᵢ σᵢ. State 0 of a site is the spin σ = +1, as for Pauli Z.

    Args:
        num_sites: The sites are `0..num_sites-1`. One with no coupling still doubles Z.
        couplings: `{(i, j): J}`, in which `(i, j)` and `(j, i)` add up and `(i, i)` is the
            constant −J; or a symmetric or triangular matrix, in which each pair counts once.
        fields: `{i: h}`, one number for each site, or one number for all.
        labels: A name for each site.

    Raises:
        InvalidInputError: A site is out of range, a strength is not a finite real number, or a
            dict has every edge in both directions with equal couplings, which is ambiguous.

    Example:
        >>> from qiskit_wmc import estimate_partition_function
        >>> pair = IsingModel(2, {(0, 1): 1.0})
        >>> round(estimate_partition_function(pair, beta=1.0).z, 4)  # 4 cosh 1
        6.1723
    """

    num_sites: int
    couplings: Mapping[Pair, float] = field(hash=False)
    fields: Mapping[int, float] = field(hash=False)
    labels: Sequence[Hashable]
    q = 2

    def __init__(
        self,
        num_sites: int,
        couplings: Mapping[Pair, float] | ArrayLike,
        fields: Mapping[int, float] | ArrayLike | None = None,
        *,
        labels: Sequence[Hashable] | None = None,
    ) -> None:
        super().__init__(num_sites, labels)
        self._store(
            couplings=read_couplings(couplings, self.num_sites),
            fields=read_fields(fields, self.num_sites),
        )

    @classmethod
    def from_graph(
        cls,
        graph: Any,
        fields: Mapping[Any, float] | ArrayLike | None = None,
        *,
        weight: EdgeWeight = "weight",
    ) -> IsingModel:
        """Return the model of a rustworkx or NetworkX graph. Site `i` is the node `labels[i]`.

        Args:
            graph: Any graph. Parallel and opposite edges add up, unless each has an equal opposite.
            fields: `{node: h}`, one number for each site, or one number for all.
            weight: Where the J of an edge is: an attribute's name (1 where it is absent), a
                function of the edge's data, or `None` for 1. A rustworkx edge may hold J itself.

        Returns:
            The model, with a site for each node.

        Raises:
            InvalidInputError: `graph` is no graph, or a weight is not a finite real number.
        """
        read = read_graph(graph, weight)
        size = len(read.labels)
        return cls(size, add_couplings(read.edges, size), read.by_site(fields), labels=read.labels)

    def energy_tables(self) -> EnergyTables:
        fields = {(site,): strength for site, strength in self.fields.items()}
        bonds = scaled_tables(self.couplings, lambda j: j * _PRODUCTS)
        return bonds + scaled_tables(fields, lambda h: h * _SPINS)

    def pauli_sum(self, budget: Budget) -> PauliSum:
        fields = [("Z", (site,), -strength) for site, strength in self.fields.items()]
        return PauliSum.collect(self.num_sites, budget.watch(chain(_bonds(self.couplings), fields)))


@dataclass(frozen=True, init=False)
class TransverseFieldIsingModel(QubitModel):
    """H = −Σ Jᵢⱼ ZᵢZⱼ − μz Σ Zᵢ − μx Σ Xᵢ.

    Args:
        num_sites: The sites are `0..num_sites-1`. Both fields act on every one.
        couplings: As for `IsingModel`.
        mu_x: The transverse field.
        mu_z: The longitudinal field.
        labels: A name for each site.

    Raises:
        InvalidInputError: A site is out of range, or a strength is not a finite real number.

    Example:
        >>> from qiskit_wmc import estimate_partition_function
        >>> pair = TransverseFieldIsingModel(2, {(0, 1): 1.0}, mu_x=1.0)
        >>> round(estimate_partition_function(pair, beta=1.0).z, 2)
        12.55
    """

    num_sites: int
    couplings: Mapping[Pair, float] = field(hash=False)
    mu_x: float
    mu_z: float
    labels: Sequence[Hashable]

    def __init__(
        self,
        num_sites: int,
        couplings: Mapping[Pair, float] | ArrayLike,
        mu_x: float,
        mu_z: float = 0.0,
        *,
        labels: Sequence[Hashable] | None = None,
    ) -> None:
        super().__init__(num_sites, labels)
        self._store(
            couplings=read_couplings(couplings, self.num_sites),
            mu_x=real_number(mu_x, "mu_x"),
            mu_z=real_number(mu_z, "mu_z"),
        )

    @classmethod
    def from_graph(
        cls, graph: Any, mu_x: float, mu_z: float = 0.0, *, weight: EdgeWeight = "weight"
    ) -> TransverseFieldIsingModel:
        """Return the model of a rustworkx or NetworkX graph. Site `i` is the node `labels[i]`.

        Args:
            graph: Any graph. Parallel and opposite edges add up, unless each has an equal opposite.
            mu_x: The transverse field.
            mu_z: The longitudinal field.
            weight: Where the J of an edge is, as for `IsingModel.from_graph`.

        Returns:
            The model, with a site for each node.

        Raises:
            InvalidInputError: `graph` is no graph, or a strength is not a finite real number.
        """
        read = read_graph(graph, weight)
        size = len(read.labels)
        return cls(size, add_couplings(read.edges, size), mu_x, mu_z, labels=read.labels)

    def pauli_sum(self, budget: Budget) -> PauliSum:
        fields = [
            (letter, (site,), -strength)
            for letter, strength in (("Z", self.mu_z), ("X", self.mu_x))
            for site in range(self.num_sites)
        ]
        return PauliSum.collect(self.num_sites, budget.watch(chain(_bonds(self.couplings), fields)))


def _bonds(couplings: Mapping[Pair, float]) -> Iterator[tuple[str, tuple[int, ...], float]]:
    for (i, j), strength in couplings.items():
        yield ("", (), -strength) if i == j else ("ZZ", (i, j), -strength)
