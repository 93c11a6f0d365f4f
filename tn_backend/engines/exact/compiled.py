"""`CompiledNetwork`: a network that is planned once, and evaluated with any number of tables."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import partial, reduce

import numpy as np

from tn_backend.engines import CostReport, Engine, Evaluation, PreparedNetwork, Tables
from tn_backend.engines.exact.batches import BatchedContraction
from tn_backend.engines.exact.contraction import Contraction, workers_for
from tn_backend.engines.exact.derivatives import Derivatives
from tn_backend.engines.exact.execution import recipes
from tn_backend.engines.exact.execution.arithmetic import Arithmetic
from tn_backend.engines.exact.gradients import backward_passes
from tn_backend.engines.exact.options import ExactOptions
from tn_backend.engines.exact.preparation import plan_network
from tn_backend.network import Network
from tn_backend.numbers import (
    Array,
    Count,
    Table,
    normalised,
    table_product,
    table_ratio,
    table_sum,
)
from tn_backend.planning.plan import Plan
from tn_backend.runtime import Budget, Workers, uncollected
from tn_backend.simplify.parts import Component

# Python's integers are slow, so an exact count may take only this long.
_INTEGER_SECONDS = 2.0


class CompiledNetwork(PreparedNetwork):
    """A simplified and planned network.

    Args:
        repeats: About how many evaluations' work will follow, which sets the planning effort.
        integers: Whether all entries are non-negative integers that `count` should keep exact.
    """

    @uncollected()
    def __init__(
        self,
        engine: Engine,
        network: Network,
        options: ExactOptions,
        budget: Budget,
        repeats: float = 1,
        integers: bool = False,
    ) -> None:
        super().__init__(engine, network)
        simplified, self._parts, self._plans, _ = plan_network(
            network, options, budget, lambda p: repeats * _arithmetic(p, {}).slowdown, integers
        )
        self._options, self._integers, self._scale = options, integers, simplified.scale
        self._rank = len(simplified.outputs)
        self._contractions: dict[Hashable, Contraction] = {}
        self._derivatives: dict[Hashable, Derivatives] = {}

    def cost(self, budget: Budget) -> CostReport:
        return CostReport.total([each.cost for each in self._forward(budget, {})])

    def flops(self, budget: Budget) -> float:
        return sum(plan.flops for plan in self._plans)

    def evaluate(self, budget: Budget, tables: Tables | None = None) -> Evaluation:
        given = tables or {}
        contractions = self._forward(budget, given)
        with workers_for(contractions, budget) as workers:
            values = [
                contraction.value(part.tables(given), workers)
                for part, contraction in zip(self._parts, contractions)
            ]
        return self._finished(values, given)

    def count(self, budget: Budget) -> Count:
        """Return the value of a network without outputs; an exact one, if asked for and cheap."""
        if not self._integers:
            return self.evaluate(budget).value.entry()
        contractions, total = self._forward(budget, {}), self._scale
        with workers_for(contractions, budget) as workers:
            for part, contraction in zip(self._parts, contractions):
                total *= self._integer(contraction, part.tables({}), workers)
        return total

    def evaluate_batch(self, budget: Budget, tables: Tables) -> Evaluation:
        members = len(next(iter(tables.values())).values)
        spread = (members, *[1] * self._rank)
        values = [
            value.rearranged(lambda array: array.reshape(spread))
            if value.values.ndim and not part.structure.output
            else value
            for part, value in zip(self._parts, self._batched(budget, tables, members, 0))
        ]
        return self._finished([*values, normalised(np.ones(spread), 0)], tables)

    def evaluate_series(self, budget: Budget, tables: Tables) -> Evaluation:
        assert not self._rank, "a series is for a network without outputs"
        members, terms = next(iter(tables.values())).values.shape[:2]
        values = self._batched(budget, tables, members, terms)
        unit = normalised(np.broadcast_to(np.eye(1, terms), (members, terms)), 0)
        series = reduce(_series_product, [value for value in values if value.values.ndim], unit)
        return self._finished([series, *(each for each in values if not each.values.ndim)], tables)

    def evaluate_derivatives(
        self, budget: Budget, tables: Tables, tangents: Mapping[Hashable, Array]
    ) -> Evaluation:
        assert not self._rank, "derivatives are for a network without outputs"
        members = len(next(iter(tables.values())).values)
        directions = {tag: tangent.shape[1] for tag, tangent in tangents.items()}
        passes = [
            self._backward(budget, n, tables, directions, members) for n in range(len(self._parts))
        ]
        tags = [(tag, n) for tag, count in directions.items() for n in range(count)]
        contractions = [each for own in passes for each in own.contractions]
        repeats, factors = max([own.groups for own in passes], default=1), []
        with workers_for(contractions, budget, repeats) as workers:
            # By the product rule each part gives its derivative, or else its value. Nothing is
            # divided, so a value may be zero.
            for own in passes:
                columns = {key: column for column, key in enumerate(own.tags, 1)}
                picks = [0, *[columns.get(key, 0) for key in tags]]
                found = own.values(tables, tangents, workers)
                factors.append(found.rearranged(lambda array, at=picks: array[:, at]))
        present = {key for own in passes for key in own.tags}
        mask = np.tile([1.0, *[key in present for key in tags]], (members, 1))
        return self._finished([*factors, Table(mask, np.zeros(mask.shape, np.int64))], tables)

    def log_gradients(self, budget: Budget, tags: Sequence[Hashable]) -> dict[Hashable, Array]:
        wanted, found = set(tags), {}
        work = []
        for part, plan in zip(self._parts, self._plans):
            if probes := [n for n, tag in part.tags.items() if tag in wanted]:
                tables = part.tables({})
                ones = {n for n in probes if _is_ones(tables[n])}
                arithmetic = _arithmetic(part, {})
                groups = backward_passes(plan, probes, ones, arithmetic, self._options, budget)
                work += [(part, tables, *group) for group in groups]
        with workers_for([each for *_, each in work], budget) as workers:
            for part, tables, probes, contraction in work:
                total, *weights = contraction.total(tables, workers)
                results = contraction.job.recipe.results[1:]
                sizes, inputs = part.structure.sizes, part.structure.inputs
                for probe, weight, (_, axes) in budget.watch(zip(probes, weights, results)):
                    shape = [sizes[v] if v in axes else 1 for v in inputs[probe]]
                    gradient = table_ratio(weight, total).reshape(shape)
                    found[part.tags[probe]] = part.factors[probe].spread(gradient)
        return found

    def _backward(
        self, budget: Budget, n: int, given: Tables, directions: dict[Hashable, int], members: int
    ) -> Derivatives:
        part, plan = self._parts[n], self._plans[n]
        varying, arithmetic = _varying(part, given), _arithmetic(part, given)
        key = (n, varying, tuple(directions.items()), members, arithmetic, budget.memory_limit)
        known = self._derivatives.get(key)
        if known is None or not all(each.fits for each in known.contractions):
            setting = varying, directions, members, arithmetic, self._options
            known = self._derivatives[key] = Derivatives(part, plan, *setting, budget)
        return known

    def _forward(self, budget: Budget, given: Tables) -> list[Contraction]:
        return [
            self._contraction(budget, n, frozenset(), 0, _arithmetic(part, given), 1)
            for n, part in enumerate(budget.watch(self._parts))
        ]

    def _contraction(
        self,
        budget: Budget,
        n: int,
        varying: frozenset[int],
        terms: int,
        arithmetic: Arithmetic,
        members: int,
    ) -> Contraction:
        key = (n, arithmetic, varying if terms or members > 1 else None, members, terms)
        known = self._contractions.get(key)
        if known is None or not known.fits:  # an earlier call may have had less room
            up_to = 0 if members > 1 else math.inf  # a smaller batch is cheaper than slices
            derive = partial(_recipe, varying=varying, members=members, terms=terms)
            known = Contraction(self._plans[n], derive, arithmetic, self._options, budget, up_to)
            self._contractions[key] = known
        return known

    def _batched(self, budget: Budget, given: Tables, members: int, terms: int) -> list[Table]:
        """Return each component's value, with leading axes if it differs among the members."""
        batches: dict[int, BatchedContraction] = {}
        contractions = []
        for n, part in enumerate(budget.watch(self._parts)):
            varying, arithmetic = _varying(part, given), _arithmetic(part, given)
            make = partial(self._contraction, budget, n, varying, terms if varying else 0)
            if varying:
                alone = 2 ** min(self._plans[n].width, 100) * 32 * max(terms, 1)
                batches[n] = BatchedContraction(
                    make, arithmetic, members, alone, self._options, budget
                )
            contractions.append(batches[n].contraction if varying else make(arithmetic, 1))
        repeats = max([batch.groups for batch in batches.values()], default=1)
        with workers_for(contractions, budget, repeats) as workers:
            return [
                batches[n].values(
                    part.tables(given, 1 + bool(terms)), _varying(part, given), workers
                )
                if n in batches
                else contractions[n].value(part.tables({}), workers)
                for n, part in enumerate(self._parts)
            ]

    def _integer(self, contraction: Contraction, inputs: list[Table], workers: Workers) -> Count:
        value = contraction.value(inputs, workers).entry()
        # No term is negative, so no sum that contributes exceeds the total: floats were exact.
        if value.exponent <= 53 and self._options.executor != "cotengra":
            return Count.of(round(float(value)))
        plan, budget = contraction.plan, workers.budget
        if plan.seconds * Arithmetic.INTEGER.slowdown < min(_INTEGER_SECONDS, budget.left / 8):
            exact = Contraction(plan, recipes.forward, Arithmetic.INTEGER, self._options, budget)
            if exact.fits and exact.job.slices == 1:
                return Count.of(exact.job.integer(inputs, workers))
        return value

    def _finished(self, values: list[Table], given: Tables) -> Evaluation:
        scale = normalised(np.asarray(self._scale.mantissa), self._scale.exponent)
        result = reduce(table_product, sorted(values, key=lambda table: table.values.size), scale)
        arithmetics = [_arithmetic(part, given) for part in self._parts]
        if self._scale.mantissa.imag or Arithmetic.COMPLEX in arithmetics:
            return Evaluation(result)
        return Evaluation(Table(result.values.real, result.exponents))


def _recipe(plan: Plan, varying: frozenset[int], members: int, terms: int) -> recipes.Recipe:
    recipe = recipes.with_series(plan, varying, terms) if terms else recipes.forward(plan)
    return recipes.with_batch(recipe, varying, members) if members > 1 else recipe


def _varying(part: Component, given: Tables) -> frozenset[int]:
    return frozenset([n for n, tag in part.tags.items() if tag in given])


def _arithmetic(part: Component, given: Tables) -> Arithmetic:
    for _, table, tag, _ in part.factors:
        if (table if tag is None else given.get(tag, table)).values.dtype.kind == "c":
            return Arithmetic.COMPLEX
    return Arithmetic.REAL


def _is_ones(table: Table) -> bool:
    return table.exponents is None and bool((table.values == 1).all())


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
