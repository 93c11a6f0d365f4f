"""Cachet: search with component caching, which gives the probability that a formula holds."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from qiskit_wmc.counters.answers import SIX_DIGITS, last_field, read_number
from qiskit_wmc.counters.external import ExternalCounter
from qiskit_wmc.counters.process import Job, Program, find_program
from qiskit_wmc.counters.ranges import LONG_DOUBLE_BITS, SAFE_BITS, bits, span, with_mild_ratios
from qiskit_wmc.counters.reduction import Reading
from qiskit_wmc.errors import CounterError
from tn_backend.numbers import Count
from tn_backend.wcnf.formula import WCNF
from tn_backend.wcnf.writing import format_wcnf

_REMEDY = (
    "Build Cachet 1.21 (github.com/vuphan314/cachet, commit 1826296), and put it on PATH or give "
    "its path to CachetCounter."
)
# Cachet subtracts weights from 1, and takes a clause that is nearly always false to be always true.
_RATIO_BITS = 10
# With this many variables, its `s` line has all its digits for any probability above 2^-940.
_PADDED_VARIABLES = 1000


@dataclass(frozen=True)
class CachetCounter(ExternalCounter):
    """Cachet, with positive weights. Six digits are certain; most counts get about twelve.

    Attributes:
        path: The program `cachet`.
    """

    path: Program = "cachet"

    name = "Cachet"
    supported_weights = "positive"
    precision = SIX_DIGITS

    def _locate(self) -> str:
        return find_program(self.path, _REMEDY)

    def _run(self, wcnf: WCNF, job: Job) -> Reading:
        mild, scale = with_mild_ratios(wcnf, _RATIO_BITS)
        formula, factor = mild.normalized()
        reading, crossings = self._probability(formula, job)
        # It multiplies cross-component implications in doubles, and all else in long doubles.
        room = LONG_DOUBLE_BITS if crossings * (_RATIO_BITS + 1) < SAFE_BITS else SAFE_BITS
        if max(bits(reading.value), span(formula)[0]) < -room:
            uniform, _ = WCNF(wcnf.num_vars, wcnf.clauses).normalized()
            if wcnf.num_vars > room or self._probability(uniform, job)[0].value:
                raise CounterError(
                    "Cachet may have underflowed on this formula. Use a counter with no limit on "
                    "range: the built-in one, ganak, d4 or dpmc."
                )
        return Reading(reading.value * scale * factor, reading.precision)

    def _probability(self, wcnf: WCNF, job: Job) -> tuple[Reading, float]:
        """Return the count of a normalized formula, and the number of cross implications."""
        size = max(wcnf.num_vars, _PADDED_VARIABLES)
        halves, _ = WCNF(size, ()).normalized()
        padded = WCNF(size, wcnf.clauses, {**halves.weights, **wcnf.weights})
        path = job.save(format_wcnf(padded, "cachet"))
        output = job.run([self._locate(), path], stdin=path)
        if re.search(r"^(Time|Memory) out", output, re.MULTILINE):  # it goes on to print 0
            raise CounterError("Cachet ran out of its own time or memory. Try another counter.")
        text = last_field(output, "Satisfying probability")
        reading = text and read_number(text, job)
        if not reading or reading.value.mantissa.real < 0:
            raise job.failure("printed no probability", output)
        if bits(reading.value) > bits(_rarest_clause(wcnf) * (1 + 2 * SIX_DIGITS)):
            raise job.failure(
                "gave the formula a higher probability than one of its clauses", output
            )

        # The `s` line is the probability times 2^size, rounded to an integer instead of six digits.
        whole = last_field(output, "s") or ""
        if whole.isdecimal() and len(whole) > 16:
            precise = Count(float(whole), -size)
            if bits(precise - reading.value) < bits(precise * 2 * SIX_DIGITS):
                # Each weight may be off by the rounding of a subtraction from 1.
                error = sum(2 ** (-53 - bits(weight)) for weight in wcnf.weights.values())
                reading = Reading(precise, error)
        crossings = last_field(output, "Number of cross implications") or ""
        return reading, int(crossings) if crossings.isdecimal() else math.inf


def _rarest_clause(wcnf: WCNF) -> float:
    """Return the probability of the clause of a normalized formula that is least likely to hold."""
    return 1 - max(math.prod(complex(wcnf.weight(-at)).real for at in row) for row in wcnf.clauses)
