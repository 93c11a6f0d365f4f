"""Clauses as small constraints, with the long ones factored along a plan.

The plan is made with one variable standing for each long clause. Wherever it joins two parts of a
clause, a new variable takes their disjunction. So a clause adds one bit to a tensor, and two where
two tensors meet that both have part of it. Nothing is subtracted, so nothing cancels.

A literal here is the code `2 * variable + state`: it holds when the variable is in that state.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from tn_backend.planning.effort import Effort
from tn_backend.planning.plan import Plan, Structure, from_order, from_path
from tn_backend.planning.portfolio import find_plan
from tn_backend.runtime import Budget

# For some variables in rising order, a bit for each entry of their table that is forbidden.
Constraints = dict[tuple[int, ...], int]

# A longer clause is factored: as one table it would tie all its variables to each other.
_LONGEST_TABLE = 5
# A factoring that costs less than this is not worth comparing with another.
_CHEAP_SECONDS = 0.02


class Factored(NamedTuple):
    """Constraints, and all their variables in a good order to sum them out in, if one is known."""

    constraints: Constraints
    order: Sequence[int]


def factor(clauses: Iterable[list[int]], variables: int, effort: Effort) -> Factored:
    """Return constraints with the same models, each extended in one way to the new variables."""
    short: Constraints = {}
    long = []
    for clause in clauses:
        if len(clause) <= _LONGEST_TABLE:
            _require(short, clause)
        else:
            long.append(clause)
    if not long:
        return Factored(short, range(variables))
    inputs = list(short)
    for number, clause in enumerate(long, variables):
        inputs += [(code >> 1, number) for code in clause]
    budget, structure = effort.budget, Structure(inputs, [2] * (variables + len(long)))
    tree = find_plan(structure, replace(effort, slicing=False))
    best = _along(tree, short, long, budget)
    if len(long) > 1 and (seconds := _seconds(best, budget)) > _CHEAP_SECONDS:
        line = _along(_straightened(tree, budget), short, long, budget)
        best = line if _seconds(line, budget) < seconds else best
    return best


def _require(constraints: Constraints, clause: Iterable[int]) -> None:
    falsifying, variables = 0, []
    for code in sorted(clause):
        falsifying = 2 * falsifying + (~code & 1)
        variables.append(code >> 1)
    scope = tuple(variables)
    constraints[scope] = constraints.get(scope, 0) | 1 << falsifying


def _along(plan: Plan, short: Constraints, long: list[list[int]], budget: Budget) -> Factored:
    given = len(plan.structure.sizes) - len(long)
    constraints, remaining = dict(short), list(map(len, long))
    # For each tensor: the clauses that it has part of, and the literal for that part.
    partial: list[dict[int, int]] = [{} for _ in short]
    partial += [{number: code} for number, clause in enumerate(long) for code in clause]
    last_use = [0] * given
    for step, (a, b, summed) in enumerate(budget.watch(plan.steps)):
        for variable in summed:
            if variable < given:
                last_use[variable] = step
        small, large = sorted((partial[a], partial[b]), key=len)
        for number, code in small.items():
            if number not in large:
                large[number] = code
                continue
            x, y = sorted((code, large.pop(number)))
            last_use[x >> 1] = last_use[y >> 1] = step
            remaining[number] -= 1
            if remaining[number] == 1:
                _require(constraints, (x, y))
                continue
            either = len(last_use)
            last_use.append(step)
            large[number] = 2 * either + 1
            # `either` may not be false, except where x and y both are; there it may not be true.
            neither = 4 * (~x & 1) + 2 * (~y & 1)
            constraints[x >> 1, y >> 1, either] = 0b01010101 ^ (0b11 << neither)
        partial.append(large)
    # Within a step the new variables go first: each is replaced by the next of its clause.
    order = sorted(range(len(last_use)), key=lambda v: (last_use[v], v < given))
    return Factored(constraints, order)


def _straightened(plan: Plan, budget: Budget) -> Plan:
    """Return a plan with one growing tensor, which takes the inputs of one variable at a time."""
    structure, leaves = plan.structure, len(plan.structure.inputs)
    sizes = [1] * leaves
    for a, b, _ in plan.steps:
        sizes.append(sizes[a] + sizes[b])
    # Finishing the larger branch first keeps few variables open.
    sequence: dict[int, None] = {}
    stack = [len(sizes) - 1]
    while stack:
        node = stack.pop()
        if node >= leaves:
            stack += sorted(plan.steps[node - leaves][:2], key=sizes.__getitem__)
        elif node not in sequence:
            sequence.update(dict.fromkeys(structure.holders[structure.inputs[node][0]]))
    first, *rest = sequence
    return from_path(structure, zip([first, *range(leaves, 2 * leaves)], budget.watch(rest)))


def _seconds(factored: Factored, budget: Budget) -> float:
    structure = Structure(list(factored.constraints), [2] * len(factored.order))
    return from_order(structure, budget.watch(factored.order)).seconds
