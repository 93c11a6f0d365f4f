"""Collecting the variables and factors of a network, some of them under a condition."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import lru_cache

import numpy as np

from tn_backend.network import Factor, Network
from tn_backend.numbers import Count, Table


class Builder:
    """A network under construction.

    A *guard* is a two-state variable that selects one term of a sum. While it is 0, the term's
    factors are 1 and its own variables are pinned to 0, so the term contributes exactly 1.
    """

    def __init__(self) -> None:
        self.sizes: list[int] = []
        self.factors: list[Factor] = []
        self.wires: dict[int, Hashable] = {}
        self.scale = Count.of(1)
        self._merged: dict[int, int] = {}

    def variable(self, size: int, guard: int | None = None) -> int:
        """Add a variable."""
        variable = len(self.sizes)
        self.sizes.append(size)
        if guard is not None:
            self.factors.append(Factor((guard, variable), _pin(size)))
        return variable

    def factor(
        self, variables: tuple[int, ...], table: Table, guard: int | None, tag: Hashable = None
    ) -> None:
        """Add a factor."""
        if guard is not None:
            assert tag is None, "a tagged leaf cannot be part of a sum"
            values, exponents = table
            exponents = None if exponents is None else np.stack([0 * exponents, exponents])
            table = Table(np.stack([np.ones_like(values), values]), exponents)
            variables = (guard, *variables)
        if variables or tag is not None:
            self.factors.append(Factor(variables, table, tag))
        else:
            self.scale *= table.entry()

    def equate(self, first: int, second: int, guard: int | None) -> None:
        """Require two variables to be equal."""
        if guard is None:
            first, second = sorted((self._root(first), self._root(second)))
            if first != second:
                self._merged[second] = first
        elif first != second:
            self.factors.append(Factor((guard, first, second), _equal_if(1, self.sizes[first])))

    def choose(self, selector: int, chosen: int, otherwise: int) -> int:
        """Return a variable that equals `chosen` if the selector is 1, and `otherwise` if not."""
        if chosen == otherwise:
            return chosen
        size = self.sizes[chosen]
        result = self.variable(size)
        self.factors.append(Factor((selector, chosen, result), _equal_if(1, size)))
        self.factors.append(Factor((selector, otherwise, result), _equal_if(0, size)))
        if otherwise in self.wires:
            self.wires[result] = self.wires[otherwise]
        return result

    def selectors(self, terms: int, guard: int | None) -> list[int]:
        """Return guards of which exactly one is 1, or none if `guard` is 0.

        A running total links them, which keeps the size linear in the number of terms.
        """
        guards = [self.variable(2) for _ in range(terms)]
        total = guards[0]
        for selector in guards[1:]:
            previous, total = total, self.variable(2)
            self.factors.append(Factor((previous, selector, total), _ADDITION))
        if guard is None:
            self.factors.append(Factor((total,), _TRUE))
        else:
            self.equate(guard, total, None)
        return guards

    def finish(self, outputs: Sequence[int]) -> Network:
        """Return the network, with equated variables made one."""
        if not self._merged:
            return Network(self.sizes, self.factors, tuple(outputs), self.scale, self.wires)
        sizes: list[int] = []
        number: list[int] = []
        for variable, size in enumerate(self.sizes):
            if variable in self._merged:
                number.append(number[self._merged[variable]])
            else:
                number.append(len(sizes))
                sizes.append(size)
        renumber = number.__getitem__
        factors = [Factor(tuple(map(renumber, on)), table, tag) for on, table, tag in self.factors]
        wires = {number[variable]: wire for variable, wire in reversed(self.wires.items())}
        return Network(sizes, factors, tuple(map(renumber, outputs)), self.scale, wires)

    def _root(self, variable: int) -> int:
        while variable in self._merged:
            variable = self._merged[variable]
        return variable


_TRUE = Table(np.array([0.0, 1.0]))
_ADDITION = Table(np.fromfunction(lambda a, b, total: 1.0 * (a + b == total), (2, 2, 2)))


@lru_cache(maxsize=64)
def _pin(size: int) -> Table:
    return Table(np.stack([np.eye(1, size)[0], np.ones(size)]))


@lru_cache(maxsize=64)
def _equal_if(state: int, size: int) -> Table:
    values = np.ones((2, size, size))
    values[state] = np.eye(size)
    return Table(values)
