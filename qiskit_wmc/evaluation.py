"""Evaluating expressions and formulas with a counter."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_wmc.counters.dispatch import count_wcnf, resolve_counter
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.dirac.nodes import Matrix, Scalar, operand
from qiskit_wmc.errors import InvalidInputError, TooExpensiveError
from qiskit_wmc.lowering.network import lower
from tn_backend import counting
from tn_backend.compiled import CompiledNetwork
from tn_backend.counter import TensorCounter
from tn_backend.network.factors import Factor, Network, Table
from tn_backend.numbers import Count
from tn_backend.planning.cost import CostReport
from tn_backend.wcnf.formula import WCNF

# An external counter gives one entry of a matrix for each run.
_MAX_EXTERNAL_ENTRIES = 1 << 12


def count(problem: Scalar | WCNF, *, counter: Counter | str | None = None) -> Count:
    """Return the value of a scalar expression, or the weighted model count of a formula."""
    if isinstance(problem, WCNF):
        return count_wcnf(problem, resolve_counter(counter))
    return count_network(_scalar_network(problem, counter), counter)


def estimate_cost(problem: Scalar | WCNF, *, counter: Counter | str | None = None) -> CostReport:
    """Plan the count of a scalar expression or a formula, and report its cost without running it.

    The figures are always those of the built-in counter. For an external counter, the width is
    still a guide to how hard the problem is.
    """
    chosen = resolve_counter(counter)
    planner = chosen if isinstance(chosen, TensorCounter) else TensorCounter()
    if isinstance(problem, WCNF):
        return counting.estimate_cost(problem, counter=planner)
    return CompiledNetwork(_scalar_network(problem, planner), planner).cost


def value(expression: Matrix | Scalar, *, counter: Counter | str | None = None) -> Any:
    """Return the value, a number or a 2-D array, computed by a counter.

    Raises:
        OverflowError: The value is too large for a float. `count` has no such limit.
        FloatingPointError: The value is not zero, but too small for a float.
    """
    table = evaluate_network(_network(expression, counter), counter)
    if isinstance(expression, Matrix):
        return np.array(table.to_array()).reshape(expression.shape)
    return table.to_array().item()


def count_network(network: Network, counter: Counter | str | None, encoding: str = "log") -> Count:
    """Return the value of a network that has no outputs."""
    chosen = resolve_counter(counter)
    if isinstance(chosen, TensorCounter):
        return CompiledNetwork(network, chosen).evaluate().entry()
    from qiskit_wmc.lowering.encoding import encode

    return count_wcnf(encode(network, encoding), chosen)


def evaluate_network(
    network: Network, counter: Counter | str | None, encoding: str = "log"
) -> Table:
    """Return the value of a network, with one axis for each output."""
    chosen = resolve_counter(counter)
    if isinstance(chosen, TensorCounter):
        return CompiledNetwork(network, chosen).evaluate()
    shape = [network.sizes[variable] for variable in network.outputs]
    if math.prod(shape) > _MAX_EXTERNAL_ENTRIES:
        raise TooExpensiveError(
            f"An external counter runs once for each entry, and this matrix has more than "
            f"{_MAX_EXTERNAL_ENTRIES}. Use the built-in counter, or ask for single entries."
        )
    entries = []
    for states in itertools.product(*map(range, shape)):
        pins = [
            Factor((variable,), Table(np.eye(size)[state]))
            for variable, size, state in zip(network.outputs, shape, states)
        ]
        pinned = replace(network, factors=[*network.factors, *pins], outputs=())
        entries.append(count_network(pinned, chosen, encoding))
    return Table.of(entries).rearranged(lambda flat: flat.reshape(shape))


def _network(expression: Matrix | Scalar, counter: Counter | str | None) -> Network:
    return lower(expression, getattr(resolve_counter(counter), "time_limit", None))


def _scalar_network(problem: Any, counter: Counter | str | None) -> Network:
    if not isinstance(problem, (Scalar, Matrix)) or not operand(problem)._type.wireless:
        what = problem._type if isinstance(problem, Matrix) else f"a {type(problem).__name__}"
        raise InvalidInputError(
            f"Expected a scalar expression or a WCNF, got {what}. Make a scalar of a matrix with "
            "dirac.trace or dirac.entry, and read a file with read_wcnf."
        )
    return _network(problem, counter)
