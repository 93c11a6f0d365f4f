"""Spaces, their basis states, and registers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from qiskit_wmc.expressions.leaves import whole_number
from qiskit_wmc.expressions.types import IllTypedError


class Index:
    """A space of `q` states; `index[i]` is a basis state. Matrices of two spaces do not mix.

    Args:
        q: The number of states.

    Raises:
        InvalidInputError: `q` is less than 2.

    Example:
        >>> Index(3)[2]
        BasisState(index=Index(3), value=2)
    """

    def __init__(self, q: int = 2) -> None:
        self.q = whole_number(q, "q", 2)
        self._registers = 0

    def __getitem__(self, state: int) -> BasisState:
        return BasisState(self, whole_number(state, "A basis state", 0, self.q))

    def __iter__(self) -> Iterator[BasisState]:
        return (self[state] for state in range(self.q))

    def __repr__(self) -> str:
        return f"Index({self.q})"


@dataclass(frozen=True)
class BasisState:
    """The state `index[value]`."""

    index: Index
    value: int


class Reg:
    """A label for a wire. The registers of a space print as reg0, reg1 and so on.

    Args:
        index: The space of the wire.

    Raises:
        InvalidInputError: `index` is no `Index`.

    Example:
        >>> from qiskit_wmc.wcnf_matrix import *
        >>> I = Index(2)
        >>> value(bra(I[0]) | Reg(I))
        [ 1.0  0.0 ] | (reg0)
    """

    def __init__(self, index: Index) -> None:
        self.index = _space(index, "Reg")
        self._number = index._registers
        index._registers += 1

    def __repr__(self) -> str:
        return f"reg{self._number}"


def uset(index: Index) -> Iterator[BasisState]:
    """List the basis of a space.

    Args:
        index: The space.

    Returns:
        An iterator over `index[0]` to `index[q - 1]`.

    Raises:
        InvalidInputError: `index` is no `Index`.

    Example:
        >>> from qiskit_wmc.wcnf_matrix import *
        >>> value(sum(bra(state) for state in uset(Index(3))))
        [ 1.0  1.0  1.0 ]
    """
    return iter(_space(index, "uset"))


def common_index(*indices: Index) -> Index:
    """Return the space of some operands, after checking that they share one."""
    for index in indices:
        if index is not indices[0]:
            raise IllTypedError(
                f"The operands belong to two spaces, {indices[0]} and another {index}. "
                "Build them all from the same Index object."
            )
    return indices[0]


def _space(index: Any, caller: str) -> Index:
    if not isinstance(index, Index):
        raise IllTypedError(f"{caller} needs an Index, such as Index(2), not {index!r}.")
    return index
