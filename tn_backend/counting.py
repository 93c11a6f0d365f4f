"""Counting weighted CNF formulas with the built-in counter."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from tn_backend import clock
from tn_backend.compiled import CompiledNetwork
from tn_backend.contraction import effort_of
from tn_backend.counter import TensorCounter
from tn_backend.errors import InvalidInputError, TooExpensiveError
from tn_backend.network.from_cnf import network_of, weight_table
from tn_backend.numbers import Count
from tn_backend.planning.cost import CostReport
from tn_backend.planning.portfolio import find_plan
from tn_backend.wcnf.formula import WCNF

# How many evaluations a compiled formula is planned for.
_REPEATS = 20
_SEARCH_ADVICE = (
    'A counter that searches often counts a wide formula at once: try counter="ganak" in '
    "qiskit_wmc.count."
)


def count(wcnf: WCNF, *, counter: TensorCounter | None = None) -> Count:
    """Return the weighted model count.

    If every weight is a non-negative integer, the count is exact up to 2**53, and beyond that when
    exact arithmetic is cheap. `Count.exact` says which.
    """
    try:
        return _compile(wcnf, counter).count()
    except TooExpensiveError as error:
        raise TooExpensiveError(f"{error} {_SEARCH_ADVICE}") from None


def estimate_cost(wcnf: WCNF, *, counter: TensorCounter | None = None) -> CostReport:
    """Plan the count, and report its cost without running it."""
    return _compile(wcnf, counter).cost


def compile_wcnf(wcnf: WCNF, *, counter: TensorCounter | None = None) -> CompiledWCNF:
    """Plan the count once, to evaluate it with many sets of weights."""
    return CompiledWCNF(wcnf, counter)


class CompiledWCNF:
    """A planned formula that takes new weights with no new planning. Made by `compile_wcnf`."""

    def __init__(self, wcnf: WCNF, counter: TensorCounter | None = None) -> None:
        self._wcnf = _checked(wcnf)
        self._network = _compile(wcnf, counter, range(1, wcnf.num_vars + 1))

    @property
    def cost(self) -> CostReport:
        """The predicted cost of one count."""
        return self._network.cost

    def count(self, weights: Mapping[int, Any] | None = None) -> Count:
        """Return the count with these weights. Other literals keep those of the formula."""
        new = WCNF(self._wcnf.num_vars, (), weights or {}).weights
        tables = {
            variable: weight_table(
                *(new.get(lit, self._wcnf.weight(lit)) for lit in (-variable, variable))
            )
            for variable in map(abs, new)
        }
        return self._network.evaluate(dict(tables)).entry()


def _checked(wcnf: WCNF) -> WCNF:
    if not isinstance(wcnf, WCNF):
        raise InvalidInputError(f"Expected a WCNF, got a {type(wcnf).__name__}. See read_wcnf.")
    return wcnf


def _compile(
    wcnf: WCNF, counter: TensorCounter | None, tagged: Collection[int] = ()
) -> CompiledNetwork:
    chosen = TensorCounter() if counter is None else counter
    if not isinstance(chosen, TensorCounter):
        raise InvalidInputError(
            f"This needs a TensorCounter, not {counter!r}. qiskit_wmc.count takes other counters."
        )
    started = clock.now()
    effort = replace(effort_of(chosen, 0.5, started), slicing=False)
    planner = partial(find_plan, effort=effort, optimize=chosen.optimize)
    network = network_of(_checked(wcnf), planner, tagged)
    exact = not tagged and all(map(_is_small_natural, wcnf.weights.values()))
    return CompiledNetwork(
        network, chosen, repeats=_REPEATS if tagged else 1, exact=exact, started=started
    )


def _is_small_natural(weight: Any) -> bool:
    return isinstance(weight, (int, float)) and 0 <= weight < 2**53 and weight == int(weight)
