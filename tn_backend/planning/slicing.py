"""Choosing variables to slice: to fix to each state in turn, so that tensors are smaller.

Variables are first chosen for the tree as it is. (So does cotengra's `SliceFinder`, but it keeps a
copy of the tree for each.) A tree that is best unsliced may have many wide tensors with no variable
in common, so if that costs much, the tree is annealed with them. Annealing needs the kernels.
Without them, bushy trees are drawn and the best to slice is kept.
"""

from __future__ import annotations

import itertools
import math
from array import array

import numpy as np

from tn_backend.numbers import Array
from tn_backend.planning.annealing import Cooling, anneal, can_anneal
from tn_backend.planning.effort import Allowance, Effort
from tn_backend.planning.plan import Plan, from_path
from tn_backend.planning.portfolio import bushy_plan, quick_seconds
from tn_backend.runtime import Budget

# Trees that are only drawn, and not annealed, soon stop getting better.
_MOST_DRAWS = 32
# Among variables that add less than this share to the work, what counts is how much they relieve.
_LEAST_OVERHEAD = 0.05


def slice_plan(plan: Plan, cap: float, slices: int, effort: Effort) -> Plan:
    """Return a plan with at least this many `slices`, and no tensor of more than `cap` entries."""
    allowance, budget = Allowance(effort), effort.budget
    best = _as_it_is(plan, cap, slices, budget)
    small_inputs = max(plan.structure.input_bits) <= math.log2(cap)
    annealing = small_inputs and can_anneal(plan, best.flops, effort)
    seconds, heats, polished = 0.02, itertools.cycle((4.0, 2.0)), plan
    seeds = itertools.count(effort.seed, 2)
    for seed in seeds if annealing else itertools.islice(seeds, _MOST_DRAWS):
        if allowance.spare(best) <= seconds or best.seconds <= 1.2 * plan.seconds:
            break
        bushy = bushy_plan(plan.structure, seed, seconds, effort)
        allowance.count(seconds if annealing else 2 * quick_seconds(plan.structure))
        if annealing:
            starts = (polished, 6.0), (bushy, next(heats))
            found = anneal(
                [Cooling(*start, cap, slices) for start in starts], seconds, seed, effort
            )
            seconds = min(2 * seconds, 0.5)
        elif bushy.seconds > best.seconds:  # slices would only add to that
            continue
        else:
            found = [_as_it_is(bushy, cap, slices, budget)]
        fitting = [
            each for each in found if each.width <= math.log2(cap) + 1e-9 and each.slices >= slices
        ]
        best = polished = min([best, *fitting], key=lambda each: each.seconds)
    return best.ordered_for_memory(budget)


def _as_it_is(plan: Plan, cap: float, slices: int, budget: Budget) -> Plan:
    """Slice a plan without changing its tree, by one variable after another.

    The next is the one that is in most of the work, among those in the tensors that are too large.
    """
    structure, sliced = plan.structure, list(plan.sliced)
    bits, most = np.array(structure.bits), math.log2(cap) + 1e-9
    bits[sliced] = 0
    tensors, products = _incidences(plan, budget)
    while True:
        budget.check()
        excess = np.bincount(tensors[0], bits[tensors[1]], len(plan.bits)) - most
        relief = np.bincount(tensors[1], np.maximum(excess, 0)[tensors[0]], len(bits)) * bits
        enough = math.prod([structure.sizes[variable] for variable in sliced]) >= slices
        if not relief.any() and (enough or not bits.any()):
            return from_path(structure, budget.watch(plan.path), tuple(sliced))
        sizes = np.bincount(products[0], bits[products[1]])
        work = np.exp2(sizes - sizes.max())
        outside = 1 - np.bincount(products[1], work[products[0]], len(bits)) / work.sum()
        # Work that lacks the variable is repeated for each of its states.
        overhead = np.log1p(np.maximum(outside, 0) * (np.exp2(bits) - 1))
        merit = (relief if relief.any() else bits) / (overhead + _LEAST_OVERHEAD)
        sliced.append(int(merit.argmax()))
        bits[sliced[-1]] = 0


def _incidences(plan: Plan, budget: Budget) -> tuple[Array, Array]:
    """Return the columns (tensor, one of its variables), and (step, a variable of its product)."""
    legs = dict(enumerate(plan.structure.inputs))
    tensors, products = array("i"), array("i")
    for number, variables in legs.items():
        tensors.extend([each for variable in variables for each in (number, variable)])
    for number, (a, b, summed) in enumerate(budget.watch(plan.steps), len(legs)):
        product = {*legs.pop(a), *legs.pop(b)}
        legs[number] = tuple(product.difference(summed))
        products.extend([each for variable in product for each in (number, variable)])
        tensors.extend([each for variable in legs[number] for each in (number, variable)])
    return np.reshape(tensors, (-1, 2)).T, np.reshape(products, (-1, 2)).T
