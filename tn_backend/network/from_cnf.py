"""Turning a weighted CNF formula into a factor network."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import lru_cache

import numpy as np

from tn_backend.network.factors import Factor, Network, Table
from tn_backend.numbers import Count
from tn_backend.wcnf.formula import WCNF

Clause = tuple[int, ...]
# Given the variables of some tensors, returns the pairs that a good plan joins, in order.
PathFinder = Callable[[Sequence[tuple[int, ...]]], Iterable[Sequence[int]]]

# A longer clause is factored: as one table it would tie all its variables to each other.
_LONGEST_TABLE = 5


def network_of(wcnf: WCNF, find_path: PathFinder, tagged: Collection[int] = ()) -> Network:
    """Return a network whose value is the formula's count.

    The weights of the `tagged` variables become factors tagged with the variable's number. The
    simplifier then finds the equivalent literals and the defined variables in the tables.
    """
    propagated = _propagate(wcnf.clauses)
    if propagated is None:
        return Network([], [], scale=Count.of(0))
    units, clauses = propagated
    weighted = {abs(literal) for literal in wcnf.weights}.union(tagged)
    used = {abs(literal) for clause in clauses for literal in clause}
    used |= weighted | {abs(literal) for literal in units}
    # Literals become 2 * variable + sign, over the variables that occur, numbered from 0.
    code = {}
    for number, variable in enumerate(sorted(used)):
        code[variable], code[-variable] = 2 * number + 1, 2 * number
    short = [(code[literal],) for literal in units]
    long = []
    for clause in clauses:
        (short if len(clause) <= _LONGEST_TABLE else long).append(
            tuple(sorted(map(code.__getitem__, clause)))
        )
    variables = len(used)
    if long:
        variables = _factor_along_plan(long, short, variables, find_path)
    factors = _tables(short)
    for variable in sorted(weighted):
        table = weight_table(wcnf.weight(-variable), wcnf.weight(variable))
        factors.append(
            Factor((code[variable] >> 1,), table, variable if variable in tagged else None)
        )
    return Network([2] * variables, factors, scale=Count.of(1 << (wcnf.num_vars - len(used))))


def weight_table(negative: object, positive: object) -> Table:
    """Return the table of a variable's two weights."""
    if type(negative) is type(positive) is float:
        return Table(np.array([negative, positive]))
    return Table.of([negative, positive])


def _propagate(given: Sequence[Clause]) -> tuple[set[int], list[Clause]] | None:
    """Return the forced literals and what is left of the clauses, or `None` on a contradiction."""
    clauses = []
    for clause in given:
        literals = set(clause)
        if len(set(map(abs, literals))) == len(literals):
            clauses.append(literals)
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


def _factor_along_plan(
    long: list[Clause], short: list[Clause], variables: int, find_path: PathFinder
) -> int:
    """Add short clauses that mean the same as the long ones, and return the new variable count.

    The plan is made with one variable standing for each long clause. Wherever it joins two parts
    of a clause, a new variable takes their disjunction, so the clause adds one bit to any tensor.
    """
    inputs = list({tuple(code >> 1 for code in clause): None for clause in short})
    # For each tensor: the clauses that it has part of, and the literal for that part.
    partial: list[dict[int, int]] = [{} for _ in inputs]
    for number, clause in enumerate(long):
        for code in clause:
            inputs.append((code >> 1, variables + number))
            partial.append({number: code})
    remaining = list(map(len, long))
    for a, b, *_ in find_path(inputs):
        small, large = sorted((partial[a], partial[b]), key=len)
        for number, code in small.items():
            if number not in large:
                large[number] = code
                continue
            other = large.pop(number)
            remaining[number] -= 1
            if remaining[number] == 1:
                short.append(tuple(sorted((code, other))))
                continue
            either = large[number] = 2 * variables + 1
            variables += 1
            # All three clauses of the definition are written over the same variables: one table.
            for x in (code, code ^ 1):
                for y in (other, other ^ 1):
                    holds = x != code or y != other
                    short.append((*sorted((x, y)), either if holds else either ^ 1))
        partial.append(large)
    return variables


def _tables(clauses: Iterable[Clause]) -> list[Factor]:
    """Return one table for all the clauses over each set of variables."""
    forbidden: dict[tuple[int, ...], int] = defaultdict(int)
    for clause in clauses:
        falsifying = 0
        for code in clause:
            falsifying = 2 * falsifying + (~code & 1)
        forbidden[tuple([code >> 1 for code in clause])] |= 1 << falsifying
    return [
        Factor(variables, _table(len(variables), mask)) for variables, mask in forbidden.items()
    ]


@lru_cache(maxsize=4096)
def _table(rank: int, forbidden: int) -> Table:
    values = [float(~forbidden >> entry & 1) for entry in range(1 << rank)]
    return Table(np.array(values).reshape((2,) * rank))
