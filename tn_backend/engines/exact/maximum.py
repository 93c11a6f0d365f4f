"""Maximising a sum of tables, by max-plus contraction on the plans that counts use.

The kernels find the maximum, and do not record how they reached it. The states come from
*checkpoints*: a few tensors that the contraction keeps, which cut its tree into segments. Once the
variables at the top of a segment are fixed, it is a far smaller problem of the same kind, whose
solution fixes those of the segments below. A sliced contraction fixes the variables of its best
slice too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from tn_backend.engines.exact.backtracking import backtrack, is_narrow
from tn_backend.engines.exact.contraction import Contraction, workers_for
from tn_backend.engines.exact.execution.arithmetic import Arithmetic
from tn_backend.engines.exact.execution.checkpoints import segments, with_checkpoints
from tn_backend.engines.exact.execution.job import index_of
from tn_backend.engines.exact.options import ExactOptions
from tn_backend.network import Factor
from tn_backend.numbers import Table
from tn_backend.planning.plan import Plan
from tn_backend.planning.portfolio import find_plan
from tn_backend.runtime import Budget, uncollected
from tn_backend.simplify.parts import Component, split
from tn_backend.simplify.rules import ReducedFactor

# Checkpoints take about so many times the memory of the contraction itself.
_CHECKPOINT_MEMORY = 2


@uncollected()
def maximise(
    sizes: Sequence[int], factors: Sequence[Factor], options: ExactOptions, budget: Budget
) -> list[int]:
    """Do `Engine.maximise`."""
    search = _Traceback(sizes, options, budget)
    search.settle([ReducedFactor(each.variables, each.table) for each in factors], budget.memory)
    return [search.states.get(variable, 0) for variable in range(len(sizes))]


class _Traceback:
    def __init__(self, sizes: Sequence[int], options: ExactOptions, budget: Budget) -> None:
        self.sizes, self.options, self.budget = sizes, options, budget
        # The plan decides among tied states, so it may not depend on the clock.
        effort = options.effort(budget, Arithmetic.MAX_PLUS.slowdown, counted=True, compiled=True)
        self.effort = replace(effort, kept=_CHECKPOINT_MEMORY)
        self.states: dict[int, int] = {}

    def settle(self, factors: list[ReducedFactor], memory: int) -> None:
        """Give all variables of the factors their best states, in about so many bytes."""
        states = self.states
        while factors := [
            _fixed(factor, states)
            for factor in self.budget.watch(factors)
            if not states.keys() >= set(factor.variables)
        ]:
            for part in split(self.sizes, factors):
                plan = find_plan(part.structure, self.effort)
                if is_narrow(plan, memory):
                    self._record(part, backtrack(plan, part.tables({}), memory, self.budget))
                else:
                    self._contract(part, plan, memory)

    def _contract(self, part: Component, plan: Plan, memory: int) -> None:
        """Settle the variables of the last steps, or of all if their checkpoints fit."""
        derive = partial(with_checkpoints, room=memory / 2 / Arithmetic.MAX_PLUS.itemsize)
        contraction = Contraction(plan, derive, Arithmetic.MAX_PLUS, self.options, self.budget)
        tables = part.tables({})
        with workers_for([contraction], self.budget) as workers:
            found, kept = contraction.job.maximum(tables, workers)
        self._record(part, found)
        recipe = contraction.job.recipe
        tensors = dict(enumerate(zip(recipe.leaves, tables)))
        for (number, _), (axes, values) in zip(recipe.results[1:], kept):
            tensors[number] = axes, Table(values)
        for segment in segments(recipe):
            factors = [
                ReducedFactor(tuple([part.variables[axis] for axis in axes]), table)
                for axes, table in map(tensors.__getitem__, segment)
            ]
            self.settle(factors, max(memory - contraction.job.peak_bytes, memory // 8))

    def _record(self, part: Component, found: dict[int, int]) -> None:
        self.states |= {part.variables[variable]: state for variable, state in found.items()}


def _fixed(factor: ReducedFactor, states: dict[int, int]) -> ReducedFactor:
    if states.keys().isdisjoint(factor.variables):
        return factor
    rest = tuple([variable for variable in factor.variables if variable not in states])
    return ReducedFactor(rest, Table(factor.table.values[index_of(factor.variables, states)]))
