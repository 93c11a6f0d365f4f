"""Writing a reduced Gauss sum as a network, in the cheaper of two ways.

*As a graph*, each variable stays one, with a factor for each edge of the quadratic form. That suits
a sparse form. A dense one on t variables would cost 2ᵗ, but all that its later factors need to know
of the earlier ones is a few parities: at most t/2, and no more than the circuit had qubits. *As a
trellis*, the network carries just those from each factor to the next.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tn_backend.network import Factor, components
from tn_backend.numbers import Array, Table, relations, set_bits
from tn_backend.planning.orders import eliminations
from tn_backend.runtime import Budget
from tn_backend.simplify.clifford.gauss_sum import GaussSum
from tn_backend.simplify.clifford.tables import tabulate

_SIGN = Table(np.array([[1.0, 1.0], [1.0, -1.0]]))
_XOR = Table(np.fromfunction(lambda a, b, total: 1.0 * ((a + b) % 2 == total), (2, 2, 2)))
# A factor whose parities have no more variables than this is a table over those.
_DIRECT_VARIABLES = 3
# Nothing this wide can be contracted, so estimates stop here.
_HOPELESS_WIDTH = 48
# Setting a factor up takes as long as this many multiply-adds.
_FACTOR_FLOPS = 1e5


class Layout(NamedTuple):
    """Factors over new two-state variables, numbered up to `end`, with a rough cost."""

    factors: list[Factor]
    end: int
    flops: float
    width: int


def lay_out(total: GaussSum, start: int, most_factors: float, budget: Budget) -> Layout | None:
    """Return factors whose sum is a reduced `total`, apart from its scale.

    Args:
        total: The sum.
        start: The number of the first new variable.
        most_factors: Give `None` rather than more factors than this.
        budget: The limits.
    """
    form = total.form
    size = sum([form.rows[variable].bit_count() for variable in set_bits(form.variables)]) // 2
    size += sum([parity.bit_count() for factor in total.factors for parity in factor.parities])
    trellis = _Trellis(total, start).run(most_factors, budget)
    if size > most_factors or (trellis and trellis.flops <= 2 * size * _FACTOR_FLOPS):
        return trellis
    graph = _graph(total, start, budget)
    return trellis if trellis and trellis.flops < graph.flops else graph


def rough_cost(factors: Iterable[Sequence[int]], budget: Budget) -> tuple[float, int]:
    """Return the work and width of a network of bits, if those of least degree are summed first."""
    near: dict[int, set[int]] = {}
    flops, widest = 0.0, 0
    for variables in budget.watch(factors):
        flops += _FACTOR_FLOPS
        for variable in variables:
            near.setdefault(variable, set()).update(variables)
    near = dict(sorted(near.items()))
    for _, width in eliminations(near, _HOPELESS_WIDTH, budget):
        flops, widest = flops + 2.0**width, max(widest, width - 1)
    return (math.inf, min(map(len, near.values()))) if near else (flops, widest)


class _Writer:
    def __init__(self, total: GaussSum, start: int) -> None:
        self.total, self.end = total, start
        self.factors: list[Factor] = []

    def variable(self, weight: complex = 1) -> int:
        self.end += 1
        if weight != 1:
            self.table([self.end - 1], np.array([1.0, weight]))
        return self.end - 1

    def xor(self, first: int, second: int) -> int:
        result = self.variable()
        self.factors.append(Factor((result, first, second), _XOR))
        return result

    def table(self, variables: list[int], values: Array, outer: int | None = None) -> None:
        axes = variables if outer is None else [*variables, outer]
        self.factors.append(Factor(tuple(axes), Table(values)))


def _graph(total: GaussSum, start: int, budget: Budget) -> Layout:
    form, writer = total.form, _Writer(total, start)
    numbers = {own: writer.variable(form.weight(own)) for own in set_bits(form.variables)}
    for own, number in budget.watch(numbers.items()):
        earlier = set_bits(form.rows[own] % (1 << own))
        writer.factors += [Factor((numbers[other], number), _SIGN) for other in earlier]
    sums = {1 << own: number for own, number in numbers.items()}

    def chain(parity: int) -> int:
        prefix = 0
        for own in set_bits(parity):
            if prefix | 1 << own not in sums:
                sums[prefix | 1 << own] = writer.xor(sums[prefix], numbers[own])
            prefix |= 1 << own
        return sums[parity]

    for parities, values, outer in budget.watch(total.factors):
        used = sorted({own for parity in parities for own in set_bits(parity)})
        if outer is None and len(used) <= _DIRECT_VARIABLES:
            values = tabulate(values, [(parity, 0) for parity in parities], used)
            writer.table([numbers[own] for own in used], values)
        else:
            writer.table([chain(parity) for parity in parities], values, outer)
    cost = rough_cost([factor.variables for factor in writer.factors], budget)
    return Layout(writer.factors, writer.end, *cost)


class _Trellis(_Writer):
    """Takes the factors in turn, and keeps a few *bonds*: parities of the variables so far.

    What is still to come reads the past through *columns*: a later variable reads the parity of its
    earlier neighbours, and an axis of a later factor its own parity. Each bond has a mask of the
    columns that it is a term of. While the masks are linearly dependent, a bond can be dropped.
    """

    def __init__(self, total: GaussSum, start: int) -> None:
        super().__init__(total, start)
        self.bonds: list[int] = []
        self.columns: list[int] = []

    def run(self, most_factors: float, budget: Budget) -> Layout | None:
        form, factors = self.total.form, self._by_component(budget)
        # The columns of the variables come first, then those of the axes.
        readers = {own: form.rows[own] for own in set_bits(form.variables)}
        parities = [parity for factor in factors for parity in factor[0]]
        for column, parity in enumerate(parities, len(form.rows)):
            for own in set_bits(parity):
                readers[own] |= 1 << column
        column, past, flops, widest = len(form.rows), 0, 0.0, 0
        for own_parities, values, outer in factors:
            budget.check()
            before, width = len(self.factors), len(self.bonds)
            for parity in own_parities:
                for own in set_bits(parity & ~past):
                    past |= 1 << own
                    self._introduce(own, readers[own] & ~past)
                    width += 1
            chosen: list[int] = []
            for _ in own_parities:
                chosen.append(self._isolate(column, chosen))
                column += 1
            self.table([self.bonds[place] for place in chosen], values, outer)
            self._drop_dependent()
            if width > _HOPELESS_WIDTH or len(self.factors) > most_factors:
                return None
            flops += (len(self.factors) - before) * (_FACTOR_FLOPS + 2.0**width)
            widest = max(widest, width)
        return Layout(self.factors, self.end, flops, widest)

    def _by_component(self, budget: Budget) -> list[tuple[tuple[int, ...], Array, int | None]]:
        """Return the factors in their order, but with independent parts one after another."""
        form, factors = self.total.form, self.total.factors
        # A dense form has too many edges to list, so they are followed by their masks.
        parts, unseen = [], form.variables
        while unseen:
            parts.append(part := [(unseen & -unseen).bit_length() - 1])
            unseen &= unseen - 1
            for own in budget.watch(part):
                part.extend(set_bits(found := form.rows[own] & unseen))
                unseen ^= found
        groups = [[own for mask in f.parities for own in set_bits(mask)] for f in factors] + parts
        return [factors[n] for group in components(groups) for n in group if n < len(factors)]

    def _introduce(self, own: int, columns: int) -> None:
        variable = self.variable(self.total.form.weight(own))
        for place, mask in enumerate(self.columns):
            if mask >> own & 1:
                self.columns[place] ^= 1 << own
                self.factors.append(Factor((self.bonds[place], variable), _SIGN))
        self.bonds.append(variable)
        self.columns.append(columns)

    def _isolate(self, column: int, taken: list[int]) -> int:
        """Make one bond, not yet taken, the whole of a column. Return its place."""
        terms = [place for place, mask in enumerate(self.columns) if mask >> column & 1]
        target = max(set(terms).difference(taken))
        for place in terms:
            if place != target:
                self.bonds[target] = self.xor(self.bonds[target], self.bonds[place])
                self.columns[place] ^= self.columns[target]
        self.columns[target] ^= 1 << column
        return target

    def _drop_dependent(self) -> None:
        for relation in reversed(relations(self.columns)):
            *others, place = set_bits(relation)
            dropped = self.bonds.pop(place)
            del self.columns[place]
            for other in others:
                self.bonds[other] = self.xor(self.bonds[other], dropped)
