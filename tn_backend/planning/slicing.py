"""Choosing variables to slice: to fix to each state in turn, so that tensors are smaller.

cotengra finds the best variables for the tree as it is. But a tree that is best unsliced may have
many wide tensors with no variable in common, so if that costs much, the tree is annealed with them.
"""

from __future__ import annotations

import math

from tn_backend import clock
from tn_backend.native import loading
from tn_backend.planning import orders
from tn_backend.planning.annealing import anneal, can_anneal
from tn_backend.planning.plan import Plan, from_order, from_path, letter
from tn_backend.planning.portfolio import Effort


def slice_plan(plan: Plan, cap: float, slices: float, effort: Effort) -> Plan:
    """Return a plan with at least this many `slices`, and no tensor of more than `cap` entries."""
    started = clock.now()
    structure, best = plan.structure, _by_cotengra(plan, cap, slices, effort.seed)
    if not (can_anneal(plan) and loading.is_repaid(best.flops * effort.weight, effort.memory)):
        return best.frugal()
    # A tree decomposition dissects the network, which is the shape that takes slicing well.
    rival = plan
    if orders.goatd_module() is not None:
        rival = from_order(
            structure, orders.decomposition(structure, budget_ms=50, seed=effort.seed)
        )
    starts, seconds, seed = [plan, rival], 0.05, effort.seed
    while effort.spare(best, started) > seconds and best.seconds > 1.2 * plan.seconds:
        starts = anneal(starts, seconds, seed, effort.threads, cap, slices)
        fitting = [each for each in starts if each.width <= _bits(cap) and each.slices >= slices]
        best = min([best, *fitting], key=lambda each: each.seconds)
        seconds, seed = min(2 * seconds, 1.0), seed + len(starts)
        starts.reverse()  # so that each is heated in turn
    return best.frugal()


def _bits(entries: float) -> float:
    return math.log2(entries) + 1e-9


def _by_cotengra(plan: Plan, cap: float, slices: float, seed: int) -> Plan:
    from cotengra.slicer import SliceFinder

    structure = plan.structure
    targets = {"target_size": int(cap), "target_slices": int(slices) if slices > 1 else None}
    chosen, _ = SliceFinder(plan.tree(), minimize="flops", seed=seed, **targets).search(4)
    sliced = tuple(
        variable for variable in range(len(structure.sizes)) if letter(variable) in chosen
    )
    return from_path(structure, [step[:2] for step in plan.steps], sliced)
