"""Shrinking a set of clauses before it becomes tables, by rules that need no table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from tn_backend.runtime import Budget

Clause = tuple[int, ...]

# Beyond this many inputs, a definition is recognised by unit propagation alone: an AND or an OR.
_TRUTH_TABLE_INPUTS = 14


def propagate(given: Iterable[Iterable[int]]) -> tuple[set[int], list[Clause]] | None:
    """Return the forced literals and what is left of the clauses, or `None` on a contradiction.

    What is left has no tautology, no repeated literal, and no forced variable.
    """
    clauses = [row for row in map(set, given) if len(set(map(abs, row))) == len(row)]
    if not all(clauses):
        return None
    todo = [next(iter(clause)) for clause in clauses if len(clause) == 1]
    occurrences = defaultdict(list)
    for open_literals in clauses if todo else ():
        for literal in open_literals:
            occurrences[literal].append(open_literals)
    units: set[int] = set()
    for literal in todo:
        if literal not in units:
            units.add(literal)
            for open_literals in occurrences[-literal]:
                open_literals.remove(-literal)
                if not open_literals:
                    return None
                if len(open_literals) == 1:
                    todo.extend(open_literals)
    return units, [tuple(clause) for clause in clauses if units.isdisjoint(clause)]


def drop_unused_definitions(
    clauses: Sequence[Clause], candidates: Collection[int], budget: Budget
) -> tuple[set[int], Sequence[Clause]]:
    """Remove the variables whose clauses only define them, and then those that only they used.

    Each model of the clauses that are left extends to the removed variables in exactly one way.

    Returns:
        The removed variables, which are among the `candidates`, and the clauses that are left.
    """
    removed: set[int] = set()
    if not candidates:
        return removed, clauses
    alive = dict.fromkeys(map(frozenset, clauses))
    holders: dict[int, set[frozenset[int]]] = defaultdict(set)
    for clause in budget.watch(alive):
        for literal in clause:
            holders[literal].add(clause)
    todo = set(candidates)
    while todo:
        budget.check()
        variable = todo.pop()
        if _defines(holders[variable], holders[-variable], variable, budget):
            removed.add(variable)
            for clause in holders[variable] | holders[-variable]:
                del alive[clause]
                for literal in clause:
                    holders[literal].remove(clause)
                todo.update(filter(candidates.__contains__, map(abs, clause)))
    return removed, list(map(tuple, alive)) if removed else clauses


def _defines(
    positive: set[frozenset[int]], negative: set[frozenset[int]], variable: int, budget: Budget
) -> bool:
    """Whether these clauses allow exactly one value of `variable`, whatever the others are."""
    for first in budget.watch(positive):
        for second in negative:
            short, long = (first, second) if len(first) < len(second) else (second, first)
            if not any(-literal in long and abs(literal) != variable for literal in short):
                return False  # some assignment allows neither value
    # No assignment may allow both values, so the shares that the clauses decide must add up to 1.
    clauses = [*positive, *negative]
    # A minimal contradiction has more clauses than variables (Tarsi), so long clauses are in none.
    return sum(0.5 ** (len(clause) - 1) for clause in clauses) >= 1 and _is_contradiction(
        [clause - {variable, -variable} for clause in clauses if len(clause) <= len(clauses)]
    )


def _is_contradiction(clauses: Sequence[frozenset[int]]) -> bool:
    """Whether there is no model. A large contradiction may go unnoticed."""
    variables = {abs(literal) for clause in clauses for literal in clause}
    if len(variables) > _TRUTH_TABLE_INPUTS:
        return propagate(clauses) is None
    # A set of assignments is the bits of an integer.
    models = everything = (1 << (1 << len(variables))) - 1
    holds = {}
    for place, variable in enumerate(variables):
        holds[-variable] = everything // ((1 << (1 << place)) + 1)
        holds[variable] = everything ^ holds[-variable]
    for clause in clauses:
        satisfying = 0
        for literal in clause:
            satisfying |= holds[literal]
        models &= satisfying
    return not models
