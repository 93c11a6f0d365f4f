"""Gathering what can be known of the gap between two circuits, cheapest first."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from qiskit_wmc.circuits.equivalence.alignment import Pair
from qiskit_wmc.circuits.equivalence.budget import Budget
from qiskit_wmc.circuits.equivalence.cancellation import Residual, cancel
from qiskit_wmc.circuits.equivalence.gap import Gap, side_by_side
from qiskit_wmc.circuits.equivalence.parts import Part, dense_gap, from_the_start, independent_parts
from qiskit_wmc.circuits.equivalence.paulis import WIDEST_GATE, pauli_gap
from qiskit_wmc.circuits.equivalence.probes import entangled_gap, qubit_gap, state_gap
from qiskit_wmc.circuits.equivalence.traces import suspect_gaps, trace_gap
from qiskit_wmc.circuits.passes.blocks import ROUNDING, WIDEST_BLOCK
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import TooExpensiveError
from tn_backend.runtime.clock import now

# The first try at a trace gets this long, as the Pauli strings may decide sooner than a long one.
_QUICK_SECONDS = 2.0
# Qiskit's synthesis rounds off interactions up to this size. Larger ones are never rounded away.
_MOST_SLACK = 1e-4
# Once small angles are known to be all that differs, a larger atol is a better remedy than a long
# count. Their exact sum gets this long, and so many times as long as it took to find them.
_EXACT_SECONDS, _EXACT_FACTOR = 3.0, 4


class Finding(NamedTuple):
    """A gap between two circuits.

    Attributes:
        gap: The bounds.
        dephased: Whether they leave out phases that the final measurements cannot see.
        drift: How much of the upper bounds is due to small angles that were rounded away.
    """

    gap: Gap
    dephased: bool = False
    drift: float = 0.0


class Inquiry:
    """The search for a proof that the gap of a pair is over, or under, `tolerance`.

    Attributes:
        uncounted: How many of the first findings need no counting.
        leftover: A rough cost of the gates that did not cancel, once there is a finding.
        small_angles: The first gap that showed the circuits to differ in small angles alone.
        refusal: Why the last count that was given up was too costly.
    """

    budget: Budget

    def __init__(self, pair: Pair, tolerance: float) -> None:
        self.pair, self.tolerance = pair, tolerance
        self.uncounted = 2 if pair.measured else 1
        self.leftover = math.inf
        self.small_angles: Gap | None = None
        self.refusal: TooExpensiveError | None = None
        self._drift = 0.0
        self._cancelled: dict[tuple[float, bool], list[Residual]] = {}

    def findings(self, budget: Budget) -> Iterator[Finding]:
        """Yield findings, each valid by itself, for as long as there is anything left to try."""
        self.budget, self.refusal, started = budget, None, now()
        slacks = {_MOST_SLACK, min(max(self.tolerance, ROUNDING), _MOST_SLACK), ROUNDING}
        noticeable = max(self.tolerance / 100, 100 * ROUNDING)
        for slack in sorted(slacks, reverse=True):
            self._drift = 0.0
            for finding in self._measured(slack) if self.pair.measured else self._unitary(slack):
                rest = finding.gap.worst - finding.drift
                if finding.drift > noticeable and rest <= 2 * _MOST_SLACK:
                    self.small_angles = self.small_angles or finding.gap
                yield finding
            if self._drift < self.tolerance / 100:
                return
            if self.small_angles and self.budget is budget:
                self.budget = budget.at_most(_EXACT_SECONDS + _EXACT_FACTOR * (now() - started))

    def _residuals(self, slack: float, both_ends: bool) -> list[Residual]:
        if (key := (slack, both_ends)) not in self._cancelled:
            self._cancelled[key] = list(cancel(self.pair, slack, self.budget, both_ends))
            self.leftover = min(self.leftover, *map(_weight, self._cancelled[key]))
        return self._cancelled[key]

    def _unitary(self, slack: float) -> Iterator[Finding]:
        def sort(residual: Residual) -> tuple[list[Gap], list[Part]]:
            gaps, rest = [], []
            for part in independent_parts(residual.body + residual.undoing):
                if len(part.wires) == 1 and (gap := dense_gap(part)).worst < ROUNDING:
                    gaps.append(gap)
                else:
                    rest += part.ops
            zero = self.pair.zero
            return gaps, independent_parts(from_the_start(rest, residual.prefix, zero), zero)

        return self._gaps(self._residuals(slack, both_ends=True), sort)

    def _measured(self, slack: float) -> Iterator[Finding]:
        """Compare at the outputs, where the phases that do not matter are those of basis states."""
        pair = self.pair
        measured = frozenset(pair.a.ends[qubit] for qubit in pair.measured)
        used = {qubit for _, qubits in pair.a.ops for qubit in qubits}

        def sort(residual: Residual, measured: frozenset[int]) -> tuple[list[Gap], list[Part]]:
            ops = residual.undoing + residual.body
            return [], independent_parts(ops, pair.zero - used, measured)

        residuals = self._residuals(slack, both_ends=False)
        yield _upper(next(self._gaps(residuals, partial(sort, measured=frozenset()))))
        # Zeros that A has acted on count as any state here, which can only add differences.
        exact = used.isdisjoint(pair.zero)
        for rank, found in enumerate(self._gaps(residuals, partial(sort, measured=measured))):
            gap = found.gap if exact else Gap(0, found.gap.mean, found.gap.worst)
            yield Finding(gap, True, found.drift)
            if not rank:
                yield Finding(self._attempt(partial(state_gap, pair), math.inf), True)
                if not exact:
                    yield from self._outputs(sort(residuals[-1], measured)[1])
                    seconds = self.budget.check() / 2
                    yield Finding(self._attempt(partial(entangled_gap, pair), seconds), True)
            if not exact and found.gap.least > self.tolerance:
                break
        yield from map(_upper, self._unitary(slack))

    def _outputs(self, parts: list[Part]) -> Iterator[Finding]:
        """Compare single output qubits where gates are left, until that proves too costly."""
        changed = [p for p in parts if len(p.wires) > 1 or dense_gap(p).worst > ROUNDING]
        tracks = {wire for part in changed for wire in part.wires}
        for qubit, track in enumerate(self.pair.a.ends):
            if track in tracks:
                before = self.refusal
                gap = self._attempt(partial(qubit_gap, self.pair, qubit), _QUICK_SECONDS)
                if self.refusal is not before:
                    return
                yield Finding(gap, True)

    def _gaps(
        self, residuals: list[Residual], sort: Callable[[Residual], tuple[list[Gap], list[Part]]]
    ) -> Iterator[Finding]:
        """Yield ever tighter gaps of some residuals. The first costs no counting."""
        best = min(reversed(residuals), key=_weight)
        self._drift = max(self._drift, residuals[-1].drift)
        settled, parts = self._narrow(*sort(best))
        gaps = [Gap()] * len(parts)

        def total() -> Finding:
            return Finding(_total(settled + gaps, best.drift), drift=best.drift)

        def traced(seconds: float) -> Finding:
            for n, part in enumerate(parts):
                if gaps[n].overlap is None:
                    gaps[n] = self._attempt(partial(trace_gap, part), seconds)
            return total()

        yield total()
        if not parts:
            return
        yield traced(_QUICK_SECONDS)
        # Wide blocks are costly here, so an earlier residual may serve better.
        thin = min(reversed(residuals), key=partial(_weight, wide=1e6))
        known, rest = self._narrow(*sort(thin))
        known += [pauli_gap(part, 2 * self.tolerance + thin.drift, self.budget) for part in rest]
        yield Finding(_total(known, thin.drift), drift=thin.drift)
        yield traced(math.inf)
        for n, part in enumerate(parts):
            if (overlap := gaps[n].overlap) is not None and not part.measured:
                for gap in suspect_gaps(part, overlap, self.budget):
                    gaps[n] &= gap
                    yield total()

    def _narrow(self, gaps: list[Gap], parts: list[Part]) -> tuple[list[Gap], list[Part]]:
        """Settle the parts that are narrow enough for their matrices."""
        for part in parts:
            if len(part.wires) <= WIDEST_BLOCK:
                self.budget.check()
                gaps.append(dense_gap(part))
        return gaps, [part for part in parts if len(part.wires) > WIDEST_BLOCK]

    def _attempt(self, work: Callable[[Counter], Gap], seconds: float) -> Gap:
        try:
            return work(self.budget.counter(seconds))
        except TooExpensiveError as error:
            self.refusal = error
            return Gap()


def _total(gaps: list[Gap], drift: float) -> Gap:
    least, mean, worst, overlap = side_by_side(gaps)
    return Gap(max(least - drift, 0), mean + drift, worst + drift, overlap)


def _upper(finding: Finding) -> Finding:
    """Keep only the upper bounds, as a difference may be one that measurements hide."""
    return finding._replace(gap=finding.gap._replace(least=0))


def _weight(residual: Residual, wide: float = 1) -> float:
    """Return a rough cost of a residual. Gates too wide for Pauli strings count `wide` times."""
    sizes = [len(gate.matrix) for gate, _ in residual.body + residual.undoing]
    return sum([size * wide if size > 1 << WIDEST_GATE else size for size in sizes])
