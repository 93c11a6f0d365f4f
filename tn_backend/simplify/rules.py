"""Shrinking a network without changing its value.

The rules: a variable with one possible state is fixed; two that determine each other become one; a
table that is a product is split; a factor whose variables another has is absorbed; and a variable
in one or two factors is summed out if no table grows. None can raise the treewidth.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter, deque
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tn_backend.network import Network
from tn_backend.numbers import Array, Count, Table
from tn_backend.runtime import Budget
from tn_backend.runtime.bookkeeping import SIMPLIFYING_BYTES, require_bookkeeping
from tn_backend.simplify.tables import Fixed, KnownTable, Split, TableAlgebra, Tied

_LARGEST_TABLE = 4096
_FLUSH = 2.0**500
_BYTES_BETWEEN_LOOKS = 4 << 20


class ReducedFactor(NamedTuple):
    """A factor of the simplified network.

    Attributes:
        variables: Distinct variables.
        table: The entries, before `picks` is applied.
        tag: The tag of the factor that this came from.
        picks: For each entry, its place in the flattened `table`; `None` if that is its own place.
    """

    variables: tuple[int, ...]
    table: Table
    tag: Hashable | None = None
    picks: Any = None

    def spread(self, values: Array) -> Array:
        """Return values over the variables in the shape of `table`, with 0 where none is picked."""
        whole = np.zeros(self.table.values.shape, values.dtype)
        if self.picks is None:
            whole[...] = values
        else:
            whole.flat[np.ravel(self.picks)] = np.broadcast_to(values, np.shape(self.picks)).ravel()
        return whole


@dataclass(frozen=True)
class Simplified:
    """A network in which every variable that matters is in a factor, and outputs are distinct."""

    sizes: list[int]
    factors: list[ReducedFactor]
    outputs: tuple[int, ...]
    scale: Count


def simplify(network: Network, budget: Budget, exact: bool = False) -> Simplified:
    """Apply the rules until none applies. With `exact`, tables of integers stay exact."""
    return _Simplifier(network, budget, exact).run()


@dataclass(eq=False, slots=True)
class _Node:
    """A factor being simplified. Without `known` it is opaque: only its `picks` may change."""

    variables: tuple[int, ...]
    known: KnownTable | None
    table: Any = None
    tag: Hashable | None = None
    picks: Any = None

    def places(self) -> Any:
        shape = self.table.values.shape
        return np.arange(math.prod(shape)).reshape(shape) if self.picks is None else self.picks


class _Simplifier:
    def __init__(self, network: Network, budget: Budget, exact: bool) -> None:
        self.budget, self.exact, self.algebra = budget, exact, TableAlgebra(exact)
        self.given = len(network.factors)
        self._require_memory()
        self.sizes = list(network.sizes)
        # The scale is `scale * number * 2**exponent`: plain numbers multiply far faster.
        self.scale, self.number, self.exponent = network.scale, 1, 0
        # Dicts serve as ordered sets, so that the result is the same in every run.
        self.holders: list[dict[_Node, None]] = [{} for _ in self.sizes]
        self.nodes: dict[_Node, None] = {}
        self.queue: deque[_Node] = deque()
        self.gone: set[int] = set()
        self.outputs: dict[int, None] = {}
        for variable in network.outputs:
            self.outputs[self._twin(variable) if variable in self.outputs else variable] = None
        interned: dict[int, KnownTable] = {}
        for variables, table, tag in budget.watch(network.factors):
            if tag is None and table.exponents is None and table.values.size <= _LARGEST_TABLE:
                if id(table) not in interned:
                    interned[id(table)] = self.algebra.intern(table.values)
                self._add(variables, interned[id(table)])
            else:
                self._link(_Node(variables, None, table, tag))

    def run(self) -> Simplified:
        for variable, size in enumerate(self.sizes):
            if size == 1 and variable not in self.outputs:
                self._substitute(variable, None, 0)
        for _ in self.budget.watch(itertools.count()):
            if not (self.queue and self.scale.mantissa):
                break
            node = self.queue.popleft()
            if node.known is not None and node in self.nodes:
                self._examine(node, node.known)
        factors = []
        tables: dict[KnownTable, Table] = {}
        for node in self.nodes if self.scale else ():
            if node.known is None:
                factors.append(ReducedFactor(node.variables, node.table, node.tag, node.picks))
            else:
                if node.known not in tables:
                    tables[node.known] = Table(node.known.values)
                factors.append(ReducedFactor(node.variables, tables[node.known]))
        free: Counter[int] = Counter()
        for variable, size in enumerate(self.sizes):
            if variable in self.outputs and not (self.holders[variable] and self.scale):
                factors.append(ReducedFactor((variable,), Table(np.ones(size))))
            elif not self.holders[variable] and variable not in self.gone:
                free[size] += 1
        scale = self.scale * self.number * math.prod(size**number for size, number in free.items())
        if self.exponent:
            scale *= Count(1, self.exponent)
        return Simplified(self.sizes, factors, tuple(self.outputs), scale)

    def _twin(self, variable: int) -> int:
        twin, size = len(self.sizes), self.sizes[variable]
        self.sizes.append(size)
        self.holders.append({})
        self._add((variable, twin), self.algebra.intern(np.eye(size)))
        return twin

    def _require_memory(self) -> None:
        """Refuse to go on if the graph and the tables could outgrow the limit."""
        self.required = self.algebra.nbytes + _BYTES_BETWEEN_LOOKS
        work = f"Simplifying a network of {self.given:,} factors"
        require_bookkeeping(work, self.given * SIMPLIFYING_BYTES + self.required, self.budget)

    def _add(self, variables: tuple[int, ...], known: KnownTable) -> None:
        if self.algebra.nbytes > self.required:
            self._require_memory()
        self.exponent += known.exponent
        if not known.largest:
            self.scale = Count.of(0)
        elif variables:
            self._link(_Node(variables, known))
        else:
            number = known.values.item()
            self.number *= int(number) if self.exact else number
            if not 1 / _FLUSH < abs(self.number) < _FLUSH:
                self.scale, self.number = self.scale * self.number, 1

    def _link(self, node: _Node) -> None:
        variables = node.variables
        if len(set(variables)) < len(variables):
            distinct = tuple(dict.fromkeys(variables))
            axes = tuple(map(distinct.index, variables)), tuple(range(len(distinct)))
            if node.known is not None:
                self._add(distinct, self.algebra.einsum(node.known, *axes))
                return
            node.picks = np.einsum(node.places(), *axes)
            node.variables = distinct
        self.nodes[node] = None
        for variable in node.variables:
            self.holders[variable][node] = None
        self.queue.append(node)

    def _remove(self, node: _Node) -> None:
        del self.nodes[node]
        for variable in node.variables:
            del self.holders[variable][node]

    def _examine(self, node: _Node, known: KnownTable) -> None:
        if known.pattern is not None and self._exploit(node, known.pattern):
            return
        if not known.mixable:
            return
        variables, holders = node.variables, self.holders
        fewest = holders[variables[0]]
        for variable in variables:
            near = holders[variable]
            if len(near) <= 2 and variable not in self.outputs:
                if len(near) == 1:
                    self._merge(node)
                    return
                first, second = near
                other = second if first is node else first
                if _mixable(other) and self._no_growth(node, other, variable):
                    self._merge(other, node)
                    return
            if len(near) < len(fewest):
                fewest = near
        own = set(variables)
        for other in fewest:
            if other is not node and own.issubset(other.variables) and _mixable(other):
                self._merge(other, node)
                return

    def _no_growth(self, first: _Node, second: _Node, summed: int) -> bool:
        if len(first.variables) < len(second.variables):
            first, second = second, first
        size = 1
        for variable in second.variables:
            if variable not in first.variables:
                size *= self.sizes[variable]
        return size <= self.sizes[summed]

    def _exploit(self, node: _Node, pattern: Fixed | Tied | Split) -> bool:
        variables = node.variables
        if isinstance(pattern, Split):
            self._remove(node)
            rest = variables[: pattern.axis] + variables[pattern.axis + 1 :]
            self._add((variables[pattern.axis],), self.algebra.intern(pattern.single))
            self._add(rest, self.algebra.intern(pattern.rest))
            return True
        if isinstance(pattern, Fixed):
            if variables[pattern.axis] in self.outputs:
                return False
            self._substitute(variables[pattern.axis], None, pattern.state)
            return True
        kept, dropped = variables[pattern.first], variables[pattern.second]
        mapping = pattern.mapping
        busier = len(self.holders[dropped]) > len(self.holders[kept])
        if dropped in self.outputs or (busier and kept not in self.outputs):
            kept, dropped = dropped, kept
            mapping = tuple(sorted(range(len(mapping)), key=mapping.__getitem__))
        if dropped in self.outputs:
            return False
        self._substitute(dropped, kept, mapping)
        return True

    def _substitute(self, old: int, new: int | None, states: int | tuple[int, ...]) -> None:
        """Fix `old` to one state, or replace it by `new`, whose state `s` means `states[s]`."""
        self.gone.add(old)
        for node in list(self.holders[old]):
            self._remove(node)
            axis = node.variables.index(old)
            middle = () if new is None else (new,)
            variables = node.variables[:axis] + middle + node.variables[axis + 1 :]
            if node.known is None:
                node.variables, node.picks = variables, node.places().take(states, axis)
                self._link(node)
            else:
                self._add(variables, self.algebra.take(node.known, axis, states))

    def _merge(self, *nodes: _Node) -> None:
        """Replace one or two factors by their product, summed over the variables only they have."""
        number: dict[int, int] = {}
        operands: list[Any] = []
        for node in nodes:
            self._remove(node)
            axes = [number.setdefault(variable, len(number)) for variable in node.variables]
            operands += (node.known, tuple(axes))
        kept = []
        for variable in number:
            if self.holders[variable] or variable in self.outputs:
                kept.append(variable)
            else:
                self.gone.add(variable)
        result = self.algebra.einsum(*operands, tuple([number[variable] for variable in kept]))
        self._add(tuple(kept), result)


def _mixable(node: _Node) -> bool:
    """Whether to merge into a node. One about to be split would only give the rest back."""
    known = node.known
    return known is not None and known.mixable and not isinstance(known.pattern, Split)
