"""`Contractor`: the value of a `RankedNetwork` at chosen ranks, and averages in it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tn_backend.engines import Engine, PreparedNetwork
from tn_backend.engines.boundary import BoundaryEngine
from tn_backend.network import Factor, Network
from tn_backend.numbers import Array, Count, Table
from tn_backend.runtime import Budget, timings
from tn_backend.states.graph import RankedNetwork, ReducedNetwork, merged_tensor, reduce_network

# The environment of a bond has up to this norm with no frustration at all.
_USUAL_NORM = 1.5
_STRONG_FRUSTRATION = 3.0
# A plan may well turn out too costly, so its search gets only this share of the time.
_PLANNING = 0.3
# A boundary is considered where a plan with no search takes this long, and must be so much quicker.
_SLOW_SECONDS = 2.0
_SEARCH_GAIN = 4
# A prediction leaves out the site tensors that are larger than this, as if their bonds were cut.
_MOST_PLANNED = 1 << 18
_WORK = "Contracting with more modes"


@dataclass(eq=False)
class Contractor:
    """Contracts networks at chosen ranks, and plans each shape only once.

    Attributes:
        engine: The engine for the reduced networks.
        rtol: The relative error that a value may have. If it is above 0, a planar network goes to
            the boundary engine where that is cheaper.
        repeats: About how many contractions of each shape will follow.
        optional: Whether there is a cheaper choice, so that a forecast beyond the time refuses.
        seconds: The predicted time of the last contraction that was planned.
        swept: Whether that one went to the boundary engine.
    """

    engine: Engine
    rtol: float = 0.0
    repeats: int = 1
    optional: bool = False
    seconds: float = 0.0
    swept: bool = False
    _plans: dict[Hashable, PreparedNetwork] = field(default_factory=dict)

    def likely_seconds(self, ranked: RankedNetwork, ranks: Array, budget: Budget) -> float:
        """Predict the time of one contraction, with no search for a plan."""
        variable, sizes = np.cumsum(ranks > 1) - 1, ranks[ranks > 1].tolist()
        factors = []
        for site in budget.watch(range(ranked.graph.num_sites)):
            axes = tuple(int(variable[leg >> 1]) for leg in ranked.wide_legs(site, ranks))
            if axes and math.prod(shape := [sizes[axis] for axis in axes]) <= _MOST_PLANNED:
                factors.append(Factor(axes, Table(np.broadcast_to(1.0, shape)), site))
        return self._rough_plan(Network(sizes, factors), ranked.graph.planar, budget)[0]

    def log_value(self, ranked: RankedNetwork, ranks: Array, budget: Budget) -> tuple[float, float]:
        """Return the logarithm of the value and the engine's error; NaN if it is not positive."""
        reduced = reduce_network(ranked, ranks, (), budget)
        value, error = self._value(reduced, {}, ranked.graph.planar, budget)
        if not (value.mantissa.real > abs(value.mantissa.imag) and error < 0.5):
            return math.nan, math.nan
        return ranked.log_scale + value.log_abs, -math.log1p(-error)

    def amplifications(self, ranked: RankedNetwork, ranks: Array, budget: Budget) -> Array:
        """For each bond, return how much more its errors count than belief propagation expects.

        That follows from the norm of its true environment. It is 1 unless frustration forces the
        bond into states that it would avoid by itself.
        """
        reduced, norms = reduce_network(ranked, ranks, (), budget), np.ones(len(ranks))
        gradients = self._gradients(reduced, budget)
        for variables, table, tag in budget.watch(reduced.network.factors):
            for axis, variable in enumerate(variables):
                if variable < len(reduced.bonds) and tag in gradients:
                    others = [n for n in range(len(variables)) if n != axis]
                    environment = np.tensordot(table.values, gradients[tag], (others, others))
                    norms[reduced.bonds[variable]] = np.linalg.norm(environment)
        found = np.where(np.isfinite(norms), np.maximum(norms / _USUAL_NORM, 1), 1)
        # A bond between two frustrated loops receives amplified messages from both.
        found = np.maximum(found, ranked.graph.beside(found, 1).prod(axis=1) / found)
        # Under strong frustration the environments are themselves unsure, on every bond.
        return found * max(found.max(initial=1) / _STRONG_FRUSTRATION, 1)

    def averages(
        self,
        ranked: RankedNetwork,
        ranks: Array,
        insertions: Sequence[Mapping[int, Array]],
        budget: Budget,
    ) -> Array:
        """Return the value with each insertion of operators on sites, over the value with none.

        One backward pass serves all insertions on one site, and one more each set of bonds that
        share no site. Any other insertion takes a contraction of its own.
        """
        found, graph = np.full(len(insertions), np.nan, complex), ranked.graph
        single: list[int] = []
        distant: list[int] = []
        paired = defaultdict(list)
        for number, insertion in enumerate(insertions):
            if (bond := graph.bond_of.get(frozenset(insertion))) is not None:
                paired[bond].append(number)
            else:
                (single if len(insertion) == 1 else distant).append(number)

        def tensor(site: int, number: int) -> Array:
            budget.check()
            return ranked.site_tensor(site, ranks, insertions[number][site], budget).values

        if single or distant:
            reduced = reduce_network(ranked, ranks, (), budget)
            gradients = self._gradients(reduced, budget) if single else {}
            for number in single:
                (site,) = insertions[number]
                found[number] = np.sum(gradients.get(site, np.nan) * tensor(site, number))
            if distant and (total := self._value(reduced, {}, False, budget)[0]).mantissa:
                for number in distant:
                    tensors = {site: tensor(site, number) for site in insertions[number]}
                    ratio = self._value(reduced, tensors, False, budget)[0] / total
                    found[number] = complex(ratio) if ratio.log_abs > -100 else 0
        for matching in graph.matchings(list(paired)):
            gradients = self._gradients(reduce_network(ranked, ranks, matching, budget), budget)
            for bond in matching:
                gradient = np.ravel(gradients.get(graph.ends[bond, 0], np.nan))
                for number in paired[bond]:
                    both = merged_tensor(ranked, ranks, bond, insertions[number], budget)
                    found[number] = np.sum(gradient * both.ravel())
        return found.real

    def _value(
        self, reduced: ReducedNetwork, changed: Mapping[int, Array], planar: bool, budget: Budget
    ) -> tuple[Count, float]:
        """Return the value with some sites' tensors changed, and its relative error."""
        value = Count.of(1)
        for site, scalar in reduced.scalars.items():
            value *= Count.of(changed[site].item() if site in changed else scalar)
        if not (tables := reduced.tables):
            return value, 0.0
        tables |= {site: Table(values) for site, values in changed.items() if values.ndim}
        found = self._prepared(reduced.network, planar, budget).evaluate(budget, tables)
        return value * found.value.entry(), found.error

    def _gradients(self, reduced: ReducedNetwork, budget: Budget) -> dict[Hashable, Array]:
        """Return the gradient of the logarithm of the value in each tensor."""
        found: dict[Hashable, Array] = {s: np.array(1 / x) for s, x in reduced.scalars.items()}
        if tables := reduced.tables:
            prepared = self.engine.prepare(reduced.network, budget.share(_PLANNING), repeats=3)
            self.seconds = prepared.cost(budget).seconds
            budget.require(_WORK, 3 * self.seconds * self.repeats)
            found |= prepared.log_gradients(budget, list(tables))
        return found

    def _prepared(self, network: Network, planar: bool, budget: Budget) -> PreparedNetwork:
        key = tuple(network.sizes), tuple(factor.variables for factor in network.factors)
        if key not in self._plans:
            prepared = (
                self._rough_plan(network, planar, budget)[1] if planar and self.rtol else None
            )
            self.swept = prepared is not None
            if prepared is None:
                planning = budget.share(_PLANNING)
                prepared = self.engine.prepare(network, planning, repeats=self.repeats)
            self.seconds = prepared.cost(budget).seconds
            seconds = self.seconds * self.repeats
            if self.optional and not budget.allows(seconds):
                raise budget.refusal(f"{_WORK} may take {seconds:.2g} s")
            # The rank that a boundary will need is only a guess, but an exact width is certain.
            budget.require(_WORK, 0 if self.swept else seconds)
            self._plans[key] = prepared
        return self._plans[key]

    def _rough_plan(
        self, network: Network, planar: bool, budget: Budget
    ) -> tuple[float, PreparedNetwork | None]:
        """Return the likely time of a network, and the sweep of a boundary if that is the best."""
        seconds = self.engine.prepare(network, budget, repeats=0).flops(budget)
        seconds *= timings.STREAM_SECONDS
        if self.rtol and planar and seconds > _SLOW_SECONDS:
            swept = BoundaryEngine(self.rtol).prepare(network, budget)
            if _SEARCH_GAIN * (cost := swept.cost(budget).seconds) < seconds:
                return cost, swept
        return seconds, None
