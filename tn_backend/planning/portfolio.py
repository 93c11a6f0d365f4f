"""Choosing a plan: planners run cheapest first, until planning would cost more than it saves."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from tn_backend.errors import TooExpensiveError
from tn_backend.planning import orders
from tn_backend.planning.annealing import Cooling, anneal, can_anneal
from tn_backend.planning.cost import entries
from tn_backend.planning.effort import Effort
from tn_backend.planning.plan import Plan, Structure, from_order, from_path
from tn_backend.runtime import Budget, clock, timings

_FEW_INPUTS = 4
# Narrower plans are cheap in time and memory whatever their order.
_NARROW = 16
# Slices that stay in cache are often quicker than the whole, so annealing tries these in turn as
# the entries of the largest tensor.
_CAPS = (2.0**20, 2.0**20, 2.0**23, 2.0**21, math.inf)


def find_plan(structure: Structure, effort: Effort) -> Plan:
    """Return a plan, by our portfolio or by the planner that `effort` names."""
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
    return plan.ordered_for_memory(effort.budget) if plan.width > _NARROW else plan


def bushy_plan(known: Plan, seed: int, seconds: float, budget: Budget) -> Plan:
    """Return a quick plan that works on many places at once, unlike a sweep; or else `known`."""
    if orders.goatd_module() is None:
        return _greedy(known, seed, 1, budget.within(seconds))
    return _decomposed(known, seed, seconds, budget, order="minfill")


def _decomposed(known: Plan, seed: int, seconds: float, budget: Budget, **options: Any) -> Plan:
    structure = known.structure
    milliseconds = max(1, int(1000 * min(seconds, 1.0)))
    order = orders.decomposition(structure, budget_ms=milliseconds, seed=seed, **options)
    return from_order(structure, budget.watch(order))


def _greedy(known: Plan, seed: int, trials: int, budget: Budget) -> Plan:
    import cotengrust

    structure = known.structure
    if len(structure.inputs) > orders.MOST_GREEDY_INPUTS:
        from tn_backend.planning.delegated import delegated_plan

        with suppress(TooExpensiveError):
            return delegated_plan(structure, "greedy", budget)
        return known
    if trials == 1:
        path = cotengrust.optimize_greedy(*structure.in_letters(), use_ssa=True)
    else:
        search = cotengrust.optimize_random_greedy_track_flops
        path = search(*structure.in_letters(), trials, seed=seed, use_ssa=True)[0]
    return from_path(structure, path)


class _Search:
    def __init__(self, structure: Structure, effort: Effort) -> None:
        self.structure, self.effort = structure, effort
        self.seeds = itertools.count(effort.seed, 2)
        self.started = clock.now()
        self.best = self._eliminating(orders.sweep(structure))

    def run(self) -> Plan:
        quick = timings.PLAN_SECONDS * len(self.structure.inputs)
        candidates = self._candidates(quick)
        while self._spare() > quick and (found := next(candidates, None)):
            self.effort.budget.check()
            self.best = min(self.best, found, key=lambda plan: plan.seconds)
        return self.best

    def _eliminating(self, order: Iterable[int]) -> Plan:
        return from_order(self.structure, self.effort.budget.watch(order))

    def _spare(self) -> float:
        return self.effort.spare(self.best, self.started)

    def _candidates(self, quick: float) -> Iterator[Plan]:
        effort, budget, seeds = self.effort, self.effort.budget, self.seeds
        has_goatd = orders.goatd_module() is not None
        # Annealing cannot leave the shape of a sweep, so a rival of another shape is kept going.
        yield (rival := bushy_plan(self.best, next(seeds), self._spare() / 2, budget))
        if self.best.width > _NARROW:
            # Formulas number their variables in the order that their long clauses were cut for.
            yield self._eliminating(range(len(self.structure.sizes)))
        # Each round may take twice as long as the last, so little is lost by stopping.
        allowance = max(quick, 0.004)
        caps = itertools.cycle(_CAPS if effort.slicing else [math.inf])
        for number in itertools.count():
            seconds, best = min(allowance, self._spare()), self.best
            if can_anneal(best, best.flops, effort) and can_anneal(rival, best.flops, effort):
                heat = 1.0 if number % 3 == 2 else 2.0
                own = entries(best.width) * 1.01 if best.sliced else math.inf
                coolings = [
                    Cooling(best, 6.0, own),
                    Cooling(rival, heat if number else 4.0, next(caps)),
                ]
                polished, rival = anneal(coolings, seconds, next(seeds), effort)
                yield min(polished, rival, key=lambda plan: plan.seconds)
            elif len(self.structure.inputs) <= orders.MOST_GREEDY_INPUTS:
                yield _greedy(best, next(seeds), int(seconds / quick) + 1, budget)
                rival = self.best
            elif has_goatd:
                yield (rival := bushy_plan(best, next(seeds), seconds, budget))
            else:
                return
            if has_goatd and number % 3 == 2 and self._spare() > max(2 * allowance, 0.2):
                yield (rival := _decomposed(best, next(seeds), max(allowance / 2, 0.05), budget))
            allowance = min(2 * allowance, 0.5)
