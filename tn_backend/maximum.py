"""Maximising a sum of tables, by max-plus contraction on the plans that counts use."""

from __future__ import annotations

from collections.abc import Sequence

from tn_backend import clock
from tn_backend.contraction import Contraction, effort_of
from tn_backend.counter import TensorCounter
from tn_backend.execution.job import index_of
from tn_backend.execution.recipes import forward
from tn_backend.execution.scheduling import Arithmetic
from tn_backend.network.factors import Factor, Table
from tn_backend.network.parts import split
from tn_backend.network.simplify import Simplified, Source
from tn_backend.numbers import Count
from tn_backend.planning.plan import Structure
from tn_backend.planning.portfolio import find_plan
from tn_backend.supervision import controlled


def maximise(sizes: Sequence[int], factors: Sequence[Factor], counter: TensorCounter) -> list[int]:
    """Return a state for each variable that makes the sum of the factors' entries largest.

    The tables are plain and real, over distinct variables. An entry of `-inf` forbids its states.
    """
    started = clock.now()
    states: dict[int, int] = {}
    sources = [Source(factor.variables, factor.table) for factor in factors]
    # If the choices of all steps do not fit in memory, a round settles the variables of the last
    # steps only. With those fixed, the rest is a smaller problem.
    while sources := [
        _fixed(source, states) for source in sources if not states.keys() >= set(source.variables)
    ]:
        parts = split(Simplified(list(sizes), sources, (), Count.of(1)))
        contractions = []
        for part in parts:
            effort = effort_of(counter, Arithmetic.MAX_PLUS.slowdown, started)
            plan = find_plan(Structure(part.inputs, part.sizes), effort, counter.optimize)
            contractions.append(Contraction(plan, forward, Arithmetic.MAX_PLUS, counter))
        memory = counter.available_memory()
        with controlled(contractions, counter, started) as control:
            for part, contraction in zip(parts, contractions):
                found = contraction.job.maximum(part.tables({}), control, memory)
                states |= {part.variables[variable]: state for variable, state in found.items()}
    return [states.get(variable, 0) for variable in range(len(sizes))]


def _fixed(source: Source, states: dict[int, int]) -> Source:
    rest = tuple(variable for variable in source.variables if variable not in states)
    return Source(rest, Table(source.table.values[index_of(source.variables, states)]))
