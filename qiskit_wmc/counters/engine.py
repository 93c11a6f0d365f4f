"""`CounterEngine`: the adapter that makes any model counter an engine."""

from __future__ import annotations

import cmath
import itertools
import math
from dataclasses import replace

import numpy as np

from qiskit_wmc.counters.clifford import within_reach
from qiskit_wmc.counters.external import ExternalCounter, essential
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.counters.ranges import count_within_floats, fits_floats
from qiskit_wmc.counters.reduction import Reading, checked_precision, count_by_parts
from qiskit_wmc.errors import CounterError, InvalidInputError, TooExpensiveError
from qiskit_wmc.lowering.encoding import encode
from tn_backend.engines import CostReport, Engine, Evaluation, PreparedNetwork, Tables
from tn_backend.engines.exact import ExactEngine
from tn_backend.network import Factor, Network
from tn_backend.numbers import Count, Table, normalised
from tn_backend.runtime import Budget
from tn_backend.simplify.clifford import cheaper_to_count
from tn_backend.wcnf import WCNF

# A counter gives one entry of a matrix for each run.
_MOST_ENTRIES = 1 << 12
_SMALLEST_TRUSTED = 1e-280


class CounterEngine(Engine):
    """Evaluates a network by encoding it as a formula, whatever weights the counter supports."""

    replaceable = False

    def __init__(self, counter: Counter, encoding: str = "log") -> None:
        self.counter, self.encoding = counter, encoding
        self.precision = checked_precision(getattr(counter, "precision", self.precision))
        self.time_limit = getattr(counter, "time_limit", None)

    def prepare(self, network: Network, budget: Budget, *, repeats: float = 1) -> PreparedNetwork:
        return _EncodedNetwork(self, cheaper_to_count(network, budget))

    def count(self, wcnf: WCNF, budget: Budget) -> Count:
        return self.count_as_given(within_reach(wcnf, budget), budget)

    def count_as_given(self, wcnf: WCNF, budget: Budget) -> Count:
        """Count a formula, and leave its Clifford part in it."""
        if isinstance(self.counter, ExternalCounter):  # it reduces by itself, and can be stopped
            return self.counter.count_within(wcnf, budget)
        supported = getattr(self.counter, "supported_weights", "complex")
        if supported == "complex":
            return self._ask(wcnf, budget).value
        return count_by_parts(wcnf, supported, lambda part: self._ask(part, budget))

    def _ask(self, wcnf: WCNF, budget: Budget) -> Reading:
        """Count, and scale the weights if a float has overflowed or may have underflowed."""

        def run(formula: WCNF) -> Reading | None:
            budget.check()
            answer = self.counter.count(formula)
            infinite = isinstance(answer, (float, complex)) and not cmath.isfinite(answer)
            return None if infinite else self._reading(answer)

        budget.check()
        answer = self.counter.count(wcnf)
        if (
            not isinstance(answer, (float, complex))
            or _SMALLEST_TRUSTED < abs(answer) < math.inf
            # A weight of 0 is no underflow.
            or fits_floats(WCNF(wcnf.num_vars, (), {at: w for at, w in wcnf.weights.items() if w}))
        ):
            return self._reading(answer)
        core, factor = essential(wcnf)
        if core.clauses:
            factor *= count_within_floats(core, type(self.counter).__name__, run).value
        return Reading(factor, self.precision)

    def _reading(self, answer: object) -> Reading:
        try:
            return Reading(Count.of(answer), self.precision)
        except InvalidInputError:
            raise CounterError(
                f"{type(self.counter).__name__}.count returned {answer!r}, which is not a finite "
                "number."
            ) from None


class _EncodedNetwork(PreparedNetwork):
    engine: CounterEngine

    def cost(self, budget: Budget) -> CostReport:
        """A counter makes no prediction, so this is the exact engine's, as a guide."""
        return ExactEngine().prepare(self.network, budget).cost(budget)

    def evaluate(self, budget: Budget, tables: Tables | None = None) -> Evaluation:
        network, engine = self.network.with_tables(tables), self.engine
        shape = [network.sizes[variable] for variable in network.outputs]
        if math.prod(shape) > _MOST_ENTRIES:
            raise TooExpensiveError(
                f"An external counter runs once for each entry, and this matrix has more than "
                f"{_MOST_ENTRIES}. Use the built-in counter, or ask for single entries."
            )
        counts = []
        for states in itertools.product(*map(range, shape)):
            pins = [
                Factor((variable,), Table(np.eye(size)[state]))
                for variable, size, state in zip(network.outputs, shape, states)
            ]
            pinned = replace(network, factors=[*network.factors, *pins], outputs=())
            counts.append(engine.count_as_given(encode(pinned, engine.encoding, budget), budget))
        values, exponents = zip(*((count.mantissa, count.exponent) for count in counts))
        table = normalised(np.reshape(values, shape), np.reshape(exponents, shape))
        return Evaluation(table)
