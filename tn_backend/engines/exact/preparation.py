"""Simplifying and planning a network: as it is, or with its Clifford part summed out."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from tn_backend.engines.exact.options import ExactOptions
from tn_backend.errors import TooExpensiveError
from tn_backend.network import Factor, Network
from tn_backend.planning.effort import Effort
from tn_backend.planning.plan import Plan
from tn_backend.planning.portfolio import find_plan, require_planning
from tn_backend.runtime import Budget, timings
from tn_backend.simplify.clifford import Census, Eliminated, eliminate_clifford, take_census
from tn_backend.simplify.parts import Component, split
from tn_backend.simplify.rules import Simplified, simplify
from tn_backend.wcnf import WCNF
from tn_backend.wcnf.to_network import network_of

# Elimination is tried if the best plan takes this many times what it is predicted to.
_WORTHWHILE = 8
# The first plan of a small network says little, and the next comes sooner than a census.
_BRIEF_SECONDS = 0.005
# Unless the other factors are few, it gets at most this many times its predicted time.
_LONGEST_TRY = 40
# The estimate for the result may be too high by this factor.
_ESTIMATE_ERROR = 16


class Planned(NamedTuple):
    """A simplified network, its independent parts, and a plan for each."""

    simplified: Simplified
    parts: list[Component]
    plans: list[Plan]
    seconds: float


def plan_network(
    network: Network,
    options: ExactOptions,
    budget: Budget,
    weight: Callable[[Component], float],
    integers: bool,
) -> Planned:
    """Return the cheaper of the plans with and without Clifford elimination.

    Args:
        network: The network.
        options: The options of the planners.
        budget: The limits.
        weight: For a part, how many times the work of one real contraction its plan will do.
        integers: Whether tables of integers must stay exact.
    """

    def planned(simplified: Simplified, alternative: Callable[[float, float], float]) -> Planned:
        require_planning(len(simplified.factors), budget)
        parts = split(simplified.sizes, simplified.factors, simplified.outputs)
        plans, seconds = [], 0.0
        for part in budget.watch(parts):
            effort = replace(options.effort(budget, weight(part)), alternative=alternative)
            plans.append(find_plan(part.structure, effort))
            seconds += plans[-1].seconds * effort.weight
        return Planned(simplified, parts, plans, seconds)

    simplified = simplify(network, budget, integers)
    # A path or a tree that the user gave fits only the network as it is.
    if integers or not isinstance(options.optimize, str):
        return planned(simplified, lambda *_: math.inf)
    elimination = _Elimination(network, simplified, budget)
    plain = planned(simplified, elimination.seconds)
    if elimination.seconds(plain.seconds, math.inf) > _ESTIMATE_ERROR * plain.seconds:
        return plain
    if elimination.found is None:
        return plain
    reduced = planned(simplify(elimination.found.network, budget), lambda *_: plain.seconds)
    return reduced if reduced.seconds < plain.seconds else plain


class _Elimination:
    """Clifford elimination, tried once a search has shown that the network is costly as it is."""

    def __init__(self, network: Network, simplified: Simplified, budget: Budget) -> None:
        self.network, self.simplified, self.budget = network, simplified, budget
        self.predicted = timings.CLIFFORD_FACTOR_SECONDS * (len(network.factors) + 50)
        self.found: Eliminated | None = None
        self._allowed = 0.0

    def seconds(self, best: float, searched: float) -> float:
        """Estimate the result's time, given that of the best plan and that of the search so far."""
        costly = searched > _BRIEF_SECONDS and best > _WORTHWHILE * self.predicted
        if costly and self._source is not None:
            source, census = self._source
            allowed = math.inf if census.few else min(searched, _LONGEST_TRY * self.predicted)
            if not self.budget.pace.counted:
                allowed = min(allowed, best / 2)
            elif not census.few:  # whether a try ends in time would depend on the clock
                allowed = 0
            # A try that ran out of time is repeated only with much more.
            if allowed > 2 * max(self.predicted, 2 * self._allowed):
                self._allowed = allowed
                with suppress(TooExpensiveError):
                    self.found = eliminate_clifford(source, self.budget.share(0.8).within(allowed))
                    self._allowed = math.inf
        return math.inf if self.found is None else self.found.seconds

    @cached_property
    def _source(self) -> tuple[Network, Census] | None:
        """The network to start from, if it is promising, and what it is made of."""
        network, census = self.network, take_census(self.network, self.budget)
        untagged = all(factor.picks is None for factor in self.simplified.factors)
        if untagged and not (census.promising and census.few):
            # In a formula, the tables of gates appear only once their clauses have been merged.
            merged = _as_network(self.simplified)
            own = take_census(merged, self.budget)
            if own.promising and 4 * own.others < census.others:
                network, census = merged, own
        return (network, census) if census.promising else None


def merged_network(wcnf: WCNF, budget: Budget) -> Network:
    """Return a formula's network, simplified so that the clauses of each gate are one table."""
    return _as_network(simplify(network_of(wcnf, Effort(budget)), budget))


def _as_network(simplified: Simplified) -> Network:
    factors = [Factor(*factor[:3]) for factor in simplified.factors]
    factors.sort(key=lambda factor: max(factor.variables, default=0))
    used = {variable for factor in factors for variable in factor.variables}
    sizes = [size if variable in used else 1 for variable, size in enumerate(simplified.sizes)]
    return Network(sizes, factors, simplified.outputs, simplified.scale)
