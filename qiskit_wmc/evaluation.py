"""`Evaluator`: the engine and the budget of one public call; and the calls that only evaluate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import tn_backend
from qiskit_wmc.counters.dispatch import adapted
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.expressions.nodes import Matrix, Scalar, operand
from qiskit_wmc.lowering.network import lower
from tn_backend.counter import CompiledWCNF, start_call
from tn_backend.engines import CostReport, Engine, Evaluation, PreparedNetwork
from tn_backend.network import Network
from tn_backend.numbers import Count, Table
from tn_backend.runtime import Budget
from tn_backend.wcnf import WCNF


@dataclass(frozen=True)
class Evaluator:
    """What a public function makes of its `counter=`, first of all, and hands to all its work."""

    engine: Engine
    budget: Budget

    @classmethod
    def start(cls, counter: Counter | str | None = None, encoding: str = "log") -> Evaluator:
        """Begin a call. An external counter gets its formulas in this `encoding`."""
        return cls(*start_call(adapted(counter, encoding)))

    def prepare(self, problem: Matrix | Scalar | Network, repeats: float = 1) -> PreparedNetwork:
        """Plan an expression or a network, for about `repeats` times one evaluation's work."""
        network = problem if isinstance(problem, Network) else lower(problem, self.budget)
        return self.engine.prepare(network, self.budget, repeats=repeats)

    def evaluate(self, problem: Matrix | Scalar | Network) -> Evaluation:
        """Return the value of an expression or a network, with one axis for each open wire."""
        return self.prepare(problem).evaluate(self.budget)

    def table(self, problem: Matrix | Scalar | Network) -> Table:
        """Return the value alone, or refuse it if it is not within the engine's own tolerance."""
        table: Table = self.evaluate(problem).within(self.engine.rtol)
        return table

    def share(self, fraction: float) -> Evaluator:
        """Return the evaluator of a piece of work that gets this much of the remaining time."""
        return replace(self, budget=self.budget.share(fraction))

    def within(self, seconds: float) -> Evaluator:
        """Return the evaluator of a piece of work that may take at most this long."""
        return replace(self, budget=self.budget.within(seconds))


def count(problem: Scalar | WCNF, *, counter: Counter | str | None = None) -> Count:
    """Return the value of a scalar expression, or the weighted model count of a formula.

    Args:
        problem: A scalar expression or a formula.
        counter: A `TensorCounter` with limits, a counter's name, or a `Counter`.

    Returns:
        The number, which cannot overflow or underflow.

    Raises:
        InvalidInputError: `problem` is a matrix, or no expression or formula at all.
        TooExpensiveError: The work does not fit the limits on time and memory.
        CounterError: An external counter is missing or fails.

    Example:
        >>> from qiskit_wmc import WCNF, dirac
        >>> int(count(WCNF(3, [[1, 2]])))
        6
        >>> round(count(dirac.trace(dirac.identity(10_000))).log10, 1)
        3010.3
    """
    if isinstance(problem, WCNF):
        return tn_backend.count(problem, counter=adapted(counter))
    return Evaluator.start(counter).table(_checked_scalar(problem)).entry()


def estimate_cost(problem: Scalar | WCNF, *, counter: Counter | str | None = None) -> CostReport:
    """Plan the count of a scalar expression or a formula, and report its cost without running it.

    The figures are always those of the built-in counter. For an external counter, the width is
    still a guide to how hard the problem is.

    Args:
        problem: A scalar expression or a formula.
        counter: The counter whose options and limits the plan follows.

    Returns:
        The predicted width, operations, memory and time.

    Raises:
        InvalidInputError: `problem` is a matrix, or no expression or formula at all.
        TooExpensiveError: Planning itself does not fit the limits.

    Example:
        >>> from qiskit_wmc import WCNF
        >>> estimate_cost(WCNF(100, [[i, i + 1] for i in range(1, 100)])).seconds < 1
        True
    """
    if isinstance(problem, WCNF):
        return tn_backend.estimate_cost(problem, counter=adapted(counter))
    evaluator = Evaluator.start(counter)
    return evaluator.prepare(_checked_scalar(problem)).cost(evaluator.budget)


def compile_wcnf(wcnf: WCNF, *, counter: Counter | str | None = None) -> CompiledWCNF:
    """Plan the count of a formula once, to evaluate it with many sets of weights.

    Args:
        wcnf: The formula.
        counter: A `TensorCounter` with limits, a counter's name, or a `Counter`.

    Returns:
        An object whose `count` takes new weights.

    Raises:
        InvalidInputError: `wcnf` is not a formula.
        TooExpensiveError: The work does not fit the limits on time and memory.

    Example:
        >>> from qiskit_wmc import WCNF
        >>> compiled = compile_wcnf(WCNF(2, [[1, 2]]))
        >>> [float(compiled.count({1: weight})) for weight in (1, 2, 3)]
        [3.0, 5.0, 7.0]
    """
    return CompiledWCNF(wcnf, adapted(counter))


def value(expression: Matrix | Scalar, *, counter: Counter | str | None = None) -> Any:
    """Evaluate an expression with a counter. No intermediate matrix is formed.

    Args:
        expression: A matrix or a scalar.
        counter: A `TensorCounter` with limits, a counter's name, or a `Counter`.

    Returns:
        A 2-D array for a matrix, and a number for a scalar.

    Raises:
        OverflowError: The value is too large for a float. `count` has no such limit.
        FloatingPointError: The value is not zero, but too small for a float.
        TooExpensiveError: The work does not fit the limits on time and memory.
        CounterError: An external counter is missing or fails.

    Example:
        >>> from qiskit_wmc import dirac
        >>> dirac.value(dirac.trace(dirac.kron(*[dirac.diagonal([1, -0.5])] * 3)))
        0.125
    """
    entries = Evaluator.start(counter).table(operand(expression)).to_array()
    if isinstance(expression, Matrix):
        return np.array(entries).reshape(expression.shape)
    return entries.item()


def _checked_scalar(problem: Any) -> Matrix | Scalar:
    if not isinstance(problem, (Scalar, Matrix)) or not operand(problem).kind.wireless:
        what = problem.kind if isinstance(problem, Matrix) else f"a {type(problem).__name__}"
        raise InvalidInputError(
            f"Expected a scalar expression or a WCNF, got {what}. Make a scalar of a matrix with "
            "dirac.trace or dirac.entry, and read a file with read_wcnf."
        )
    return problem
