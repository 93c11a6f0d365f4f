"""What the rest of the package asks of a model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.expressions.leaves import whole_number
from qiskit_wmc.operators import PauliSum
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

if TYPE_CHECKING:
    from qiskit.quantum_info import SparsePauliOp

EnergyTables = list[tuple[tuple[int, ...], Array]]


class Model:
    """Sites, and a name for each: site `i` is `labels[i]`."""

    num_sites: int
    labels: Sequence[Hashable]

    def __init__(self, num_sites: int, labels: Sequence[Hashable] | None) -> None:
        sites = range(whole_number(num_sites, "num_sites", 0))
        try:
            names = sites if labels is None else tuple(labels)
            distinct = labels is None or len(set(names)) == len(names) == len(sites)
        except TypeError:
            distinct = False
        if not distinct:
            raise InvalidInputError(f"labels must be {len(sites)} distinct, hashable names.")
        plain = labels is None or names == tuple(sites)
        self._store(num_sites=len(sites), labels=sites if plain else names)

    def _store(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)  # the subclasses are frozen


class ClassicalModel(Model, ABC):
    """A model whose sites each have `q` states, and whose Hamiltonian is diagonal."""

    q: int

    @abstractmethod
    def energy_tables(self) -> EnergyTables:
        """Return the terms of H: distinct sites, and a table with one axis for each of them.

        Equal tables are one array.
        """


class QubitModel(Model, ABC):
    """A model in which site `i` is qubit `i`."""

    @abstractmethod
    def pauli_sum(self, budget: Budget) -> PauliSum:
        """Return H."""

    def to_sparse_pauli_op(self) -> SparsePauliOp:
        """Return the Hamiltonian. Site 0 is the rightmost letter of each label."""
        from qiskit.quantum_info import SparsePauliOp

        total = self.pauli_sum(Budget())
        terms = [(term.letters, term.qubits, term.coefficient) for term in total.terms]
        if total.constant or not terms:
            terms.append(("", (), total.constant))
        return SparsePauliOp.from_sparse_list(terms, total.num_qubits)


def identity_view(size: int, value: float = 1.0) -> Array:
    """Return `value` times the identity matrix, as a view of only two rows' worth of memory."""
    line = np.where(np.arange(2 * size - 1) == size - 1, value, 0.0)
    return np.lib.stride_tricks.sliding_window_view(line, size)[::-1]


def scaled_tables(strengths: Mapping[Any, float], table: Callable[[float], Array]) -> EnergyTables:
    """Return `table(-strength)` on each group of sites. Equal strengths share one array.

    A site paired with itself gives a constant, so a table must have a constant diagonal.
    """
    tables = {strength: table(-strength) for strength in set(strengths.values())}
    return [
        (sites, tables[strength])
        if len(set(sites)) == len(sites)
        else ((), tables[strength][0, 0, ...])
        for sites, strength in strengths.items()
        if strength
    ]
