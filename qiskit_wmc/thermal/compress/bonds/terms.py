"""`GraphHamiltonian`: fields on the sites of a graph, and couplings on its bonds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qiskit_wmc.operators import PAULIS, PauliSum
from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.graph import BondGraph

LETTERS = "XYZ"
PAULI_VECTOR = np.array([PAULIS[letter] for letter in LETTERS])
# Couplings that leave a site's axis by no more than this are off it by rounding alone.
_ALIGNED = 1e-15


@dataclass(frozen=True, eq=False)
class GraphHamiltonian:
    """A Hamiltonian with no constant, and no term on more than two qubits.

    Attributes:
        graph: The qubits, and the pairs that are coupled.
        fields: For each site, the coefficients of X, Y and Z.
        couplings: For each bond, the coefficients of the nine products, with a row for each Pauli
            on its first site.
        axes: For each site, the direction through which all its couplings act. `None` unless every
            site has one, so that the couplings are diagonal in some basis.
    """

    graph: BondGraph
    fields: Array
    couplings: Array
    axes: Array | None

    @classmethod
    def of(cls, h: PauliSum, budget: Budget) -> GraphHamiltonian | None:
        """Return the terms of a sum but its constant, or `None` if one has over two qubits."""
        fields = np.zeros((h.num_qubits, 3))
        couplings: dict[tuple[int, ...], Array] = {}
        for qubits, letters, coefficient in budget.watch(h.terms):
            if len(qubits) > 2:
                return None
            place = tuple(map(LETTERS.index, letters))
            if len(qubits) == 1:
                fields[qubits + place] = coefficient
            else:
                couplings.setdefault(qubits, np.zeros((3, 3)))[place] = coefficient
        graph = BondGraph(h.num_qubits, np.array(list(couplings), int).reshape(-1, 2))
        matrices = np.reshape(list(couplings.values()), (-1, 3, 3))
        return cls(graph, fields, matrices, _axes(graph, matrices))

    def times(self, factor: float) -> GraphHamiltonian:
        """Return a multiple of the Hamiltonian."""
        return replace(self, fields=factor * self.fields, couplings=factor * self.couplings)

    @cached_property
    def bond_norms(self) -> Array:
        """For each bond, a bound on the norm of its couplings."""
        return np.linalg.svd(self.couplings, compute_uv=False).sum(axis=1)

    @cached_property
    def flipping(self) -> Array:
        """For each site, a bound on the terms that flip its spin."""
        if self.axes is None:
            return self._coupled + np.linalg.norm(self.fields, axis=1)
        return np.linalg.norm(np.cross(self.fields, self.axes), axis=1)

    @cached_property
    def frequencies(self) -> Array:
        """For each site, a bound on the energy of flipping its spin; 0 if nothing flips it."""
        if self.axes is None:
            return 2 * self.flipping
        along = self._coupled + np.abs((self.fields * self.axes).sum(axis=1))
        return 2 * np.hypot(along, self.flipping) * (self.flipping > 0)

    @property
    def frequency(self) -> float:
        """The largest of the `frequencies`."""
        return float(self.frequencies.max())

    @cached_property
    def _coupled(self) -> Array:
        return self.graph.incidence @ self.bond_norms.repeat(2)


def _axes(graph: BondGraph, couplings: Array) -> Array | None:
    """Return the direction through which each site is coupled, if each has only one."""
    by_leg = np.stack([couplings, couplings.transpose(0, 2, 1)], 1).reshape(-1, 3, 3)
    columns, sites = by_leg.transpose(0, 2, 1).reshape(-1, 3), graph.site_of.repeat(3)
    sizes = np.abs(columns).max(axis=1)
    # Each site's largest column gives its axis.
    order = np.argsort(-sizes, kind="stable")
    coupled, firsts = np.unique(sites[order], return_index=True)
    chosen = order[firsts]
    axes, largest = np.tile([0.0, 0, 1], (graph.num_sites, 1)), np.zeros(graph.num_sites)
    axes[coupled] = columns[chosen] / columns[chosen, np.abs(columns[chosen]).argmax(axis=1), None]
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    largest[coupled] = sizes[chosen]
    across = np.abs(np.cross(columns, axes[sites])).max(axis=1)
    return axes if (across <= _ALIGNED * largest[sites]).all() else None
