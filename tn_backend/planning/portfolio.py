"""Choosing a plan: planners run cheapest first, until planning would cost more than it saves."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tn_backend import clock
from tn_backend.errors import InvalidInputError
from tn_backend.native import loading
from tn_backend.planning import orders
from tn_backend.planning.annealing import Cooling, anneal, can_anneal
from tn_backend.planning.cost import entries
from tn_backend.planning.plan import Plan, Structure, from_order, from_path

_FEW_INPUTS = 4
# Planning goes on until it has taken this share of the predicted time of the best plan.
_SHARE = 0.35
# What a quick planner and the costing of its plan take, for each input.
_QUICK_SECONDS = 1.5e-5
# A plan this many times over the time limit will not be rescued, so it gets only a brief search.
_HOPELESS = 1e4
_BRIEF_SECONDS = 1.5
_LONGEST_SECONDS = 600.0
_FRUGAL_WIDTH = 16
# Slices that stay in cache are often quicker than the whole, so annealing tries these in turn as
# the entries of the largest tensor.
_CAPS = (2.0**20, 2.0**20, 2.0**23, 2.0**21, math.inf)


@dataclass(frozen=True)
class Effort:
    """What a search for a plan may use.

    Attributes:
        weight: How many times the cost of one real contraction the plan will be used for.
        seconds: The time left for planning and contraction together.
        seed: The seed of the randomised planners.
        threads: How many searches may run at once.
        memory: The limit on memory, if the user has set one.
        slicing: Whether a plan may be sliced for speed.
    """

    weight: float = 1.0
    seconds: float = _LONGEST_SECONDS
    seed: int = 0
    threads: int = 1
    memory: float | None = None
    slicing: bool = True

    def spare(self, best: Plan, started: float) -> float:
        """Return how much more time a search deserves."""
        predicted = best.seconds * self.weight
        hopeless = predicted > _HOPELESS * self.seconds
        most = min(_SHARE * self.seconds, _BRIEF_SECONDS if hopeless else _LONGEST_SECONDS)
        return min(_SHARE * predicted, most) - (clock.now() - started)


_ORDINARY = Effort()


def find_plan(structure: Structure, effort: Effort = _ORDINARY, optimize: Any = "auto") -> Plan:
    """Return a plan, by our portfolio or by a preset or optimiser of cotengra or opt_einsum."""
    if not (isinstance(optimize, str) and optimize == "auto"):
        plan = _delegated(structure, optimize)
    elif len(structure.inputs) <= _FEW_INPUTS:
        from opt_einsum.paths import linear_to_ssa, optimal

        inputs, output, sizes = structure.in_letters()
        path = optimal(list(map(frozenset, inputs)), frozenset(output), sizes)
        plan = from_path(structure, linear_to_ssa(path))
    else:
        plan = _Search(structure, effort).run()
    return plan.frugal() if plan.width > _FRUGAL_WIDTH else plan


def _delegated(structure: Structure, optimize: Any) -> Plan:
    import cotengra

    try:
        tree = cotengra.array_contract_tree(*structure.in_letters(), optimize=optimize)
        return from_path(structure, tree.get_ssa_path())
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise InvalidInputError(
            f'Planning with optimize={optimize!r} failed: {error!r}. Give "auto", or a preset or '
            "optimiser of cotengra or opt_einsum."
        ) from error


def bushy_plan(structure: Structure, seed: int, seconds: float) -> Plan:
    """Return a quick plan that works on many places at once, unlike a sweep."""
    if orders.goatd_module() is None:
        return _greedy(structure, seed, 1)
    return _decomposed(structure, seed, seconds, order="minfill")


def _decomposed(structure: Structure, seed: int, seconds: float, **options: Any) -> Plan:
    budget = max(1, int(1000 * min(seconds, 1.0)))
    return from_order(
        structure, orders.decomposition(structure, budget_ms=budget, seed=seed, **options)
    )


def _greedy(structure: Structure, seed: int, trials: int) -> Plan:
    import cotengrust

    if trials == 1:
        return from_path(
            structure, cotengrust.optimize_greedy(*structure.in_letters(), use_ssa=True)
        )
    search = cotengrust.optimize_random_greedy_track_flops
    return from_path(structure, search(*structure.in_letters(), trials, seed=seed, use_ssa=True)[0])


class _Search:
    def __init__(self, structure: Structure, effort: Effort) -> None:
        self.structure, self.effort = structure, effort
        self.seeds = itertools.count(effort.seed, 2)
        self.started = clock.now()
        self.best = from_order(structure, orders.sweep(structure))

    def run(self) -> Plan:
        quick = _QUICK_SECONDS * len(self.structure.inputs)
        candidates = self._candidates(quick)
        while self._spare() > quick:
            self.best = min(self.best, next(candidates), key=lambda plan: plan.seconds)
        return self.best

    def _spare(self) -> float:
        return self.effort.spare(self.best, self.started)

    def _candidates(self, quick: float) -> Iterator[Plan]:
        has_goatd = orders.goatd_module() is not None
        # Annealing cannot leave the shape of a sweep, so a rival of another shape is kept going.
        yield (rival := bushy_plan(self.structure, next(self.seeds), self._spare() / 2))
        if self.best.width > _FRUGAL_WIDTH:
            # Formulas number their variables in the order that their long clauses were cut for.
            yield from_order(self.structure, range(len(self.structure.sizes)))
        # Each round may take twice as long as the last, so little is lost by stopping.
        allowance = max(quick, 0.004)
        caps = itertools.cycle(_CAPS if self.effort.slicing else [math.inf])
        for number in itertools.count():
            seconds = min(allowance, self._spare())
            if self._can_anneal(rival):
                best, heat = self.best, 1.0 if number % 3 == 2 else 2.0
                own = entries(best.width) * 1.01 if best.sliced else math.inf
                coolings = [
                    Cooling(best, 6.0, own),
                    Cooling(rival, heat if number else 4.0, next(caps)),
                ]
                polished, rival = anneal(coolings, seconds, next(self.seeds), self.effort.threads)
                yield min(polished, rival, key=lambda plan: plan.seconds)
            else:
                yield _greedy(self.structure, next(self.seeds), int(seconds / quick) + 1)
                rival = self.best
            if has_goatd and number % 3 == 2 and self._spare() > max(2 * allowance, 0.2):
                yield (
                    rival := _decomposed(self.structure, next(self.seeds), max(allowance / 2, 0.05))
                )
            allowance = min(2 * allowance, 0.5)

    def _can_anneal(self, rival: Plan) -> bool:
        work = self.best.flops * self.effort.weight
        return (
            can_anneal(self.best)
            and can_anneal(rival)
            and loading.is_repaid(work, self.effort.memory)
        )
