"""Shrinking a network without changing its value.

The rules: a variable with one possible state is fixed; two that determine each other become one; a
table that is a product is split; a factor whose variables another has is absorbed; and a variable
in one or two factors is summed out if no table grows. None can raise the treewidth.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tn_backend.network.entries import Arithmetic, Entries, Fixed, Split, Tied
from tn_backend.network.factors import Array, Network, Table
from tn_backend.numbers import Count

_LARGEST_TABLE = 4096
_FLUSH = 2.0**500


class Source(NamedTuple):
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
    sources: list[Source]
    outputs: tuple[int, ...]
    scale: Count


def simplify(network: Network, exact: bool = False) -> Simplified:
    """Apply the rules until none applies. With `exact`, tables of integers stay exact."""
    return _Simplifier(network, exact).run()


class _Piece:
    """A factor being simplified. Without `entries` it is opaque: only its `picks` may change."""

    __slots__ = ("entries", "picks", "table", "tag", "variables")

    def __init__(self, variables: tuple[int, ...], entries: Entries | None) -> None:
        self.variables, self.entries = variables, entries
        self.table: Any = None
        self.tag: Hashable | None = None
        self.picks: Any = None

    def places(self) -> Any:
        shape = self.table.values.shape
        return np.arange(math.prod(shape)).reshape(shape) if self.picks is None else self.picks


class _Simplifier:
    def __init__(self, network: Network, exact: bool) -> None:
        self.exact, self.arithmetic = exact, Arithmetic(exact)
        self.sizes = list(network.sizes)
        # The scale is `scale * number * 2**exponent`: plain numbers multiply far faster.
        self.scale, self.number, self.exponent = network.scale, 1, 0
        # Dicts serve as ordered sets, so that the result is the same in every run.
        self.holders: list[dict[_Piece, None]] = [{} for _ in self.sizes]
        self.pieces: dict[_Piece, None] = {}
        self.queue: deque[_Piece] = deque()
        self.gone: set[int] = set()
        self.outputs: dict[int, None] = {}
        for variable in network.outputs:
            self.outputs[self._twin(variable) if variable in self.outputs else variable] = None
        known: dict[int, Entries] = {}
        for variables, table, tag in network.factors:
            if tag is None and table.exponents is None and table.values.size <= _LARGEST_TABLE:
                if id(table) not in known:
                    known[id(table)] = self.arithmetic.intern(table.values)
                self._add(variables, known[id(table)])
            else:
                piece = _Piece(variables, None)
                piece.table, piece.tag = table, tag
                self._link(piece)

    def run(self) -> Simplified:
        for variable, size in enumerate(self.sizes):
            if size == 1 and variable not in self.outputs:
                self._substitute(variable, None, 0)
        while self.queue and self.scale.mantissa:
            piece = self.queue.popleft()
            if piece.entries is not None and piece in self.pieces:
                self._examine(piece, piece.entries)
        sources = []
        tables: dict[Entries, Table] = {}
        for piece in self.pieces if self.scale else ():
            if piece.entries is None:
                sources.append(Source(piece.variables, piece.table, piece.tag, piece.picks))
            else:
                if piece.entries not in tables:
                    tables[piece.entries] = Table(piece.entries.values)
                sources.append(Source(piece.variables, tables[piece.entries]))
        free: dict[int, int] = {}
        for variable, size in enumerate(self.sizes):
            if variable in self.outputs and not (self.holders[variable] and self.scale):
                sources.append(Source((variable,), Table(np.ones(size))))
            elif not self.holders[variable] and variable not in self.gone:
                free[size] = free.get(size, 0) + 1
        scale = self.scale * self.number * math.prod(size**number for size, number in free.items())
        if self.exponent:
            scale *= Count(1, self.exponent)
        return Simplified(self.sizes, sources, tuple(self.outputs), scale)

    def _twin(self, variable: int) -> int:
        twin, size = len(self.sizes), self.sizes[variable]
        self.sizes.append(size)
        self.holders.append({})
        self._add((variable, twin), self.arithmetic.intern(np.eye(size)))
        return twin

    def _add(self, variables: tuple[int, ...], entries: Entries) -> None:
        self.exponent += entries.exponent
        if not entries.largest:
            self.scale = Count.of(0)
        elif variables:
            self._link(_Piece(variables, entries))
        else:
            number = entries.values.item()
            self.number *= int(number) if self.exact else number
            if not 1 / _FLUSH < abs(self.number) < _FLUSH:
                self.scale, self.number = self.scale * self.number, 1

    def _link(self, piece: _Piece) -> None:
        variables = piece.variables
        if len(set(variables)) < len(variables):
            distinct = tuple(dict.fromkeys(variables))
            axes = tuple(map(distinct.index, variables)), tuple(range(len(distinct)))
            if piece.entries is not None:
                self._add(distinct, self.arithmetic.einsum(piece.entries, *axes))
                return
            piece.picks = np.einsum(piece.places(), *axes)
            piece.variables = distinct
        self.pieces[piece] = None
        for variable in piece.variables:
            self.holders[variable][piece] = None
        self.queue.append(piece)

    def _remove(self, piece: _Piece) -> None:
        del self.pieces[piece]
        for variable in piece.variables:
            del self.holders[variable][piece]

    def _examine(self, piece: _Piece, entries: Entries) -> None:
        if entries.clue is not None and self._follow(piece, entries.clue):
            return
        if not entries.mixable:
            return
        variables, holders = piece.variables, self.holders
        fewest = holders[variables[0]]
        for variable in variables:
            near = holders[variable]
            if len(near) <= 2 and variable not in self.outputs:
                if len(near) == 1:
                    self._merge(piece)
                    return
                first, second = near
                other = second if first is piece else first
                if _mixable(other) and self._no_growth(piece, other, variable):
                    self._merge(other, piece)
                    return
            if len(near) < len(fewest):
                fewest = near
        own = set(variables)
        for other in fewest:
            if other is not piece and own.issubset(other.variables) and _mixable(other):
                self._merge(other, piece)
                return

    def _no_growth(self, first: _Piece, second: _Piece, summed: int) -> bool:
        if len(first.variables) < len(second.variables):
            first, second = second, first
        size = 1
        for variable in second.variables:
            if variable not in first.variables:
                size *= self.sizes[variable]
        return size <= self.sizes[summed]

    def _follow(self, piece: _Piece, clue: Fixed | Tied | Split) -> bool:
        variables = piece.variables
        if isinstance(clue, Split):
            self._remove(piece)
            rest = variables[: clue.axis] + variables[clue.axis + 1 :]
            self._add((variables[clue.axis],), self.arithmetic.intern(clue.single))
            self._add(rest, self.arithmetic.intern(clue.rest))
            return True
        if isinstance(clue, Fixed):
            if variables[clue.axis] in self.outputs:
                return False
            self._substitute(variables[clue.axis], None, clue.state)
            return True
        kept, dropped, mapping = variables[clue.first], variables[clue.second], clue.mapping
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
        for piece in list(self.holders[old]):
            self._remove(piece)
            axis = piece.variables.index(old)
            middle = () if new is None else (new,)
            variables = piece.variables[:axis] + middle + piece.variables[axis + 1 :]
            if piece.entries is None:
                piece.variables, piece.picks = variables, piece.places().take(states, axis)
                self._link(piece)
            else:
                self._add(variables, self.arithmetic.take(piece.entries, axis, states))

    def _merge(self, *pieces: _Piece) -> None:
        """Replace one or two factors by their product, summed over the variables only they have."""
        number: dict[int, int] = {}
        operands: list[Any] = []
        for piece in pieces:
            self._remove(piece)
            axes = [number.setdefault(variable, len(number)) for variable in piece.variables]
            operands += (piece.entries, tuple(axes))
        kept = []
        for variable in number:
            if self.holders[variable] or variable in self.outputs:
                kept.append(variable)
            else:
                self.gone.add(variable)
        result = self.arithmetic.einsum(*operands, tuple([number[variable] for variable in kept]))
        self._add(tuple(kept), result)


def _mixable(piece: _Piece) -> bool:
    """Whether to merge into a piece. One about to be split would only give the rest back."""
    entries = piece.entries
    return entries is not None and entries.mixable and not isinstance(entries.clue, Split)
