"""From a `counter=` argument to a counter, and from a formula to a count that can be trusted."""

from __future__ import annotations

import cmath
import math
from importlib import import_module

from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import CounterError, InvalidInputError
from tn_backend.numbers import Count
from tn_backend.wcnf.formula import WCNF

_COUNTERS = {
    "tensor": ("tn_backend.counter", "TensorCounter"),
    "ganak": ("qiskit_wmc.counters.ganak", "GanakCounter"),
    "d4": ("qiskit_wmc.counters.d4", "D4Counter"),
    "dpmc": ("qiskit_wmc.counters.dpmc", "DPMCCounter"),
    "cachet": ("qiskit_wmc.counters.cachet", "CachetCounter"),
    "tensororder": ("qiskit_wmc.counters.tensororder", "TensorOrderCounter"),
}
COUNTER_NAMES = tuple(_COUNTERS)
_SMALLEST_TRUSTED = 1e-280


def resolve_counter(counter: Counter | str | None) -> Counter:
    """Return the counter that a `counter=` argument stands for.

    Raises:
        InvalidInputError: It is neither a known name nor an object with a `count` method.
    """
    if counter is None:
        counter = "tensor"
    if isinstance(counter, str):
        if counter.lower() in _COUNTERS:
            module, name = _COUNTERS[counter.lower()]
            return getattr(import_module(module), name)()
    elif isinstance(counter, type):
        raise InvalidInputError(f"counter is a class. Give an instance: {counter.__name__}().")
    elif isinstance(counter, Counter) and not isinstance(counter, (list, tuple, bytes)):
        return counter
    raise InvalidInputError(
        f"Unknown counter {counter!r}. Give one of {', '.join(COUNTER_NAMES)}, "
        "or an object with a count(wcnf) method."
    )


def relative_precision(counter: Counter | str | None) -> float:
    """Return the relative error of one count by `counter`, where no terms cancel."""
    return float(getattr(resolve_counter(counter), "precision", 1e-15))


def count_wcnf(wcnf: WCNF, counter: Counter | str | None) -> Count:
    """Count a formula with any weights.

    Raises:
        CounterError: The counter failed, or cannot give a number that can be trusted.
    """
    chosen = resolve_counter(counter)
    supported = getattr(chosen, "supported_weights", "complex")
    if supported == "complex":
        return _ask(chosen, wcnf)

    from qiskit_wmc.counters.external import ExternalCounter
    from qiskit_wmc.counters.reduction import Reading, count_by_parts

    if isinstance(chosen, ExternalCounter):  # it reduces by itself, under one time limit
        return chosen.count(wcnf)
    precision = relative_precision(chosen)
    return count_by_parts(wcnf, supported, lambda part: Reading(_ask(chosen, part), precision))


def _ask(counter: Counter, wcnf: WCNF) -> Count:
    answer = counter.count(wcnf)
    if isinstance(answer, (float, complex)) and not _SMALLEST_TRUSTED < abs(answer) < math.inf:
        return _recount_within_floats(counter, wcnf, answer)
    return _as_count(counter, answer)


def _recount_within_floats(counter: Counter, wcnf: WCNF, answer: complex) -> Count:
    """Scale the weights for a counter whose float has overflowed, or may have underflowed."""
    from qiskit_wmc.counters.external import essential
    from qiskit_wmc.counters.ranges import count_within_floats, fits_floats
    from qiskit_wmc.counters.reduction import Reading

    def run(formula: WCNF) -> Reading | None:
        value = counter.count(formula)
        if isinstance(value, (float, complex)) and not cmath.isfinite(value):
            return None
        return Reading(_as_count(counter, value), relative_precision(counter))

    # A weight of 0 is no underflow.
    if fits_floats(WCNF(wcnf.num_vars, (), {at: w for at, w in wcnf.weights.items() if w})):
        return _as_count(counter, answer)
    core, factor = essential(wcnf)
    if not core.clauses:
        return factor
    return factor * count_within_floats(core, type(counter).__name__, run).value


def _as_count(counter: Counter, answer: object) -> Count:
    try:
        return Count.of(answer)
    except InvalidInputError:
        raise CounterError(
            f"{type(counter).__name__}.count returned {answer!r}, which is not a finite number."
        ) from None
