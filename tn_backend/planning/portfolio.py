"""Choosing a plan: planners run cheapest first, until planning would cost more than it saves."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

from tn_backend.planning import orders
from tn_backend.planning.annealing import Cooling, anneal, can_anneal
from tn_backend.planning.cost import entries
from tn_backend.planning.effort import Allowance, Effort
from tn_backend.planning.plan import Plan, Structure, from_order, from_path
from tn_backend.runtime import Budget, timings
from tn_backend.runtime.bookkeeping import PLANNING_BYTES, require_bookkeeping
from tn_backend.runtime.budget import SURELY_FREE

_FEW_INPUTS = 4
# Narrower plans are cheap in time and memory whatever their order.
_NARROW = 16
# The solver is told that further search will hardly improve a plan by more than this factor.
_LARGEST_GAIN = 30
# Slices that stay in cache are often quicker than the whole, so annealing tries these in turn as
# the entries of the largest tensor.
_CAPS = (2.0**20, 2.0**20, 2.0**23, 2.0**21, math.inf)
# goatd cannot be stopped, and aborts the process if memory runs out. It fills up to so many bytes
# for each second of its deadline; and it needs no deadline with so few variables, or on a graph
# that minimum degree finds to be so narrow.
_GOATD_BYTES_A_SECOND = 512 << 20
_FEW_VARIABLES, _LITTLE_FILL = 2000, 64


def find_plan(structure: Structure, effort: Effort) -> Plan:
    """Return a plan, by our portfolio or by the planner that `effort` names."""
    require_planning(len(structure.inputs), effort.budget)
    if not (isinstance(effort.optimize, str) and effort.optimize == "auto"):
        from tn_backend.planning.delegated import delegated_plan

        plan = delegated_plan(structure, effort.optimize, effort.budget)
    elif len(structure.inputs) <= _FEW_INPUTS:
        from opt_einsum.paths import linear_to_ssa, optimal

        inputs, output, sizes = structure.in_letters()
        path = optimal(list(map(frozenset, inputs)), frozenset(output), sizes)
        plan = from_path(structure, linear_to_ssa(path))
    else:
        plan = _Search(structure, effort).run()
    worthwhile = _NARROW < plan.width <= orders.HOPELESS_WIDTH
    return plan.ordered_for_memory(effort.budget) if worthwhile else plan


def require_planning(factors: int, budget: Budget) -> None:
    """Refuse to plan so many factors if the plans themselves would not fit in memory."""
    work = f"Planning a network of {factors:,} factors"
    require_bookkeeping(work, factors * PLANNING_BYTES, budget)


def quick_seconds(structure: Structure) -> float:
    """Predict the time of one `bushy_plan`."""
    return timings.PLAN_SECONDS * len(structure.inputs)


def bushy_plan(structure: Structure, seed: int, seconds: float, effort: Effort) -> Plan:
    """Return a quick plan that works on many places at once, unlike a sweep."""
    budget = effort.budget
    has_goatd = orders.goatd_module() is not None
    if not has_goatd or (effort.counted and len(structure.sizes) > _FEW_VARIABLES):
        plan = from_order(structure, budget.watch(orders.least_degree(structure, seed, budget)))
        if not (has_goatd and _NARROW < plan.width <= _LITTLE_FILL):
            return plan
    return _decomposed(structure, seed, seconds, effort, order="minfill", ties="sample")


def _decomposed(
    structure: Structure, seed: int, seconds: float, effort: Effort, **options: Any
) -> Plan:
    budget = effort.budget
    if not effort.counted:
        seconds = min(effort.real(seconds), 1.0)
        if len(structure.sizes) > _FEW_VARIABLES:
            seconds = min(seconds, max(budget.memory, SURELY_FREE) / _GOATD_BYTES_A_SECOND)
        options["budget_ms"] = max(1, int(1000 * seconds))
    order = orders.decomposition(structure, seed=seed, **options)
    return from_order(structure, budget.watch(order))


class _Search:
    def __init__(self, structure: Structure, effort: Effort) -> None:
        self.structure, self.effort = structure, effort
        self.seeds = itertools.count(effort.seed, 2)
        self.allowance, self.quick = Allowance(effort), quick_seconds(structure)
        self.best = self._eliminating(orders.sweep(structure))

    def run(self) -> Plan:
        candidates, budget = self._candidates(), self.effort.budget
        while self._spare() > self.quick and (found := next(candidates, None)):
            self.allowance.count(self.quick)
            budget.check()
            self.best = min(self.best, found, key=self._seconds)
            budget.expect_at_least(self.best.seconds * self.effort.weight / _LARGEST_GAIN)
        budget.expect_at_least(0)
        return self.best

    def _seconds(self, plan: Plan) -> float:
        return plan.seconds + self.effort.kept * timings.TOUCH_SECONDS * entries(plan.width)

    def _eliminating(self, order: Iterable[int]) -> Plan:
        return from_order(self.structure, self.effort.budget.watch(order))

    def _spare(self) -> float:
        return self.allowance.spare(self.best)

    def _candidates(self) -> Iterator[Plan]:
        structure, effort, seeds = self.structure, self.effort, self.seeds
        timed_goatd = orders.goatd_module() is not None and not effort.counted
        # Annealing cannot leave the shape of a sweep, so one of another shape is kept going.
        yield (runner_up := bushy_plan(structure, next(seeds), self._spare() / 2, effort))
        if self.best.width > _NARROW:
            # Formulas number their variables in the order that their long clauses were cut for.
            yield self._eliminating(range(len(structure.sizes)))
        # Each round may take twice as long as the last, so little is lost by stopping.
        longest = max(self.quick, 0.004)
        caps = itertools.cycle(_CAPS if effort.slicing else [math.inf])
        for number in itertools.count():
            seconds, best = min(longest, self._spare()), self.best
            if can_anneal(best, best.flops, effort) and can_anneal(runner_up, best.flops, effort):
                heat = 1.0 if number % 3 == 2 else 2.0
                own = entries(best.width) * 1.01 if best.sliced else math.inf
                if effort.kept and not best.sliced and number % 2:
                    own = 2.0**23  # the annealer does not price what is kept, which slices shrink
                coolings = [
                    Cooling(best, 6.0, own),
                    Cooling(runner_up, heat if number else 4.0, next(caps)),
                ]
                polished, runner_up = anneal(coolings, seconds, next(seeds), effort)
                self.allowance.count(seconds)
                yield min(polished, runner_up, key=self._seconds)
            elif best.width > orders.HOPELESS_WIDTH and not timed_goatd:
                return
            else:
                for _ in range(int(seconds / self.quick) + 1):
                    yield bushy_plan(structure, next(seeds), seconds, effort)
                runner_up = self.best
            if timed_goatd and number % 3 == 2 and self._spare() > max(2 * longest, 0.2):
                yield (
                    runner_up := _decomposed(structure, next(seeds), max(longest / 2, 0.05), effort)
                )
            longest = min(2 * longest, 0.5)
