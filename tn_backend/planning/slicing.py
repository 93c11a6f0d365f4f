"""Choosing variables to slice: to fix to each state in turn, so that tensors are smaller.

cotengra finds the best variables for the tree as it is. But a tree that is best unsliced may have
many wide tensors with no variable in common, so if that costs much, the tree is annealed with them.
"""

from __future__ import annotations

import itertools
import math

from tn_backend import clock
from tn_backend.native import loading
from tn_backend.planning.annealing import Cooling, anneal, can_anneal
from tn_backend.planning.plan import Plan, from_path, letter
from tn_backend.planning.portfolio import Effort, bushy_plan


def slice_plan(plan: Plan, cap: float, slices: int, effort: Effort) -> Plan:
    """Return a plan with at least this many `slices`, and no tensor of more than `cap` entries."""
    started = clock.now()
    structure, best = (
        plan.structure,
        _by_cotengra(_with_small_inputs(plan, cap), effort.seed, target_size=int(cap)),
    )
    if best.slices < slices:
        best = _by_cotengra(best, effort.seed, target_slices=math.ceil(slices / best.slices))
    large_inputs = max(structure.input_bits) > math.log2(cap)
    if large_inputs or not (
        can_anneal(plan) and loading.is_repaid(best.flops * effort.weight, effort.memory)
    ):
        return best.frugal()
    seconds, seed, heats = 0.02, effort.seed, itertools.cycle((4.0, 2.0))
    polished = plan
    while effort.spare(best, started) > seconds and best.seconds > 1.2 * plan.seconds:
        starts = (polished, 6.0), (bushy_plan(structure, seed, seconds), next(heats))
        found = anneal(
            [Cooling(*start, cap, slices) for start in starts], seconds, seed, effort.threads
        )
        fitting = [
            each for each in found if each.width <= math.log2(cap) + 1e-9 and each.slices >= slices
        ]
        best = polished = min([best, *fitting], key=lambda each: each.seconds)
        seconds, seed = min(2 * seconds, 0.5), seed + len(starts)
    return best.frugal()


def _with_small_inputs(plan: Plan, cap: float) -> Plan:
    """Slice the inputs that are over the cap, which cotengra and annealing do not look at."""
    structure, sliced = plan.structure, dict.fromkeys(plan.sliced)
    for variables in structure.inputs:
        free = sorted(set(variables) - set(sliced), key=lambda v: len(structure.holders[v]))
        while math.prod([structure.sizes[variable] for variable in free]) > cap:
            sliced[free.pop()] = None
    return from_path(structure, plan.path, tuple(sliced))


def _by_cotengra(plan: Plan, seed: int, **target: int) -> Plan:
    """Slice a plan further. The search ends at the first target that is met, so it gets one."""
    from cotengra.slicer import SliceFinder

    chosen, _ = SliceFinder(plan.tree(), minimize="flops", seed=seed, **target).search(4)
    more = [variable for variable in range(len(plan.structure.sizes)) if letter(variable) in chosen]
    return from_path(plan.structure, plan.path, (*plan.sliced, *more))
