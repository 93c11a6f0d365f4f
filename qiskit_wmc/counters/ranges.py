"""Keeping a count inside the range of the floats that a counter uses, and knowing that it was."""

from __future__ import annotations

import math
from collections.abc import Callable

from qiskit_wmc.counters.reduction import Reading, negative_literals
from qiskit_wmc.errors import CounterError
from tn_backend.numbers import Count
from tn_backend.wcnf import WCNF, plain, rescaled

# Floats span 2^±1022. The rest is room for many tiny errors to add up, and for rounding.
SAFE_BITS = 950
LONG_DOUBLE_BITS = 16_000
_SMALLEST_FLOAT_BITS = -1075
_SMALLEST_LONG_DOUBLE_BITS = -16_500
_MAX_COPIES = 100_000


def bits(value: object) -> float:
    """Return the binary logarithm of the modulus."""
    return Count.of(value).log_abs / math.log(2)


def span(wcnf: WCNF) -> tuple[float, float]:
    """Bound in bits any product of the weights of distinct variables, and any sum of those."""
    low = high = 0.0
    for variable in range(1, wcnf.num_vars + 1):
        small, large = sorted((bits(wcnf.weight(variable)), bits(wcnf.weight(-variable))))
        low += min(0.0, small)
        high += max(0.0, large + math.log2(1 + 2 ** (small - large)))
    return low, high


def fits_floats(wcnf: WCNF) -> bool:
    """Whether no way of counting a formula without zero weights can leave the range of floats."""
    low, high = span(wcnf)
    return low > -SAFE_BITS and high < SAFE_BITS


def _larger_weight(true: Count, false: Count) -> Count:
    """The divisor that leaves no weight above 1 in modulus."""
    return abs(max(true, false, key=bits))


def with_mild_ratios(wcnf: WCNF, limit: int) -> tuple[WCNF, Count]:
    """Bring every modulus between about 2^-limit and 1, sharing tiny weights among equal variables.

    Returns:
        The new formula, and the factor that turns its count into that of `wcnf`.
    """
    scaled, factor = rescaled(wcnf, _larger_weight)
    num_vars, clauses, weights = scaled.num_vars, list(scaled.clauses), dict(scaled.weights)
    for literal, weight in scaled.weights.items():
        copies = int(-bits(weight) // limit)
        if num_vars + copies > wcnf.num_vars + _MAX_COPIES:
            raise CounterError(
                "The weights span too many orders of magnitude for this counter. "
                "Use the built-in one."
            )
        if copies > 0:
            weights[literal] = plain(Count(1.0, copies * limit) * weight)
            for copy in range(num_vars + 1, num_vars + copies + 1):
                clauses += [(-literal, copy), (literal, -copy)]
                weights[copy] = 2.0**-limit
            num_vars += copies
    return WCNF(num_vars, clauses, weights), factor


def count_within_floats(wcnf: WCNF, name: str, run: Callable[[WCNF], Reading | None]) -> Reading:
    """Count with a program whose intermediate results may be floats.

    Overflow shows in the answer, for which `run` returns `None`. Underflow does not, so an answer
    is taken only if all that could have been lost is negligible beside it.
    """
    if fits_floats(wcnf) and (reading := run(wcnf)):
        return reading
    for divisor in (_larger_weight, lambda true, false: abs(true) + abs(false)):
        scaled, factor = rescaled(wcnf, divisor)
        reading = run(scaled)
        if reading and _lost_nothing(scaled, reading.value, run):
            return Reading(reading.value * factor, reading.precision)
    raise CounterError(
        f"{name} overflows, or may underflow, on this formula however its weights are scaled. "
        "Use a counter with no limit on range: the built-in one, ganak, d4 or dpmc."
    )


def _lost_nothing(wcnf: WCNF, value: Count, run: Callable[[WCNF], Reading | None]) -> bool:
    """With no weight above 1, an underflow costs at most the smallest float for each model."""
    low, high = span(wcnf)
    if low > -SAFE_BITS or bits(value) > high - SAFE_BITS:
        return True
    if value and bits(value) < _SMALLEST_FLOAT_BITS:  # no float holds this, so none was used
        return not _SMALLEST_LONG_DOUBLE_BITS < bits(value) <= high - LONG_DOUBLE_BITS
    models = run(WCNF(wcnf.num_vars, wcnf.clauses))
    if models:
        if not models.value:
            return True
        high = min(high, bits(models.value))
    if bits(value) <= high - SAFE_BITS and negative_literals(wcnf):
        # Terms may have cancelled. Then underflow need only be small beside their rounding.
        moduli = {at: plain(abs(Count.of(weight))) for at, weight in wcnf.weights.items()}
        total = run(WCNF(wcnf.num_vars, wcnf.clauses, moduli))
        value = total.value if total else value
    return bits(value) > high - SAFE_BITS
