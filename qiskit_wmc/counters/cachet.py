"""Cachet: search with component caching, which gives the probability that a formula holds."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from qiskit_wmc.counters.answers import SIX_DIGITS, last_field, read_number
from qiskit_wmc.counters.external import ExternalCounter
from qiskit_wmc.counters.process import Executable, Runner, find_program
from qiskit_wmc.counters.ranges import LONG_DOUBLE_BITS, SAFE_BITS, bits, span, with_mild_ratios
from qiskit_wmc.counters.reduction import Reading
from qiskit_wmc.errors import CounterError
from tn_backend.numbers import Count
from tn_backend.wcnf import WCNF, format_wcnf

_REMEDY = (
    'Build Cachet (github.com/vuphan314/cachet, commit 42205bb) with `make CC="g++ -std=c++14"`, '
    "and put it on PATH or give its path to CachetCounter."
)
# Cachet subtracts weights from 1, and takes a clause that is nearly always false to be always true.
_RATIO_BITS = 10
# With this many variables, its `s` line has all its digits for any probability above 2^-940.
_PADDED_VARIABLES = 1000
_ALL_DIGITS_BITS = 60


@dataclass(frozen=True)
class CachetCounter(ExternalCounter):
    """Cachet, with positive weights. A count of which it prints only six digits is refused.

    Args:
        path: The program `cachet`. It is looked for when a count begins.
        time_limit: Seconds for one count, over all its runs; `None` for no limit.

    Raises:
        InvalidInputError: `time_limit` is not positive.

    Example:
        >>> counter = CachetCounter("build/cachet", time_limit=600)  # to give as counter=
        >>> counter.supported_weights
        'positive'
    """

    path: Executable = "cachet"

    name = "Cachet"
    supported_weights = "positive"
    precision = 1e-9

    def locate(self) -> str:
        return find_program(self.path, _REMEDY)

    def run(self, wcnf: WCNF, runner: Runner) -> Reading:
        mild, scale = with_mild_ratios(wcnf, _RATIO_BITS)
        formula, factor = mild.normalized()
        reading, crossings = self._probability(formula, runner)
        # It multiplies cross-component implications in doubles, and all else in long doubles.
        room = LONG_DOUBLE_BITS if crossings * (_RATIO_BITS + 1) < SAFE_BITS else SAFE_BITS
        if max(bits(reading.value), span(formula)[0]) < -room:
            uniform, _ = WCNF(wcnf.num_vars, wcnf.clauses).normalized()
            if wcnf.num_vars > room or self._probability(uniform, runner)[0].value:
                raise CounterError(
                    "Cachet may have underflowed on this formula. Use a counter with no limit on "
                    "range: the built-in one, ganak, d4 or dpmc."
                )
        if reading.value and reading.precision > SIX_DIGITS / 2:
            raise CounterError(
                "Cachet gave only six digits of this count, which is less than its precision. "
                "Use another counter: the built-in one, ganak or d4."
            )
        return Reading(reading.value * scale * factor, reading.precision)

    def _probability(self, wcnf: WCNF, runner: Runner) -> tuple[Reading, float]:
        """Return the count of a normalized formula, and the number of cross implications."""
        shift = max(wcnf.num_vars, _PADDED_VARIABLES)
        output = self._solve(wcnf, shift, runner)
        text = last_field(output, "Satisfying probability")
        rough = text and read_number(text, runner)
        if not rough or rough.value.mantissa.real < 0:
            raise runner.failure("printed no probability", output)
        size = bits(rough.value)
        if size > bits(_rarest_clause(wcnf) * (1 + 2 * SIX_DIGITS)):
            raise runner.failure(
                "gave the formula a higher probability than one of its clauses", output
            )
        found = last_field(output, "Number of cross implications") or ""
        crossings = int(found) if found.isdecimal() else math.inf

        # The `s` line is a float, the probability times 2^shift, rounded only to an integer.
        if rough.value and not _ALL_DIGITS_BITS < size + shift < _PADDED_VARIABLES:
            better = round(_PADDED_VARIABLES / 2 - size)
            if wcnf.num_vars + abs(better - wcnf.num_vars) < LONG_DOUBLE_BITS:
                shift, output = better, self._solve(wcnf, better, runner)
        whole = last_field(output, "s") or ""
        if whole.isdecimal() and len(whole) > 16:
            precise = Count(float(whole), -shift)
            if bits(precise - rough.value) < bits(precise * 2 * SIX_DIGITS):
                # Each weight may be off by the rounding of a subtraction from 1.
                error = sum(2 ** (-53 - bits(weight)) for weight in wcnf.weights.values())
                return Reading(precise, error), crossings
        return rough, crossings

    def _solve(self, wcnf: WCNF, shift: int, runner: Runner) -> str:
        """Run Cachet so that its `s` line is 2^shift times the probability of the formula."""
        # It doubles the count for each variable, so one forced to a state of weight 1/4 halves it.
        first, spare = wcnf.num_vars + 1, shift - wcnf.num_vars
        added = range(first, first + abs(spare))
        true = 0.5 if spare >= 0 else 0.75
        weights = {at: w for v in added for at, w in ((v, true), (-v, 1 - true))}
        units = [(-variable,) for variable in added] if spare < 0 else []
        padded = WCNF(added.stop - 1, [*wcnf.clauses, *units], {**wcnf.weights, **weights})
        path = runner.save(format_wcnf(padded, "cachet"))
        output = runner.run([self.locate(), path], stdin=path)
        if re.search(r"^(Time|Memory) out", output, re.MULTILINE):  # it goes on to print 0
            raise CounterError("Cachet ran out of its own time or memory. Try another counter.")
        return output


def _rarest_clause(wcnf: WCNF) -> float:
    """Return the probability of the clause of a normalized formula that is least likely to hold."""
    return 1 - max(math.prod(complex(wcnf.weight(-at)).real for at in row) for row in wcnf.clauses)
