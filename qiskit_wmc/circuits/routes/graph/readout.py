"""`Readout`: the averages in one graph state, on regions that grow until the loops are counted."""

from __future__ import annotations

import math

import numpy as np

from qiskit_wmc.circuits.routes.graph.errors import Approximation, likely_error, remaining_error
from qiskit_wmc.circuits.routes.graph.evolution import GraphCircuit
from qiskit_wmc.circuits.routes.graph.pacing import Pacing
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from tn_backend.numbers import Array, table_ratio
from tn_backend.states.graph import GraphState, Regions

# Each region leaves out no walk of more than this share of the strongest that the last left out.
_FALL = 1 / 5
# A region is expected to take so many times as long as the one before.
_GROWTH = 3.0
# The share of the tolerance for messages that have not quite settled.
_UNSETTLED_SHARE = 0.01


class Readout:
    """The averages of some products in a state, at first by belief propagation alone.

    Attributes:
        plain: The averages by belief propagation, with what the gates cut from the state.
        values: The best averages so far.
        stuck: Whether the limits have stopped the regions from growing.
    """

    def __init__(
        self, circuit: GraphCircuit, state: GraphState, atol: float, evaluator: Evaluator
    ) -> None:
        products = circuit.products
        # Each message that reaches a product's sites may move its average by its own error.
        legs = max(sum(len(state.graph.legs[site]) for site in each) for each in products) or 1
        self._regions = Regions(state, products, _UNSETTLED_SHARE * atol / legs, evaluator.budget)
        self._unsettled = legs * self._regions.unsettled
        ranks = np.ones(state.graph.num_bonds, int)
        self.values = np.array(
            [self._average(n, ranks, evaluator)[0] for n in range(len(products))]
        )
        self.plain = circuit.truncated(self.values.copy(), state)
        self.stuck, self._seconds = False, 0.0
        # For each product: its regions so far, their error, and the strongest walk outside them.
        self._levels: list[list[Approximation]] = [[] for _ in products]
        self._errors, self._strongest = np.full((2, len(products)), math.inf)

    @property
    def best(self) -> Approximation:
        """The best averages so far, with what the gates cut from the state."""
        return self.plain._replace(values=self.values)

    @property
    def error(self) -> float:
        """The largest error that the loops outside the regions may make."""
        return float(self._errors.max()) + self._unsettled

    def refine(self, tolerance: float, goal: float, pacing: Pacing) -> bool:
        """Grow the regions to a tolerance, on the way to a goal. Return whether it was met."""
        budget, allowed = pacing.evaluator.budget, tolerance - self._unsettled
        while self.error > tolerance and not self.stuck:
            short = np.flatnonzero((self._errors > allowed) & (self._strongest > 0)).tolist()
            error = max(
                [likely_error(self._levels[n]) for n in short if self._levels[n]], default=0
            )
            more = math.log(max(error / goal, 1), 1 / _FALL)
            step = _GROWTH * self._seconds * len(short)
            evaluator = pacing.admit(step, step * _GROWTH ** max(more - 1, 0))
            if not (evaluator and short and allowed > 0):
                self.stuck = True
                break
            started = budget.spent()
            try:
                for number in short:
                    self._grow(number, evaluator)
            except TooExpensiveError:
                self.stuck = True
            self._seconds = (budget.spent() - started) / len(short)
        return self.error <= tolerance

    def _grow(self, number: int, evaluator: Evaluator) -> None:
        levels, threshold = self._levels[number], _FALL * self._strongest[number]
        ranks, weights = self._regions.region(number, threshold, evaluator.budget)
        value, error = self.values[number], 0.0
        if levels:
            value, error = self._average(number, ranks, evaluator)
        # All the bonds of a walk have its weight, so they are one part.
        left_out = np.sqrt(weights.sum(keepdims=True))
        levels.append(self.plain._replace(values=np.array(value), left_out=left_out))
        self.values[number], self._errors[number] = value, remaining_error(levels) + error
        self._strongest[number] = weights.max(initial=0)

    def _average(self, number: int, ranks: Array, evaluator: Evaluator) -> tuple[float, float]:
        """Return an average in a region, and the error that the engine adds to it."""
        found = evaluator.evaluate(self._regions.network(number, ranks, evaluator.budget))
        norm, total = (found.value.rearranged(lambda array, n=n: array[n]) for n in (0, 1))
        # With some of its modes missing, the norm may vanish. Such a value must show as a change.
        value = np.nan_to_num(table_ratio(total, norm), nan=9, posinf=9, neginf=9)
        return float(value), 2 * found.error
