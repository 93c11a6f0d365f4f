"""Maximising a sum of tables, by max-plus contraction on the plans that counts use."""

from __future__ import annotations

import time
from collections.abc import Sequence

from tn_backend.contraction import Contraction, controlled, plan_for
from tn_backend.counter import TensorCounter
from tn_backend.execution.recipes import forward
from tn_backend.execution.scheduling import Arithmetic
from tn_backend.network.factors import Factor
from tn_backend.network.parts import split
from tn_backend.network.simplify import Simplified, Source
from tn_backend.numbers import Count
from tn_backend.planning.plan import Structure


def maximise(sizes: Sequence[int], factors: Sequence[Factor], counter: TensorCounter) -> list[int]:
    """Return a state for each variable that makes the sum of the factors' entries largest.

    The tables are plain and real, with `-inf` for forbidden states, over distinct variables.
    """
    started = time.monotonic()
    sources = [Source(factor.variables, factor.table) for factor in factors]
    parts = split(Simplified(list(sizes), sources, (), Count.of(1)))
    contractions = []
    for part in parts:
        structure, spent = Structure(part.inputs, part.sizes), time.monotonic() - started
        plan = plan_for(structure, counter, Arithmetic.MAX_PLUS.slowdown, spent)
        contractions.append(Contraction(plan, forward(plan), Arithmetic.MAX_PLUS, counter))
    states = [0] * len(sizes)
    with controlled(contractions, counter, started) as control:
        for part, contraction in zip(parts, contractions):
            for variable, state in contraction.job.maximum(part.tables({}), control).items():
                states[part.variables[variable]] = state
    return states
