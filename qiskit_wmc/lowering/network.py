"""Lowering an expression to a factor network.

The walk hands each matrix the variables of its input wires and gets back those of its outputs. So
a product shares variables, and a wire that a matrix leaves in its state keeps its variable.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.expressions.labels import has_labels, positional
from qiskit_wmc.expressions.leaves import matrix
from qiskit_wmc.expressions.nodes import (
    Chain,
    Flip,
    Kron,
    Leaf,
    Matrix,
    Product,
    Scalar,
    Sum,
    Traced,
    operand,
)
from qiskit_wmc.expressions.reference import small_value
from qiskit_wmc.expressions.walk import Walk, run
from qiskit_wmc.lowering.builder import Builder
from tn_backend.network import Network
from tn_backend.numbers import Table
from tn_backend.runtime import Budget, timings, uncollected
from tn_backend.runtime.bookkeeping import NETWORK_BYTES, require_bookkeeping

# So many leaves are never too slow to start on, and so many are always too large.
_FEW_LEAVES = 100_000
_MOST_LEAVES = 20_000_000
_FACTORS_BETWEEN_LOOKS = 10_000


@uncollected()
def lower(expression: Matrix | Scalar, budget: Budget | None = None) -> Network:
    """Return the network whose value is that of the expression.

    Raises:
        TooExpensiveError: With its shared parts written out, the expression is too large, or too
            large to be counted within the budget.
    """
    node = operand(expression)
    lowering = _Lowering(budget or Budget())
    builder = lowering.builder
    ins = [builder.variable(node.q) for _ in range(node.num_inputs)]
    outs = run(lowering.walk(node, ins, _Context()))
    for side in (ins, outs):
        for position, variable in enumerate(side):
            builder.wires.setdefault(variable, position)
    return builder.finish([*outs, *ins])


class _Context(NamedTuple):
    """What the enclosing nodes do to a node."""

    transposed: bool = False
    conjugated: bool = False
    guard: int | None = None


class _Lowering:
    def __init__(self, budget: Budget) -> None:
        self.builder, self._budget = Builder(), budget
        affordable = budget.left / timings.FACTOR_SECONDS
        self._most_leaves = min(max(affordable, _FEW_LEAVES), _MOST_LEAVES)
        self._required = _FACTORS_BETWEEN_LOOKS
        # One table for each leaf, however often it occurs; `None` if it is all ones.
        self._tables: dict[tuple[Leaf, bool], Table | None] = {}
        self._folded: dict[Matrix, Matrix | None] = {}

    def walk(self, node: Matrix, ins: list[int], context: _Context) -> Walk[list[int]]:
        self._budget.check()
        if (factors := len(self.builder.factors)) > self._required:
            self._required = factors + _FACTORS_BETWEEN_LOOKS
            work = f"A network of over {factors:,} factors"
            require_bookkeeping(work, self._required * NETWORK_BYTES, self._budget)
        if isinstance(node, Leaf):
            return self._leaf(node, ins, context)
        if has_labels(node):
            return (yield self.walk(positional(node), ins, context))
        if isinstance(node, Sum) or node.leaf_count > self._most_leaves:
            if (folded := self._fold(node)) is not None:
                return (yield self.walk(folded, ins, context))
            self._check_size(node)
        if isinstance(node, Flip):
            flipped = context._replace(
                transposed=context.transposed ^ node.transposed,
                conjugated=context.conjugated ^ node.conjugated,
            )
            return (yield self.walk(node.parts[0], ins, flipped))
        if isinstance(node, Product):
            for part in node.parts if context.transposed else reversed(node.parts):
                ins = yield self.walk(part, ins, context)
            return ins
        if isinstance(node, Kron):
            return (yield self._kron(node, ins, context))
        if isinstance(node, Chain):
            return (yield self._chain(node, ins, context))
        if isinstance(node, Traced):
            return (yield self._traced(node, ins, context))
        assert isinstance(node, Sum)
        return (yield self._sum(node, ins, context))

    def _check_size(self, node: Matrix) -> None:
        if node.leaf_count > self._most_leaves:
            timed = " for this time_limit" * (self._most_leaves < _MOST_LEAVES)
            raise TooExpensiveError(
                f"With its shared parts written out, the expression has at least "
                f"{node.leaf_count:.3g} leaves; the limit is {self._most_leaves:,.0f}{timed}. "
                "Evaluate a repeated part once, and put its value in its place."
            )

    def _fold(self, node: Matrix) -> Matrix | None:
        """Return the node as one explicit table, if it has few wires throughout."""
        if node not in self._folded:
            value = small_value(node)
            self._folded[node] = None if value is None else matrix(value, node.q or 2)
        return self._folded[node]

    def _leaf(self, node: Leaf, given: list[int], context: _Context) -> list[int]:
        new, q, guard = self.builder.variable, node.kind.q, context.guard
        if context.transposed:
            repeated = dict(zip(node.sources, given))
            ins = [repeated[i] if i in repeated else new(q, guard) for i in range(node.kind.ins)]
            outs, result = given, ins
        else:
            outs = [new(q, guard) if source is None else given[source] for source in node.sources]
            ins, result = given, outs
        key = (node, context.conjugated)
        if key not in self._tables:
            self._tables[key] = _table(node, context.conjugated)
        if (table := self._tables[key]) is not None:
            fresh = [out for out, source in zip(outs, node.sources) if source is None]
            tag = node.tag if node.tag is None or not context.conjugated else Conjugated(node.tag)
            self.builder.factor((*fresh, *ins), table, guard, tag)
        return result

    def _kron(self, node: Kron, ins: list[int], context: _Context) -> Walk[list[int]]:
        outs: list[int] = []
        start = 0
        for part in node.parts:
            end = start + (part.num_outputs if context.transposed else part.num_inputs)
            outs += yield self.walk(part, ins[start:end], context)
            start = end
        return outs

    def _chain(self, node: Chain, given: list[int], context: _Context) -> Walk[list[int]]:
        backward = context.transposed
        live = dict(zip(node.outs if backward else node.ins, given))
        names = self.builder.wires if node.named else {}
        for wire, variable in live.items():
            names.setdefault(variable, wire)
        for gate, ins, outs in self._budget.watch(reversed(node.steps) if backward else node.steps):
            if backward:
                ins, outs = outs, ins
            variables = [live.pop(wire) for wire in ins]
            if isinstance(gate, Leaf):  # most are, and need no generator
                variables = self._leaf(gate, variables, context)
            else:
                variables = yield self.walk(gate, variables, context)
            for wire, variable in zip(outs, variables):
                live[wire] = variable
                names.setdefault(variable, wire)
        return [live[wire] for wire in (node.ins if backward else node.outs)]

    def _traced(self, node: Traced, given: list[int], context: _Context) -> Walk[list[int]]:
        builder, inner, kept = self.builder, node.parts[0], iter(given)
        ins = [
            builder.variable(inner.q, context.guard) if wire in node.wires else next(kept)
            for wire in range(inner.num_inputs)
        ]
        outs = yield self.walk(inner, ins, context)
        for wire in sorted(node.wires):
            builder.equate(ins[wire], outs[wire], context.guard)
            builder.wires.setdefault(ins[wire], wire)
        return [variable for wire, variable in enumerate(outs) if wire not in node.wires]

    def _sum(self, node: Sum, ins: list[int], context: _Context) -> Walk[list[int]]:
        """Lower Σ terms as a product in which the one selected term acts and the rest do not.

        Square terms are threaded one after another, so that each touches only the wires it changes.
        """
        terms = node.terms()
        square = node.num_inputs == node.num_outputs
        outs = ins if square else None
        for term, guard in zip(terms, self.builder.selectors(len(terms), context.guard)):
            given = outs if square and outs is not None else ins
            made = yield self.walk(term, given, context._replace(guard=guard))
            if outs is not None:
                made = [
                    old if new == old else self.builder.choose(guard, new, old)
                    for new, old in zip(made, outs)
                ]
            outs = made
        assert outs is not None
        return outs


class Conjugated(NamedTuple):
    """The tag of the factor of a tagged leaf that occurs conjugated."""

    tag: Hashable


def _table(node: Leaf, conjugated: bool) -> Table | None:
    values, exponents = node.table
    if node.tag is None and exponents is None and values.flat[0] == 1 and (values == 1).all():
        return None
    return Table(np.asarray(values.conj()), exponents) if conjugated else node.table
