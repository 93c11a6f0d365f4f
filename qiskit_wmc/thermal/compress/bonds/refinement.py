"""Adding modes and Trotter steps in turn, until some quantities are accurate enough."""

from __future__ import annotations

import itertools
import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.thermal.compress.bonds.contractor import Contractor
from qiskit_wmc.thermal.compress.bonds.quantities import BondQuantities
from qiskit_wmc.thermal.compress.bonds.series import Measured, difference, limit, split_limit
from qiskit_wmc.thermal.tasks import ROUNDING
from qiskit_wmc.thermal.trotter.extrapolation import FEWEST_POINTS
from tn_backend.engines import Engine
from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.graph import truncation_error

FIRST_CANDIDATES = 20
_MOST_CANDIDATES = 160
# Each cut discards this many times less than the last. The first is for when `_FAR` times more
# accuracy is needed, and the last for when under `_NEAR` is, or nothing more can be afforded.
_STRIDES = (25.0, 5.0, 2.0)
_FAR = 300
_NEAR = 1.3
# Contractions that are this quick are also spent on environments, and on plans for each k.
_QUICK_SECONDS = 0.05
_SLOW_SECONDS = 2.0
# Only so many numbers of steps are fitted for the loops, since more would amplify their noise.
_MOST_POINTS = 7
# A part of the error is not worked on once it is this far below one that cannot be lowered.
_MINOR = 0.2


class Refined(NamedTuple):
    """Some quantities, their errors, the steps used, and what stopped the work, if anything."""

    values: Array
    errors: Array
    steps: tuple[int, ...]
    obstacle: str = ROUNDING


def refine(wanted: BondQuantities, engine: Engine, budget: Budget) -> Refined:
    """Return the limit of many modes and steps, or what the budget allows of it."""
    work = _BondRefinement(wanted, engine, budget)
    moves = {"modes": work.add_modes, "steps": work.add_steps, "bethe": work.add_bethe_steps}
    blocked = {"noise": ROUNDING}
    while True:
        values, parts = work.estimate()
        errors, allowed = np.sum(list(parts.values()), axis=0), wanted.tolerance(values)
        found = Refined(values, errors, tuple(sorted({*work.steps, *work.bethe})))
        if not (short := errors > allowed).any():
            return found
        excess = {name: (part[short] / allowed[short]).max() for name, part in parts.items()}
        obstacle = max(blocked, key=excess.__getitem__)
        free = [name for name in moves if name not in blocked]
        if max([excess[name] for name in free], default=0) <= _MINOR * excess[obstacle]:
            return found._replace(obstacle=blocked[obstacle])
        # The noise of a coarse cut shows in the remainder too, and more steps would amplify it.
        urgency = dict(excess)
        urgency["modes"] = np.clip(excess["steps"], excess["modes"], 5 * excess["modes"])
        # Belief propagation is by far the cheapest part, so it is not left to be what tips the sum.
        urgency["bethe"] *= 10 if excess["bethe"] > 0.1 else 1
        name = max(free, key=urgency.__getitem__)
        try:
            moves[name](excess[name])
        except TooExpensiveError as error:
            blocked[name] = str(error)


@dataclass(eq=False)
class _BondCut:
    """One choice of ranks, the importance that it discards on each bond, and what it gave."""

    allowed: float
    candidates: int
    ranks: Array
    discarded: Array
    collective: Array
    contractor: Contractor
    points: dict[int, Measured] = field(default_factory=dict)


class _BondRefinement:
    """The cuts and the numbers of steps so far. It begins with the coarsest cut.

    Each move is told how many times too large its part of the error is. One that cannot be made
    raises `TooExpensiveError`, and leaves a state that `estimate` can use.
    """

    def __init__(self, wanted: BondQuantities, engine: Engine, budget: Budget) -> None:
        self._wanted, self._engine, self._budget = wanted, engine, budget
        self._trace = wanted.traces[0]
        self._more_steps = self._trace.steps()
        self._amplifications = np.ones(self._trace.exponent.graph.num_bonds)
        self._cuts: list[_BondCut] = []
        self.steps = list(itertools.islice(self._more_steps, FEWEST_POINTS))
        self.bethe: dict[int, Measured] = {}
        if len(self.steps) < FEWEST_POINTS:
            raise TooExpensiveError("The model is too cold for compression on the bonds.")
        for steps in self.steps:
            self._measure_bethe(steps)
        if not self._complete(self._choose(math.inf, FIRST_CANDIDATES)):
            raise TooExpensiveError("The model's weights leave the range of a float.")

    def add_modes(self, excess: float) -> None:
        last = self._cuts[-1]
        far = excess > _FAR and len(self._cuts) > 1
        near = excess < _NEAR and last.contractor.seconds > _QUICK_SECONDS
        *strides, shortest = _STRIDES[0 if far else 2 if near else 1 :]
        for stride in strides:
            with suppress(TooExpensiveError):
                return self._add_cut(last, stride)
        return self._add_cut(last, shortest)

    def add_steps(self, excess: float) -> None:
        if (steps := next(self._more_steps, None)) is None:
            raise TooExpensiveError(f"The most is {self.steps[-1]} Trotter steps.")
        cut = self._cuts[-1]
        if not np.isfinite(point := self._measure(cut, steps, 1)).all():
            raise TooExpensiveError(f"At {steps} Trotter steps, the cut leaves no positive value.")
        self._measure_bethe(steps)
        cut.points[steps] = point
        self.steps.append(steps)

    def add_bethe_steps(self, excess: float) -> None:
        before = limit(self.bethe, self._wanted.frequencies)[1]
        for _ in range(2):  # one more point may well fail to help, by accident
            steps = next(k for k in itertools.count(self.steps[0]) if k not in self.bethe)
            if not self._measure_bethe(steps):
                break
            if (limit(self.bethe, self._wanted.frequencies)[1] < 0.7 * before).any():
                return
        raise TooExpensiveError(f"The series in the Trotter steps stalls at {max(self.bethe)}.")

    def estimate(self) -> tuple[Array, dict[str, Array]]:
        """Return the quantities, and the parts of their errors by what would lower them."""
        (*earlier, cut), wanted = self._cuts, self._wanted
        points = {k: cut.points[k] for k in self.steps[-_MOST_POINTS:]}
        values, (steps, bethe, noise) = split_limit(points, self.bethe, wanted.frequencies)
        changes = [limit(difference(c.points, cut.points), wanted.frequencies)[0] for c in earlier]
        sensitivity = wanted.sensitivity(cut.discarded * self._amplifications, cut.collective)
        modes = truncation_error(list(map(self._lost, self._cuts)), changes, sensitivity)
        steps = steps + wanted.hidden(self.steps[-1])
        return values, {"modes": modes, "steps": steps, "bethe": bethe, "noise": noise}

    def _lost(self, cut: _BondCut) -> float:
        return float(cut.discarded @ self._amplifications)

    def _add_cut(self, last: _BondCut, stride: float) -> None:
        before = self._lost(last)
        for more in (1, 4, 16, 64, 256) if before else ():
            cut = self._choose(min(last.allowed, before) / (stride * more), last.candidates)
            # A cut that is hardly finer than the last would only make the result look steady.
            if self._lost(cut) * 1.5 < before and self._complete(cut):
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
