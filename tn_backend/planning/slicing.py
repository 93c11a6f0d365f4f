"""Choosing variables to slice: to fix to each state in turn, so that tensors are smaller.

cotengra finds the best variables for the tree as it is. But a tree that is best unsliced may have
many wide tensors with no variable in common, so if that costs much, the tree is annealed with them.
Annealing needs the kernels. Without them, bushy trees are drawn and the best to slice is kept.
"""

from __future__ import annotations

import itertools
import math

from tn_backend.planning.annealing import Cooling, anneal, can_anneal
from tn_backend.planning.effort import Effort
from tn_backend.planning.plan import Plan, from_path, letter
from tn_backend.planning.portfolio import bushy_plan
from tn_backend.runtime import Budget, clock
from tn_backend.runtime.isolation import in_thread

# Trees that are only drawn, and not annealed, soon stop getting better.
_MOST_DRAWS = 32


def slice_plan(plan: Plan, cap: float, slices: int, effort: Effort) -> Plan:
    """Return a plan with at least this many `slices`, and no tensor of more than `cap` entries."""
    started, budget = clock.now(), effort.budget
    best = _as_it_is(plan, cap, slices, effort.seed, budget)
    small_inputs = max(plan.structure.input_bits) <= math.log2(cap)
    annealing = small_inputs and can_anneal(plan, best.flops, effort)
    seconds, heats, polished = 0.02, itertools.cycle((4.0, 2.0)), plan
    seeds = itertools.count(effort.seed, 2)
    for seed in seeds if annealing else itertools.islice(seeds, _MOST_DRAWS):
        if effort.spare(best, started) <= seconds or best.seconds <= 1.2 * plan.seconds:
            break
        bushy = bushy_plan(plan, seed, seconds, budget)
        if annealing:
            starts = (polished, 6.0), (bushy, next(heats))
            found = anneal(
                [Cooling(*start, cap, slices) for start in starts], seconds, seed, effort
            )
            seconds = min(2 * seconds, 0.5)
        else:
            found = [_as_it_is(bushy, cap, slices, seed, budget)]
        fitting = [
            each for each in found if each.width <= math.log2(cap) + 1e-9 and each.slices >= slices
        ]
        best = polished = min([best, *fitting], key=lambda each: each.seconds)
    return best.ordered_for_memory(budget)


def _as_it_is(plan: Plan, cap: float, slices: int, seed: int, budget: Budget) -> Plan:
    """Slice a plan without changing its tree."""
    plan = _by_cotengra(_with_small_inputs(plan, cap), seed, budget, target_size=int(cap))
    if plan.slices < slices:
        return _by_cotengra(plan, seed, budget, target_slices=math.ceil(slices / plan.slices))
    return plan


def _with_small_inputs(plan: Plan, cap: float) -> Plan:
    """Slice the inputs that are over the cap, which cotengra and annealing do not look at."""
    structure, sliced = plan.structure, dict.fromkeys(plan.sliced)
    for variables in structure.inputs:
        free = sorted(set(variables) - set(sliced), key=lambda v: len(structure.holders[v]))
        while math.prod([structure.sizes[variable] for variable in free]) > cap:
            sliced[free.pop()] = None
    return from_path(structure, plan.path, tuple(sliced))


def _by_cotengra(plan: Plan, seed: int, budget: Budget, **target: int) -> Plan:
    """Slice a plan further. The search ends at the first target that is met, so it gets one."""
    from cotengra.slicer import SliceFinder

    chosen, _ = in_thread(
        lambda: SliceFinder(plan.tree(), minimize="flops", seed=seed, **target).search(4), budget
    )
    more = [variable for variable in range(len(plan.structure.sizes)) if letter(variable) in chosen]
    return from_path(plan.structure, plan.path, (*plan.sliced, *more))
