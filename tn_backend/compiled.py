"""`CompiledNetwork`: a network that is planned once, and evaluated with any number of tables."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from tn_backend import clock
from tn_backend.batches import Batch
from tn_backend.contraction import Contraction, backward_passes, effort_of
from tn_backend.counter import TensorCounter
from tn_backend.execution import recipes
from tn_backend.execution.control import Control
from tn_backend.execution.scheduling import Arithmetic
from tn_backend.execution.tensors import normalised, table_product, table_ratio, table_sum
from tn_backend.garbage import uncollected
from tn_backend.network.factors import Array, Network, Table
from tn_backend.network.parts import Part, split
from tn_backend.network.simplify import simplify
from tn_backend.numbers import Count
from tn_backend.planning.cost import CostReport
from tn_backend.planning.plan import Plan, Structure
from tn_backend.planning.portfolio import find_plan
from tn_backend.supervision import controlled, total_cost

Tables = Mapping[Any, Table]

# Python's integers are slow, so an exact count may take only this long.
_EXACT_SECONDS = 2.0


class CompiledNetwork:
    """A simplified and planned network.

    Args:
        network: The network. Its tagged factors can be given other tables later.
        counter: The limits and options.
        repeats: About how many evaluations' work will follow, which sets the planning effort.
        exact: Whether all entries are non-negative integers that `count` should keep exact.
        started: When the work on this network began, by `clock.now`, if before now.
    """

    @uncollected()
    def __init__(
        self,
        network: Network,
        counter: TensorCounter,
        *,
        repeats: float = 1,
        exact: bool = False,
        started: float | None = None,
    ) -> None:
        started = started or clock.now()
        simplified = simplify(network, exact)
        self._counter, self._exact, self._scale = counter, exact, simplified.scale
        self._rank = len(simplified.outputs)
        self._parts = split(simplified)
        self._plans = [
            find_plan(
                Structure(part.inputs, part.sizes, part.output),
                effort_of(counter, repeats * _arithmetic(part, {}).slowdown, started),
                counter.optimize,
            )
            for part in self._parts
        ]
        self._contractions: dict[Hashable, Contraction] = {}
        self._planning = clock.now() - started

    @property
    def cost(self) -> CostReport:
        """The predicted cost of one evaluation."""
        return total_cost([self._contraction(n, {}) for n in range(len(self._parts))])

    @property
    def flops(self) -> float:
        """The multiply-adds of the plans, which is known without the work of scheduling them."""
        return sum(plan.flops for plan in self._plans)

    def evaluate(self, tables: Tables | None = None) -> Table:
        """Return the value, with one axis for each output, given new tables by tag."""
        given = tables or {}
        contractions = [self._contraction(n, given) for n in range(len(self._parts))]
        with controlled(contractions, self._counter, self._start()) as control:
            values = [
                contraction.value(part.tables(given), control)
                for part, contraction in zip(self._parts, contractions)
            ]
        return self._finished(values, given)

    def count(self) -> Count:
        """Return the value of a network without outputs; an exact one, if asked for and cheap."""
        if not self._exact:
            return self.evaluate().entry()
        contractions = [self._contraction(n, {}) for n in range(len(self._parts))]
        total = self._scale
        with controlled(contractions, self._counter, self._start()) as control:
            for part, contraction in zip(self._parts, contractions):
                total *= self._integer(contraction, part.tables({}), control)
        return total

    def evaluate_batch(self, tables: Tables, *, series: bool = False) -> Table:
        """Evaluate for each entry along the leading axis of the tables, which the result gains.

        With `series`, each table has a second leading axis, the first coefficients of a power
        series in some parameter. The result then has those of the value, in its second axis.
        """
        front = next(iter(tables.values())).values.shape[: 1 + series]
        members, terms = front[0], front[1] if series else 0
        batches = [self._batch(n, tables, members, terms) for n in range(len(self._parts))]
        contractions = [
            batch.contraction if batch else self._contraction(n, {})
            for n, batch in enumerate(batches)
        ]
        repeats = max([batch.groups for batch in batches if batch], default=1)
        values = []
        with controlled(contractions, self._counter, self._start(), repeats) as control:
            for part, batch, contraction in zip(self._parts, batches, contractions):
                if batch:
                    inputs = part.tables(tables, len(front))
                    values.append(batch.values(inputs, _varying(part, tables), control))
                else:
                    values.append(contraction.value(part.tables({}), control))
        if series:
            assert not self._rank, "a series is for a network without outputs"
            varying = [value for value in values if value.values.ndim]
            unit = normalised(np.broadcast_to(np.eye(1, terms), front), 0)
            values = [value for value in values if not value.values.ndim]
            values.append(reduce(_series_product, varying, unit))
        else:
            spread = (members, *[1] * self._rank)
            values = [
                value.rearranged(lambda a: a.reshape(spread))
                if batch and not part.output
                else value
                for value, part, batch in zip(values, self._parts, batches)
            ]
            values.append(normalised(np.ones(spread), 0))
        return self._finished(values, tables)

    def log_gradients(self, tags: Sequence[Hashable]) -> dict[Hashable, Array]:
        """For the one factor with each tag, return the gradient of the log of the value in it.

        For a factor of ones, that is the share of the value that each of its entries has. If the
        value is zero, the gradients are not finite, or are absent.
        """
        wanted, found = set(tags), {}
        work = []
        for part, plan in zip(self._parts, self._plans):
            if probes := [n for n, tag in part.tags.items() if tag in wanted]:
                tables = part.tables({})
                ones = {
                    n
                    for n in probes
                    if tables[n].exponents is None and (tables[n].values == 1).all()
                }
                groups = backward_passes(plan, probes, ones, _arithmetic(part, {}), self._counter)
                work += [(part, tables, *group) for group in groups]
        with controlled([each for *_, each in work], self._counter, self._start()) as control:
            for part, tables, probes, contraction in work:
                total, *weights = contraction.total(tables, control)
                results = contraction.job.recipe.results[1:]
                for probe, weight, (_, axes) in zip(probes, weights, results):
                    shape = [part.sizes[v] if v in axes else 1 for v in part.inputs[probe]]
                    gradient = table_ratio(weight, total).reshape(shape)
                    found[part.tags[probe]] = part.sources[probe].spread(gradient)
        return found

    def _start(self) -> float:
        """Return when the current call began. The first is charged for the planning."""
        planning, self._planning = self._planning, 0.0
        return clock.now() - planning

    def _contraction(self, n: int, given: Tables) -> Contraction:
        return self._made(n, frozenset(), 0, _arithmetic(self._parts[n], given), 1)

    def _made(
        self, n: int, varying: frozenset[int], terms: int, arithmetic: Arithmetic, members: int
    ) -> Contraction:
        key = (n, arithmetic, varying if terms or members > 1 else None, members, terms)
        if key not in self._contractions:
            up_to = 0 if members > 1 else math.inf  # a smaller batch is cheaper than slices
            derive = partial(_recipe, varying=varying, members=members, terms=terms)
            plan = self._plans[n]
            self._contractions[key] = Contraction(plan, derive, arithmetic, self._counter, up_to)
        return self._contractions[key]

    def _batch(self, n: int, given: Tables, members: int, terms: int) -> Batch | None:
        """Return how a part is contracted for a batch, unless it is the same for every member."""
        if not (varying := _varying(self._parts[n], given)):
            return None
        alone = 2 ** min(self._plans[n].width, 100) * 32 * max(terms, 1)
        make = partial(self._made, n, varying, terms)
        return Batch(make, _arithmetic(self._parts[n], given), members, alone, self._counter)

    def _integer(self, contraction: Contraction, inputs: list[Table], control: Control) -> Count:
        value = contraction.value(inputs, control).entry()
        # No term is negative, so no sum that contributes exceeds the total: floats were exact.
        if value.exponent <= 53 and self._counter.executor != "cotengra":
            return Count.of(round(float(value)))
        plan = contraction.plan
        if plan.seconds * Arithmetic.INTEGER.slowdown < min(
            _EXACT_SECONDS, self._counter._seconds / 8
        ):
            exact = Contraction(plan, recipes.forward, Arithmetic.INTEGER, self._counter)
            if exact.fits and exact.job.slices == 1:
                return Count.of(exact.job.integer(inputs, control))
        return value

    def _finished(self, values: list[Table], given: Tables) -> Table:
        scale = normalised(np.asarray(self._scale.mantissa), self._scale.exponent)
        result = reduce(table_product, sorted(values, key=lambda table: table.values.size), scale)
        arithmetics = [_arithmetic(part, given) for part in self._parts]
        if self._scale.mantissa.imag or Arithmetic.COMPLEX in arithmetics:
            return result
        return Table(result.values.real, result.exponents)


def _recipe(plan: Plan, varying: frozenset[int], members: int, terms: int) -> recipes.Recipe:
    recipe = recipes.with_series(plan, varying, terms) if terms else recipes.forward(plan)
    return recipes.with_batch(recipe, varying, members) if members > 1 else recipe


def _varying(part: Part, given: Tables) -> frozenset[int]:
    return frozenset([n for n, tag in part.tags.items() if tag in given])


def _arithmetic(part: Part, given: Tables) -> Arithmetic:
    for _, table, tag, _ in part.sources:
        if (table if tag is None else given.get(tag, table)).values.dtype.kind == "c":
            return Arithmetic.COMPLEX
    return Arithmetic.REAL


def _series_product(first: Table, second: Table) -> Table:
    """Multiply power series that lie along the last axis."""
    terms = first.values.shape[-1]
    products = []
    for power in range(terms):
        coefficient = first.rearranged(lambda array, n=power: array[:, n : n + 1])
        shifted = second.rearranged(
            lambda array, n=power: np.pad(array, ((0, 0), (n, 0)))[:, :terms]
        )
        products.append(table_product(coefficient, shifted))
    return reduce(table_sum, products)
