"""Adding modes and Trotter steps in turn, until some quantities are accurate enough."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.thermal.compress.bonds.contractor import Contractor
from qiskit_wmc.thermal.compress.bonds.quantities import BondQuantities
from qiskit_wmc.thermal.compress.bonds.series import Measured, difference, limit, split_limit
from qiskit_wmc.thermal.trotter.extrapolation import FEWEST_POINTS, richardson_weights
from qiskit_wmc.thermal.trotter.limit import TrotterLimit
from tn_backend.engines import Engine
from tn_backend.engines.boundary import Tolerance
from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.graph import truncation_error

FIRST_CANDIDATES = 20
_MOST_CANDIDATES = 160
# A cut discards so many times less than the last: what it takes, with some to spare, within this
# range. Its geometric middle is for the cuts before there is an estimate of the error.
_STRIDES = (2.0, 16.0)
# Contractions that are this quick are also spent on environments, and on plans for each k.
_QUICK_SECONDS = 0.05
_SLOW_SECONDS = 2.0
# Only so many numbers of steps are fitted for the loops, since more would amplify their noise.
_MOST_POINTS = 7


@dataclass(eq=False)
class _BondCut:
    """One choice of ranks, the importance that it discards on each bond, and what it gave.

    `discarded` is for the most steps so far, and `discarded_at` for each number of them.
    """

    allowed: float
    candidates: int
    ranks: Array
    discarded: Array
    collective: Array
    contractor: Contractor
    points: dict[int, Measured] = field(default_factory=dict)
    discarded_at: dict[int, Array] = field(default_factory=dict)


class BondLimit(TrotterLimit):
    """The cuts and the numbers of steps so far. It begins with the coarsest cut."""

    def __init__(self, wanted: BondQuantities, engine: Engine, budget: Budget) -> None:
        super().__init__(len(wanted.poles))
        self._wanted, self._engine, self._budget = wanted, engine, budget
        self._trace = wanted.traces[0]
        self._amplifications = np.ones(self._trace.exponent.graph.num_bonds)
        self._cuts: list[_BondCut] = []
        self._cut_errors: dict[int, Array] = {}
        self.steps = list(itertools.islice(self._trace.steps(), FEWEST_POINTS))
        self.bethe: dict[int, Measured] = {}
        if len(self.steps) < FEWEST_POINTS:
            raise TooExpensiveError("The model is too cold for compression on the bonds.")
        for steps in self.steps:
            self._measure_bethe(steps)
        if not self._complete(self._choose(math.inf, FIRST_CANDIDATES)):
            raise TooExpensiveError("The model's weights leave the range of a float.")

    def most_urgent(self, excess: Mapping[str, float]) -> str:
        """See `TrotterLimit`."""
        urgency = dict(excess)
        if "modes" in excess:
            # The noise of a coarse cut shows in the remainder too, and more steps would amplify it.
            urgency["modes"] = np.clip(excess.get("steps", 0), excess["modes"], 5 * excess["modes"])
        if excess.get("bethe", 0) > 0.1:
            # Belief propagation is by far the cheapest part, so it is not left to tip the sum.
            urgency["bethe"] *= 10
        return super().most_urgent(urgency)

    def lower(self, part: str, excess: Array, tolerance: Tolerance, budget: Budget) -> None:
        """See `TrotterLimit`."""
        self._budget = budget
        budget.check()
        if part == "modes":
            self._add_modes(float(excess.max()))
        elif part == "steps":
            self._add_steps()
        else:
            self._add_bethe_steps()

    def _add_modes(self, excess: float) -> None:
        last, (shortest, longest) = self._cuts[-1], _STRIDES
        stride = min(1.25 * excess, longest) if excess < math.inf else math.sqrt(shortest * longest)
        while stride > shortest:
            with suppress(TooExpensiveError):
                return self._add_cut(last, stride, optional=True)
            stride /= 3
        return self._add_cut(last, shortest, optional=False)

    def _add_steps(self) -> None:
        if (steps := next((k for k in self._trace.steps() if k > self.steps[-1]), None)) is None:
            raise TooExpensiveError(f"The most is {self.steps[-1]} Trotter steps.")
        cut = self._cuts[-1]
        if not np.isfinite(point := self._measure(cut, steps, 1)).all():
            raise TooExpensiveError(f"At {steps} Trotter steps, the cut leaves no positive value.")
        self._measure_bethe(steps)
        cut.points[steps] = point
        # More steps have more modes, so ranks that lost nothing before may do so here.
        cut.discarded = np.maximum(cut.discarded, cut.discarded_at[steps])
        self.steps.append(steps)

    def _add_bethe_steps(self) -> None:
        before = limit(self.bethe, self._wanted.poles)[1]
        for _ in range(2):  # one more point may well fail to help, by accident
            steps = next(k for k in itertools.count(self.steps[0]) if k not in self.bethe)
            if not self._measure_bethe(steps):
                break
            if (limit(self.bethe, self._wanted.poles)[1] < 0.7 * before).any():
                return
        raise TooExpensiveError(f"The series in the Trotter steps stalls at {max(self.bethe)}.")

    def estimate(self) -> tuple[Array, dict[str, Array]]:
        """See `TrotterLimit`."""
        (*earlier, cut), wanted = self._cuts, self._wanted
        points = {k: cut.points[k] for k in self.steps[-_MOST_POINTS:]}
        values, (steps, bethe, noise) = split_limit(points, self.bethe, wanted.poles)
        changes = [limit(difference(c.points, cut.points), wanted.poles)[0] for c in earlier]
        sensitivity = wanted.sensitivity(cut.discarded * self._amplifications, cut.collective)
        # The fit passes on a loss that all steps share, and amplifies one that only the last have.
        shared = np.minimum([cut.discarded_at[k] for k in points], cut.discarded)
        fitted = richardson_weights(list(points)) @ shared
        gain = max(np.abs(fitted) @ self._amplifications / (self._lost(cut) or 1), 1)
        modes = truncation_error(list(map(self._lost, self._cuts)), changes, gain * sensitivity)
        # A finer cut with a larger error has shown that the earlier errors were too small.
        if self._cut_errors and len(earlier) not in self._cut_errors:
            self.errors[modes > self._cut_errors[len(earlier) - 1]] = math.inf
        self._cut_errors[len(earlier)] = modes
        steps = steps + wanted.hidden(self.steps[-1])
        return values, {"modes": modes, "steps": steps, "bethe": bethe, "rounding": noise}

    def _lost(self, cut: _BondCut) -> float:
        return float(cut.discarded @ self._amplifications)

    def _add_cut(self, last: _BondCut, stride: float, optional: bool) -> None:
        before = self._lost(last)
        for more in (1, 4, 16, 64, 256) if before else ():
            cut = self._choose(min(last.allowed, before) / (stride * more), last.candidates)
            cut.contractor.optional = optional
            # A cut that is hardly finer than the last would only make the result look steady.
            if self._lost(cut) * 1.5 < before and self._complete(cut):
                cut.contractor.optional = False
                return
        raise TooExpensiveError(
            f"The bonds cannot be cut more finely than at rank {last.ranks.max(initial=1)}."
        )

    def _choose(self, allowed: float, candidates: int) -> _BondCut:
        """Choose the ranks that discard about so much importance at the most steps."""
        while True:
            ranked = self._trace.ranked(self.steps[-1], allowed, candidates, self._budget)
            neglected = float(ranked.neglected @ self._amplifications)
            enough = ranked.unseen @ self._amplifications <= max(allowed, neglected)
            if enough or candidates >= _MOST_CANDIDATES:
                break
            candidates *= 2
        ranks = ranked.ranks_for(max(allowed, neglected / 2), self._amplifications)
        discarded = ranked.discarded(ranks)
        contractor = Contractor(self._engine, self._wanted.contraction_rtol(discarded.sum()))
        return _BondCut(allowed, candidates, ranks, discarded, ranked.collective, contractor)

    def _complete(self, cut: _BondCut) -> bool:
        """Measure a cut at every number of steps, and keep it if it has a value at each."""
        for left in range(len(self.steps), 0, -1):
            steps = self.steps[left - 1]
            cut.points[steps] = self._measure(cut, steps, left)
            if not np.isfinite(cut.points[steps]).all():
                return False
        # The environments of a cut that discards everything are no guide, so better ones are worth
        # more time.
        unknown = self._cuts and self._lost(self._cuts[-1]) > 1 and not cut.contractor.swept
        if cut.contractor.seconds < (_SLOW_SECONDS if unknown else _QUICK_SECONDS):
            ranked = self._trace.ranked(self.steps[-1], cut.allowed, cut.candidates, self._budget)
            exact = Contractor(self._engine)
            self._amplifications = exact.amplifications(ranked, cut.ranks, self._budget)
        self._cuts.append(cut)
        return True

    def _measure(self, cut: _BondCut, steps: int, left: int) -> Measured:
        traces, budget = self._wanted.traces, self._budget
        networks = [trace.ranked(steps, cut.allowed, cut.candidates, budget) for trace in traces]
        ranks = cut.ranks
        if cut.contractor.seconds < _QUICK_SECONDS or len(traces) > 1:
            # The ranks suit the most steps. Here they might split a multiplet, at random.
            ranks = networks[0].whole_multiplets(ranks)
        cut.discarded_at[steps] = networks[0].discarded(ranks)
        cut.contractor.repeats = left * len(traces)
        return self._wanted.measure(cut.contractor, steps, networks, ranks, budget)

    def _measure_bethe(self, steps: int) -> bool:
        if steps not in self.bethe:
            networks = []
            for trace in self._wanted.traces:
                if (network := trace.bethe(steps, self._budget)) is None:
                    return False
                networks.append(network)
            ranks, contractor = np.ones(len(self._amplifications), int), Contractor(self._engine)
            point = self._wanted.measure(contractor, steps, networks, ranks, self._budget)
            if not np.isfinite(point).all():
                return False
            self.bethe[steps] = point
        return True
