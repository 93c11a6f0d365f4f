"""`Recipe`: the steps to carry out, and the ways to derive one from a plan.

Derivatives, gradients, batches and slices are all ordinary contraction steps here, so they need no
kernels of their own.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tn_backend.numbers import Table
from tn_backend.planning.plan import Plan, PlanStep

Axes = tuple[int, ...]

_ONE = Table(np.ones(()))


@dataclass(frozen=True, eq=False)
class Recipe:
    """Steps that may use a tensor more than once, and may have several results.

    Attributes:
        sizes: The size of each variable.
        leaves: The axes of each input, and then of each constant.
        steps: The steps.
        results: Each tensor that is wanted, and the order in which to give its axes.
        constants: The tables of the last leaves.
        batch: The variable whose states are separate problems, each with its own exponent.
        cut: The inputs that differ from slice to slice.
        shared: How many of the first steps are the same in every slice.
    """

    sizes: Sequence[int]
    leaves: Sequence[Axes]
    steps: Sequence[PlanStep]
    results: Sequence[tuple[int, Axes]]
    constants: Sequence[Table] = field(default_factory=tuple)
    batch: int | None = None
    cut: Sequence[int] = ()
    shared: int = 0


def forward(plan: Plan) -> Recipe:
    """Return the recipe for the value of the network."""
    structure = plan.structure
    results = [(len(plan.bits) - 1, structure.output)]
    return Recipe(structure.sizes, structure.inputs, plan.steps, results)


def with_series(plan: Plan, varying: Collection[int], terms: int) -> Recipe:
    """Return the recipe for a power series of the value, given series for some inputs.

    The terms of a series are one more axis, in front. Where two series meet, the smaller operand
    is first made into the triangular matrix that multiplies by it.
    """
    structure = plan.structure
    sizes, leaves = list(structure.sizes), list(structure.inputs)
    series: list[int | None] = [None] * len(leaves)

    def new_axis() -> int:
        sizes.append(terms)
        return len(sizes) - 1

    for leaf in varying:
        series[leaf] = axis = new_axis()
        leaves[leaf] = (axis, *leaves[leaf])
    number = list(range(len(leaves)))
    meetings = max(len(varying) - 1, 0)
    first = len(leaves) + meetings
    steps: list[PlanStep] = []
    for larger, smaller, summed in plan.steps:
        a, b, other = series[larger], series[smaller], number[smaller]
        if a is not None and b is not None:
            series.append(axis := new_axis())
            leaves.append((axis, a, b))
            steps.append((other, len(leaves) - 1, (b,)))
            other, summed = first + len(steps) - 1, (*summed, a)
        else:
            series.append(b if a is None else a)
        steps.append((number[larger], other, summed))
        number.append(first + len(steps) - 1)
    product = Table(np.fromfunction(lambda k, i, j: 1.0 * (i + j == k), (terms,) * 3))
    axes = structure.output if series[-1] is None else (series[-1], *structure.output)
    return Recipe(sizes, leaves, steps, [(number[-1], axes)], [product] * meetings)


def with_gradients(plan: Plan, probes: Sequence[int], ones: Collection[int]) -> Recipe:
    """Return the recipe for the value, and for its gradient in each probe input.

    The gradient in a tensor is the rest of the network, its *environment*; one backward pass yields
    them all. It lacks the axes that no other input has. For a probe among the `ones`, whose entries
    are all 1, any tensor that has its variables will do when multiplied by its own environment, so
    a few tensors cover many probes.
    """
    structure = plan.structure
    inputs = len(structure.inputs)

    def shifted(tensor: int) -> int:  # makes room for the constant 1 after the inputs
        return tensor + (tensor >= inputs)

    legs = [*map(frozenset, structure.inputs), frozenset[int]()]
    steps: list[PlanStep] = []
    parent: dict[int, tuple[int, int]] = {}

    def contract(a: int, b: int, kept: Iterable[int]) -> int:
        both = legs[a] | legs[b]
        legs.append(both.intersection(kept))
        steps.append((a, b, tuple(both - legs[-1])))
        return len(legs) - 1

    for first, second, summed in plan.steps:
        a, b = shifted(first), shifted(second)
        made = contract(a, b, (legs[a] | legs[b]).difference(summed))
        parent[a], parent[b] = (made, b), (made, a)
    top = len(legs) - 1
    readers = _readers([probe for probe in probes if probe in ones], legs, parent)
    needed = set()
    for tensor in (*readers, *(probe for probe in probes if probe not in ones)):
        while tensor != top and tensor not in needed:
            needed.add(tensor)
            tensor = parent[tensor][0]
    environment = {top: inputs}
    found: dict[int, int] = {}

    def read(a: int, b: int, probes: list[int]) -> None:
        # A function that called itself would keep `legs` alive until the next garbage collection.
        waiting = [(a, b, probes)]
        while waiting:
            a, b, group = waiting.pop()
            joint = contract(a, b, {variable for probe in group for variable in legs[probe]})
            if half := len(group) // 2:
                waiting += (joint, inputs, group[half:]), (joint, inputs, group[:half])
            else:
                found[group[0]] = joint

    for tensor in sorted(needed | {top}, reverse=True):
        if tensor != top:
            above, sibling = parent[tensor]
            environment[tensor] = contract(environment[above], sibling, legs[tensor])
        if tensor in readers:
            read(tensor, environment[tensor], readers[tensor])
    results: list[tuple[int, Axes]] = [(top, ())]
    for probe in probes:
        tensor = found[probe] if probe in ones else environment[probe]
        results.append((tensor, tuple(v for v in structure.inputs[probe] if v in legs[tensor])))
    return Recipe(structure.sizes, [*structure.inputs, ()], steps, results, [_ONE])


def _readers(
    probes: Sequence[int], legs: list[frozenset[int]], parent: dict[int, tuple[int, int]]
) -> dict[int, list[int]]:
    """Assign each probe to a tensor that has all its variables, using few tensors.

    The candidates are the largest operand of the step that sums one of them, and so on downward.
    The environment of a small operand would cost as much as that of the large one again.
    """
    operands = {made: (tensor, sibling) for tensor, (made, sibling) in parent.items()}
    chains = []
    for probe in probes:
        own, last = legs[probe], probe
        while own and last in parent and own <= legs[parent[last][0]]:
            last = parent[last][0]
        chain = [probe] if not own or last not in parent else []
        below = operands[parent[last][0]] if not chain else ()
        while holders := [tensor for tensor in below if own <= legs[tensor]]:
            chain.append(max(holders, key=lambda tensor: len(legs[tensor])))
            below = operands.get(chain[-1], ())
        chains.append((chain, probe))
    readers: dict[int, list[int]] = {}
    for chain, probe in sorted(chains):
        reader = next((tensor for tensor in chain if tensor in readers), chain[0])
        readers.setdefault(reader, []).append(probe)
    return readers


def with_batch(recipe: Recipe, varying: Collection[int], members: int) -> Recipe:
    """Give some inputs, and so the one result, a leading axis over separate problems."""
    batch = len(recipe.sizes)
    leaves = [(batch, *axes) if n in varying else axes for n, axes in enumerate(recipe.leaves)]
    results = [(tensor, (batch, *axes)) for tensor, axes in recipe.results]
    sizes = [*recipe.sizes, members]
    return replace(recipe, sizes=sizes, leaves=leaves, results=results, batch=batch)


def without(recipe: Recipe, sliced: Collection[int]) -> Recipe:
    """Return the recipe of one slice, in which some variables are fixed."""
    if not sliced:
        return recipe

    def rest(axes: Axes) -> Axes:
        return tuple(axis for axis in axes if axis not in sliced)

    first = len(recipe.leaves)
    varies = [rest(axes) != axes for axes in recipe.leaves]
    for a, b, _ in recipe.steps:
        varies.append(varies[a] or varies[b])
    order = sorted(range(first, len(varies)), key=varies.__getitem__)
    number = dict(zip([*range(first), *order], range(len(varies))))
    steps = [recipe.steps[tensor - first] for tensor in order]
    return replace(
        recipe,
        leaves=[rest(axes) for axes in recipe.leaves],
        steps=[(number[a], number[b], rest(summed)) for a, b, summed in steps],
        results=[(number[tensor], rest(axes)) for tensor, axes in recipe.results],
        cut=[leaf for leaf in range(first) if varies[leaf]],
        shared=varies[first:].count(False),
    )
