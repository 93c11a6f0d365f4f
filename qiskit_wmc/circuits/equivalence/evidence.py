"""Gathering what can be known of the gap between two circuits, cheapest first."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from qiskit_wmc.circuits.equivalence.alignment import Pair
from qiskit_wmc.circuits.equivalence.blocks import ROUNDING, WIDEST_BLOCK
from qiskit_wmc.circuits.equivalence.budget import Budget
from qiskit_wmc.circuits.equivalence.cancellation import Residual, cancel
from qiskit_wmc.circuits.equivalence.gap import Gap, side_by_side
from qiskit_wmc.circuits.equivalence.parts import Part, dense_gap, from_the_start, independent_parts
from qiskit_wmc.circuits.equivalence.paulis import WIDEST_GATE, pauli_gap
from qiskit_wmc.circuits.equivalence.probes import qubit_gap, state_gap
from qiskit_wmc.circuits.equivalence.traces import suspect_gaps, trace_gap
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import TooExpensiveError

# The first try at a trace gets this long, as the Pauli strings may decide sooner than a long one.
_QUICK_SECONDS = 2.0
# Qiskit's synthesis rounds off interactions up to this size. Larger ones are never rounded away.
_MOST_SLACK = 1e-4


class Finding(NamedTuple):
    """A gap, and whether it leaves out phases that the final measurements cannot see."""

    gap: Gap
    dephased: bool = False


class Inquiry:
    """The search for a proof that the gap of a pair is over, or under, `tolerance`.

    If `forgiving`, what cancellation rounds away counts toward the worst input, but not the mean.
    """

    def __init__(self, pair: Pair, tolerance: float, budget: Budget, forgiving: bool) -> None:
        self.pair, self.tolerance, self.budget, self.forgiving = pair, tolerance, budget, forgiving
        self.refusal: TooExpensiveError | None = None
        self.drift = 0.0

    def findings(self) -> Iterator[Finding]:
        """Yield findings, each valid by itself, for as long as there is anything left to try."""
        for slack in (min(max(self.tolerance, ROUNDING), _MOST_SLACK), ROUNDING):
            self.drift = 0.0
            if self.pair.measured:
                yield from self._measured(slack)
            else:
                yield from map(Finding, self._unitary(slack))
            if self.drift < self.tolerance / 100:
                return

    def _unitary(self, slack: float) -> Iterator[Gap]:
        def sort(residual: Residual) -> tuple[list[Gap], list[Part]]:
            gaps, rest = [], []
            for part in independent_parts(residual.body + residual.undoing):
                if len(part.wires) == 1 and (gap := dense_gap(part)).worst < ROUNDING:
                    gaps.append(gap)
                else:
                    rest += part.ops
            zero = self.pair.zero
            return gaps, independent_parts(from_the_start(rest, residual.prefix, zero), zero)

        return self._gaps(list(cancel(self.pair, slack, self.budget)), sort)

    def _measured(self, slack: float) -> Iterator[Finding]:
        """Compare at the outputs, where the phases that do not matter are those of basis states."""
        pair = self.pair
        measured = frozenset(pair.a.ends[qubit] for qubit in pair.measured)
        used = {qubit for _, qubits in pair.a.ops for qubit in qubits}

        def sort(residual: Residual, measured: frozenset[int]) -> tuple[list[Gap], list[Part]]:
            ops = residual.undoing + residual.body
            return [], independent_parts(ops, pair.zero - used, measured)

        residuals = list(cancel(pair, slack, self.budget, both_ends=False))
        plain = next(self._gaps(residuals, partial(sort, measured=frozenset())))
        yield Finding(plain._replace(least=0))
        gaps = self._gaps(residuals, partial(sort, measured=measured))
        for rank, gap in enumerate(gaps):
            # Zeros that A has acted on count as any state here, which can only add differences.
            yield Finding(gap if used.isdisjoint(pair.zero) else Gap(0, gap.mean, gap.worst), True)
            if not rank:
                yield Finding(self._attempt(partial(state_gap, pair), math.inf), True)
                if not used.isdisjoint(pair.zero):
                    yield from self._outputs(sort(residuals[-1], measured)[1])
        for gap in self._unitary(slack):
            yield Finding(gap._replace(least=0))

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
    ) -> Iterator[Gap]:
        """Yield ever tighter gaps of some residuals. The first costs no counting."""
        best = min(reversed(residuals), key=_weight)
        self.drift = max(self.drift, residuals[-1].drift)
        settled, parts = self._narrow(*sort(best))
        gaps = [Gap()] * len(parts)

        def total() -> Gap:
            return self._total(settled + gaps, best.drift)

        def traced(seconds: float) -> Gap:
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
        yield total() & self._total(known, thin.drift)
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

    def _total(self, gaps: list[Gap], drift: float) -> Gap:
        least, mean, worst, overlap = side_by_side(gaps)
        return Gap(
            max(least - drift, 0), mean + drift * (not self.forgiving), worst + drift, overlap
        )

    def _attempt(self, work: Callable[[Counter], Gap], seconds: float) -> Gap:
        try:
            return work(self.budget.counter(seconds))
        except TooExpensiveError as error:
            self.refusal = error
            return Gap()


def _weight(residual: Residual, wide: float = 1) -> float:
    """Return a rough cost of a residual. Gates too wide for Pauli strings count `wide` times."""
    sizes = [len(gate.matrix) for gate, _ in residual.body + residual.undoing]
    return sum([size * wide if size > 1 << WIDEST_GATE else size for size in sizes])
