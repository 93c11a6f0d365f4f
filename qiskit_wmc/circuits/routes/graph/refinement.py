"""`Refinement`: states of growing rank, until truncation and loops together meet a tolerance."""

from __future__ import annotations

import math

import numpy as np

from qiskit_wmc.circuits.routes.graph.errors import EVIDENCE, likely_error, remaining_error
from qiskit_wmc.circuits.routes.graph.evolution import GraphCircuit
from qiskit_wmc.circuits.routes.graph.pacing import Pacing
from qiskit_wmc.circuits.routes.graph.readout import Readout
from qiskit_wmc.errors import TooExpensiveError
from tn_backend.engines import Evaluation
from tn_backend.numbers import Array

ROUNDING = 1e-11
"""No average is known better than this."""

_FIRST_RANK = 2
# The rank doubles, unless that would multiply the time by more than this.
_GROWTH = 4
# The shares of the tolerance: for truncation at most, and for what is cut below the rank.
_CUT_SHARE, _CUTOFF_SHARE = 0.75, 0.03
# A tolerance is far off if it is below this share of the error.
_FAR = 0.01
# A larger error says too little to be offered.
_USELESS = 0.2
# A level that only improves the tolerance that a refusal names may take so long.
_BRIEF_SECONDS = 1.5
# The bytes for each entry of a state: its tensors, their kets, and those of the coarser levels.
_BYTES = 64
# Until two levels have shown it, the weight that is cut is taken to fall as this power of the rank.
_FIRST_POWER = 8.0


class Refinement:
    """The averages of one circuit."""

    def __init__(self, circuit: GraphCircuit, atol: float, pacing: Pacing) -> None:
        self._circuit, self._atol, self._pacing = circuit, atol, pacing
        self._budget = pacing.evaluator.budget
        self._levels: list[Readout] = []
        self._rank, self._ranks = _FIRST_RANK, np.full(circuit.graph.num_bonds, float(_FIRST_RANK))
        self._power, self._slowdown = _FIRST_POWER, self._budget.pace.real(1)
        self._reached = math.inf

    def run(self) -> Evaluation[Array]:
        """Return the averages, or refuse and name a tolerance that they have met."""
        atol, rank, obstacle = self._atol, _FIRST_RANK, ""
        rest = 2 * (EVIDENCE + 1) * self._seconds(rank)
        while not obstacle and self._evolve(rank, rest):
            plain = [level.plain for level in self._recent]
            cut, error, rank = remaining_error(plain), likely_error(plain), self._next_rank()
            # Short loops may be what stands in the way, so they are read before a dear level too.
            dear = self._seconds(rank) > self._pacing.spent and atol < _FAR * cut < _FAR * _USELESS
            if cut < _CUT_SHARE * atol or (dear and self._circuit.graph.has_short_loops):
                error, counted = self._read(cut, atol if cut < _CUT_SHARE * atol else 3 * cut)
                if error <= atol:
                    return Evaluation(self._levels[-1].values, error, "estimate")
                if not counted:
                    obstacle = "The loops of the coupling graph are too strong to count"
            # Reading out takes about as long as the last state does.
            rest = 2 * self._seconds(max(rank, self._rank_for(error / atol)))
            if not obstacle and self._ranks.max(initial=0) < self._rank:
                obstacle, self._pacing.needed = "Its rounding is above the tolerance", math.inf
            elif len(plain) > EVIDENCE and self._is_pointless(error, rank, rest):
                self._pacing.needed = rest
                break
        raise self._refusal(obstacle or f"The state is too entangled for a rank of {self._rank}")

    @property
    def _recent(self) -> list[Readout]:
        """The levels that judge the last."""
        return self._levels[-EVIDENCE - 1 :]

    def _evolve(self, rank: int, rest: float) -> bool:
        """Add a level, unless the limits do not allow it."""
        circuit, budget = self._circuit, self._budget
        evaluator = self._pacing.admit(self._seconds(rank), rest)
        if not (evaluator and budget.allows(0, _BYTES * circuit.entries(self._grown(rank)).sum())):
            return False
        started = budget.spent()
        try:
            state = circuit.evolved(rank, _CUTOFF_SHARE * self._atol, evaluator.budget)
            seconds = budget.spent() - started
            level = Readout(circuit, state, self._atol, evaluator)
        except TooExpensiveError:
            return False
        if self._levels and (weight := level.plain.weight):
            fall = max(self._levels[-1].plain.weight / weight, 1)
            self._power = max(math.log(fall, rank / self._rank), 1)
        self._levels.append(level)
        self._rank, self._ranks = rank, np.array([float(len(each)) for each in state.weights])
        self._slowdown = seconds / circuit.seconds(self._ranks) or self._slowdown
        return True

    def _read(self, cut: float, aim: float) -> tuple[float, bool]:
        """Count the loops of the last level, for an error of `aim` of which truncation has `cut`.

        Returns:
            The whole error, and whether the loops were counted well enough.
        """
        *coarser, last = self._recent
        counted = last.refine(aim - cut - ROUNDING, self._atol, self._pacing)

        def total() -> float:
            best = remaining_error([level.best for level in self._recent])
            return max(cut, best) + last.error + ROUNDING

        # Until its own loops are counted, a coarser level differs from the last by those too.
        for level in coarser[::-1]:
            if total() > (aim if counted else 2 * (cut + last.error)):
                room = math.sqrt(level.plain.weight / max(last.plain.weight, 1e-300))
                level.refine(room * max(aim, last.error) / 8, 1, self._pacing)
        self._reached = min(self._reached, total())
        return total(), counted

    def _next_rank(self) -> int:
        rank, most = 2 * self._rank, _GROWTH * self._seconds(self._rank)
        while rank > self._rank + 1 and self._seconds(rank) > most:
            rank -= 1
        return rank

    def _rank_for(self, excess: float) -> float:
        """Extrapolate to the rank at which the error has fallen by a factor, as the weight does."""
        return float(self._rank * max(excess, 1) ** (1 / self._power))

    def _is_pointless(self, error: float, rank: int, rest: float) -> bool:
        """Whether the tolerance is out of reach, and a rough one either is too or has been met."""
        if self._pacing.may_fit(rest):
            return False
        if 3 * error < _USELESS:
            return self._seconds(rank) > _BRIEF_SECONDS
        return not self._pacing.may_fit(self._seconds(self._rank_for(error / _USELESS)))

    def _grown(self, rank: float) -> Array:
        """Return the ranks of a later level, in which the bonds that are full have grown."""
        return np.where(self._ranks >= self._rank, float(rank), self._ranks)

    def _seconds(self, rank: float) -> float:
        return self._slowdown * self._circuit.seconds(self._grown(rank))

    def _refusal(self, obstacle: str) -> TooExpensiveError:
        """Return the refusal, with a tolerance that some level is found to meet."""
        self._pacing.give_up()
        while self._levels:  # the limits may allow only a coarser one to be read
            cut = remaining_error([level.plain for level in self._recent])
            if 3 * cut < min(self._reached, _USELESS) and not self._levels[-1].stuck:
                self._read(cut, 2 * cut + 2 * ROUNDING)
            self._levels.pop()
        remedy = ""
        if self._reached < _USELESS:
            atol = self._reached / _CUT_SHARE  # so that a new run reads the same level
            unit = 10.0 ** math.floor(math.log10(atol))
            remedy = f"accept atol={math.ceil(atol / unit) * unit:.1g}"
        return self._budget.refusal(obstacle, remedy, self._pacing.needed)
