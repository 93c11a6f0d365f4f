"""Turning a weighted CNF formula into a factor network."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import chain

import numpy as np

from tn_backend.network import Factor, Network
from tn_backend.numbers import Count, Table
from tn_backend.planning.effort import Effort
from tn_backend.wcnf.formula import WCNF
from tn_backend.wcnf.long_clauses import factor
from tn_backend.wcnf.numerals import Weight
from tn_backend.wcnf.preprocessing import Clause, drop_unused_definitions, propagate


def network_of(wcnf: WCNF, effort: Effort, tagged: Collection[int] = ()) -> Network:
    """Return a network whose value is the formula's count.

    The weights of the `tagged` variables become factors tagged with the variable's number. The
    simplifier then finds the equivalent literals and the other defined variables in the tables.
    """
    watch = effort.budget.watch
    propagated = propagate(watch(wcnf.clauses))
    if propagated is None:
        return Network([], [], scale=Count.of(0))
    (units, open_clauses), weight = propagated, wcnf.weight
    indifferent = {v for v in _variables(open_clauses) if weight(v) == weight(-v)}
    defined, clauses = drop_unused_definitions(
        open_clauses, indifferent.difference(tagged), effort.budget
    )
    # Either literal will do for a defined variable, since both weigh the same.
    fixed = {abs(literal): literal for literal in (*units, *defined)}

    constrained = sorted(_variables(clauses))
    code = {}
    for place, variable in enumerate(constrained):
        code[variable], code[-variable] = 2 * place + 1, 2 * place
    coded = (list(map(code.__getitem__, clause)) for clause in watch(clauses))
    constraints, order = factor(coded, len(constrained), effort)
    # Number the variables in that order, which is one that the planner tries.
    numbers = sorted(range(len(order)), key=order.__getitem__)
    factors = [
        Factor(tuple(map(numbers.__getitem__, scope)), _table(len(scope), forbidden))
        for scope, forbidden in watch(constraints.items())
    ]

    number_of, size = dict(zip(constrained, numbers)), len(order)
    for variable in watch(sorted(set(map(abs, wcnf.weights)).union(tagged))):
        if variable not in number_of:
            number_of[variable], size = size, size + 1
        scope, table = (number_of[variable],), weight_table(weight(-variable), weight(variable))
        factors.append(Factor(scope, table, variable if variable in tagged else None))
        if variable in fixed:
            factors.append(Factor(scope, _table(1, 0b01 if fixed[variable] > 0 else 0b10)))
    free = wcnf.num_vars - len(number_of.keys() | fixed.keys())
    return Network([2] * size, factors, scale=Count.of(1 << free))


def weight_table(negative: Weight, positive: Weight) -> Table:
    """Return the table of a variable's two weights."""
    if type(negative) is type(positive) is float:
        return Table(np.array([negative, positive]))
    return Table.of([negative, positive])


def _variables(clauses: Iterable[Clause]) -> set[int]:
    return set(map(abs, chain.from_iterable(clauses)))


@lru_cache(maxsize=4096)
def _table(rank: int, forbidden: int) -> Table:
    values = [float(~forbidden >> entry & 1) for entry in range(1 << rank)]
    return Table(np.array(values).reshape((2,) * rank))
