"""`Plan`: an order of pairwise contractions, with its cost."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from tn_backend.planning.cost import entries, step_seconds
from tn_backend.runtime import Budget
from tn_backend.runtime.timings import RUN_SECONDS, TOUCH_SECONDS

if TYPE_CHECKING:
    from cotengra import ContractionTree

# Two tensors by number, and the variables summed out of their product. Inputs are numbered first,
# and each step's result takes the next number.
PlanStep = tuple[int, int, tuple[int, ...]]

# Below this many entries in all, a step's time is lost in the interpreter's.
_NEGLIGIBLE_BITS = 6


@dataclass(frozen=True, eq=False)
class Structure:
    """A network without its numbers: at least two inputs, over the variables `0..len(sizes)-1`."""

    inputs: Sequence[tuple[int, ...]]
    sizes: Sequence[int]
    output: tuple[int, ...] = ()

    @cached_property
    def holders(self) -> list[list[int]]:
        """For each variable, the inputs that have it."""
        found: list[list[int]] = [[] for _ in self.sizes]
        for number, variables in enumerate(self.inputs):
            for variable in variables:
                found[variable].append(number)
        return found

    @cached_property
    def neighbours(self) -> list[set[int]]:
        """For each variable, the others that share an input, or the output, with it."""
        found: list[set[int]] = [set() for _ in self.sizes]
        for variables in (*self.inputs, self.output):
            for variable in variables:
                found[variable].update(variables)
        for variable, near in enumerate(found):
            near.discard(variable)
        return found

    @cached_property
    def bits(self) -> list[float]:
        """For each variable, the base-2 logarithm of its size."""
        return list(map(math.log2, self.sizes))

    @cached_property
    def input_bits(self) -> list[float]:
        """For each input, the base-2 logarithm of its size."""
        return [sum(map(self.bits.__getitem__, variables)) for variables in self.inputs]

    def in_letters(self) -> tuple[list[list[str]], list[str], dict[str, int]]:
        """Return the inputs, output and sizes with one character for each variable."""
        names = [letter(variable) for variable in range(len(self.sizes))]
        inputs = [[names[variable] for variable in variables] for variables in self.inputs]
        return inputs, [names[variable] for variable in self.output], dict(zip(names, self.sizes))


def letter(variable: int) -> str:
    """Return the character that names a variable to cotengra and opt_einsum."""
    return chr(variable + (0x100 if variable < 0xD000 else 0x1100))  # skipping the surrogates


@dataclass(frozen=True, eq=False)
class Plan:
    """A way to contract a structure.

    Attributes:
        bits: The base-2 logarithm of the size of every tensor in one slice, by number.
        flops: The multiply-adds of all slices.
        seconds: The predicted time for real numbers, beyond that of starting each step once.
        sliced: The variables that each slice fixes. They are still among those that steps sum.
        restarts: How often the later slices start a step again.
    """

    structure: Structure
    steps: list[PlanStep]
    bits: list[float]
    flops: float
    seconds: float
    sliced: tuple[int, ...] = ()
    restarts: float = 0.0

    @property
    def slices(self) -> int:
        """The number of slices."""
        return math.prod([self.structure.sizes[variable] for variable in self.sliced])

    @cached_property
    def width(self) -> float:
        """The base-2 logarithm of the size of the largest tensor in one slice."""
        return round(max(self.bits), 9)

    @cached_property
    def whole_width(self) -> float:
        """The width that the tree would have with no slicing."""
        return from_path(self.structure, self.path).width if self.sliced else self.width

    @property
    def path(self) -> list[tuple[int, int]]:
        """The tree, as a path in static single assignment form."""
        return [step[:2] for step in self.steps]

    def tree(self) -> ContractionTree:
        """Return the plan as a cotengra tree."""
        from cotengra import ContractionTree

        # Tracking works out each node's legs as it is made. Later that would take deep recursion.
        tracked = {"track_flops": True, "track_write": True, "track_size": True}
        tree = ContractionTree.from_path(
            *self.structure.in_letters(), ssa_path=self.path, **tracked
        )
        for variable in self.sliced:
            tree.remove_ind_(letter(variable))
        return tree

    def ordered_for_memory(self, budget: Budget) -> Plan:
        """Return the same tree with its steps in an order that keeps few tensors alive."""
        leaves = len(self.structure.inputs)
        sizes = list(map(entries, self.bits))
        peaks = sizes[:leaves]
        children = []
        for number, (a, b, _) in enumerate(self.steps, leaves):
            first, second = (a, b) if peaks[a] - sizes[a] >= peaks[b] - sizes[b] else (b, a)
            children.append((first, second))
            together = sizes[a] + sizes[b] + sizes[number]
            peaks.append(max(peaks[first], sizes[first] + peaks[second], together))
        path = post_order(leaves, children, len(sizes) - 1)
        return from_path(self.structure, budget.watch(path), self.sliced)


def post_order(leaves: int, children: Sequence[Sequence[int]], top: int) -> list[tuple[int, int]]:
    """Return the path of a tree in which node `leaves + i` has the children `children[i]`."""
    nodes, stack = [], [top]
    while stack:
        node = stack.pop()
        if node >= leaves:
            nodes.append(node)
            stack.extend(children[node - leaves])
    number = list(range(leaves + len(children)))
    path = []
    for new, node in enumerate(reversed(nodes), leaves):
        first, second = children[node - leaves]
        path.append((number[first], number[second]))
        number[node] = new
    return path


def from_path(
    structure: Structure, path: Iterable[Sequence[int]], sliced: tuple[int, ...] = ()
) -> Plan:
    """Return the plan of a path in static single assignment form, with steps of any arity."""
    builder = _PlanBuilder(structure, sliced)
    number = list(range(len(structure.inputs)))
    for group in path:
        number.append(builder.join_all([number[member] for member in group]))
    return builder.finish()


def from_order(structure: Structure, order: Iterable[int]) -> Plan:
    """Return the plan that eliminates the variables in this order."""
    builder = _PlanBuilder(structure)
    parent, holders = builder.parent, structure.holders
    for variable in order:
        if builder.uses[variable] > 1 and variable not in structure.output:
            builder.join_all(list({_root(parent, holder) for holder in holders[variable]}))
    return builder.finish()


def _root(parent: list[int], tensor: int) -> int:
    """Return the latest tensor that this one has become part of, shortening the path to it."""
    while (above := parent[tensor]) != tensor:
        parent[tensor] = parent[above]
        tensor = above
    return tensor


class _PlanBuilder:
    """Adds steps one at a time, in time proportional to the rank of the smaller operand."""

    def __init__(self, structure: Structure, sliced: tuple[int, ...] = ()) -> None:
        self.structure, self.sliced = structure, sliced
        if sliced:
            sizes = [1 if n in sliced else size for n, size in enumerate(structure.sizes)]
            structure = replace(structure, sizes=sizes)
        self.variable_bits = structure.bits
        self.slices = entries(sum([self.structure.bits[variable] for variable in sliced]))
        # Only what depends on a sliced variable is done again for each slice.
        self.varying = {
            holder for variable in sliced for holder in self.structure.holders[variable]
        }
        self.legs = list(map(set, structure.inputs))
        self.bits = list(structure.input_bits)
        self.parent = list(range(len(self.legs)))
        self.uses = list(map(len, structure.holders))
        for variable in structure.output:
            self.uses[variable] += 1
        self.private: dict[int, list[int]] = {}
        for variable, uses in enumerate(self.uses):
            if uses == 1:
                self.private.setdefault(structure.holders[variable][0], []).append(variable)
        self.steps: list[PlanStep] = []
        self.flops = self.seconds = self.restarts = 0.0

    def join_all(self, tensors: list[int]) -> int:
        tensors.sort(key=self.bits.__getitem__)
        result = tensors[0]
        for tensor in tensors[1:]:
            result = self._join(tensor, result)
        return result

    def _join(self, a: int, b: int) -> int:
        bits, uses, variable_bits = self.bits, self.uses, self.variable_bits
        if bits[a] < bits[b]:
            a, b = b, a
        legs, total = self.legs[a], bits[a]
        summed = self.private.pop(a, []) + self.private.pop(b, []) if self.private else []
        # What only one input has is summed out of it first, and so does not multiply the work.
        saved = sum([variable_bits[variable] for variable in summed]) if summed else 0
        for variable in self.legs[b]:
            if variable in legs:
                uses[variable] -= 1
                if uses[variable] == 1:
                    summed.append(variable)
            else:
                legs.add(variable)
                total += variable_bits[variable]
        operations = entries(max(total - saved, bits[a]) if saved else total)
        result = total
        for variable in summed:
            legs.remove(variable)
            result -= variable_bits[variable]
        seconds = 0.0
        if total > _NEGLIGIBLE_BITS:
            seconds = step_seconds(operations, entries(bits[a]), entries(bits[b]), entries(result))
        number = self.parent[a] = self.parent[b] = len(bits)
        if a in self.varying or b in self.varying:
            self.varying.add(number)
            operations *= self.slices
            seconds = self.slices * (seconds + RUN_SECONDS) - RUN_SECONDS
            self.restarts += self.slices - 1
        self.flops += operations
        self.seconds += seconds
        self.parent.append(number)
        self.legs.append(legs)
        self.legs[b].clear()
        bits.append(result)
        self.steps.append((a, b, tuple(summed)))
        return number

    def finish(self) -> Plan:
        self.join_all([tensor for tensor, above in enumerate(self.parent) if tensor == above])
        seconds = self.seconds + TOUCH_SECONDS * entries(max(self.bits))
        flops, seconds = (min(cost, entries(math.inf)) for cost in (self.flops, seconds))
        return Plan(
            self.structure, self.steps, self.bits, flops, seconds, self.sliced, self.restarts
        )
