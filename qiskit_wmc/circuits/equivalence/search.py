"""Bounding the distance between two circuits, by the cheapest means first."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from qiskit_wmc.circuits.equivalence.alignment import CircuitPair
from qiskit_wmc.circuits.equivalence.bounds import Bounds, tensor_product
from qiskit_wmc.circuits.equivalence.cancellation import Miter, cancel
from qiskit_wmc.circuits.equivalence.clifford import clifford_bounds, is_nearly_clifford
from qiskit_wmc.circuits.equivalence.parts import (
    Subcircuit,
    dense_bounds,
    from_the_start,
    independent_parts,
)
from qiskit_wmc.circuits.equivalence.paulis import WIDEST_GATE, pauli_bounds
from qiskit_wmc.circuits.equivalence.probes import entangled_bounds, qubit_bounds, state_bounds
from qiskit_wmc.circuits.equivalence.traces import suspect_bounds, trace_bounds
from qiskit_wmc.circuits.passes.blocks import ROUNDING, WIDEST_BLOCK
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator

# The first try at a trace gets this long, as the Pauli strings may decide sooner than a long one.
_QUICK_SECONDS = 2.0
# Qiskit's synthesis rounds off interactions up to this size. Larger ones are never rounded away.
_MOST_SLACK = 1e-4
# Once small angles are known to be all that differs, their exact sum gets only this long, as a
# larger atol is a better remedy than a long count.
_EXACT_SECONDS = 3.0
# With fewer gates than this that are not Clifford, a tableau is much quicker than cancellation.
_FEW_OTHERS = 128

# The bounds of the parts of a miter that are settled, and the other parts.
_Parts = tuple[list[Bounds], list[Subcircuit]]


class Finding(NamedTuple):
    """Bounds on the distance between two circuits.

    Attributes:
        bounds: The bounds.
        dephased: Whether they leave out phases that the final measurements cannot see.
        dropped: How much of the upper bounds is due to small angles that were rounded away.
    """

    bounds: Bounds
    dephased: bool = False
    dropped: float = 0.0


class BoundSearch:
    """The search for a proof that the distance of a pair is over, or under, `tolerance`.

    Attributes:
        uncounted: How many of the first findings need no counting.
        leftover: A rough cost of the gates that did not cancel, once there is a finding.
        small_angles: The first bounds that showed the circuits to differ in small angles alone.
        refusal: Why the last count that had all the remaining time was too costly.
    """

    _evaluator: Evaluator

    def __init__(self, pair: CircuitPair, tolerance: float) -> None:
        self.pair, self.tolerance = pair, tolerance
        self.uncounted, self.leftover, self._dropped = 2 if pair.measured else 1, math.inf, 0.0
        self.small_angles: Bounds | None = None
        self.refusal: TooExpensiveError | None = None
        self._cancelled: dict[tuple[float, bool], list[Miter]] = {}

    def findings(self, evaluator: Evaluator) -> Iterator[Finding]:
        """Yield findings, each valid by itself, for as long as there is anything left to try."""
        self._evaluator, self.refusal = evaluator, None
        slacks = {_MOST_SLACK, min(max(self.tolerance, ROUNDING), _MOST_SLACK), ROUNDING}
        noticeable = max(self.tolerance / 100, 100 * ROUNDING)
        if early := is_nearly_clifford(self.pair, _FEW_OTHERS, evaluator.budget):
            yield from self._clifford(range(_FEW_OTHERS))
        for slack in sorted(slacks, reverse=True):
            self._dropped = 0.0
            findings = self._measured(slack) if self.pair.measured else self._unitary(slack)
            for rank, found in enumerate(findings, 1):
                if noticeable < found.dropped >= found.bounds.worst - 2 * _MOST_SLACK:
                    self.small_angles = self.small_angles or found.bounds
                yield found
                if rank == self.uncounted and slack == _MOST_SLACK and not self.small_angles:
                    yield from self._clifford(range(_FEW_OTHERS * early, sys.maxsize))
            if self._dropped < self.tolerance / 100:
                return
            if self.small_angles:
                self._evaluator = self._evaluator.within(_EXACT_SECONDS)

    def _clifford(self, others: range) -> Iterator[Finding]:
        if len(self.pair.a.ends) > WIDEST_BLOCK and (
            found := clifford_bounds(self.pair, self.tolerance, others, self._evaluator)
        ):
            yield Finding(*found)

    def _miters(self, slack: float, both_ends: bool) -> list[Miter]:
        if (key := (slack, both_ends)) not in self._cancelled:
            self._cancelled[key] = list(cancel(self.pair, slack, self._evaluator.budget, both_ends))
            self.leftover = min(self.leftover, *map(_weight, self._cancelled[key]))
        return self._cancelled[key]

    def _unitary(self, slack: float) -> Iterator[Finding]:
        budget, zero = self._evaluator.budget, self.pair.zero

        def split(miter: Miter) -> _Parts:
            settled, rest = [], []
            for part in budget.watch(independent_parts(miter.body + miter.undoing, budget)):
                if len(part.wires) == 1 and (found := dense_bounds(part, budget)).worst < ROUNDING:
                    settled.append(found)
                else:
                    rest += part.ops
            ops = from_the_start(rest, miter.prefix, zero, budget)
            return settled, independent_parts(ops, budget, zero)

        return self._tightening(self._miters(slack, both_ends=True), split)

    def _measured(self, slack: float) -> Iterator[Finding]:
        """Compare at the outputs, where the phases that do not matter are those of basis states."""
        pair, budget = self.pair, self._evaluator.budget
        measured = frozenset(pair.a.ends[qubit] for qubit in pair.measured)
        used = {qubit for _, qubits in pair.a.ops for qubit in qubits}

        def split(miter: Miter, measured: frozenset[int] = measured) -> _Parts:
            ops = miter.undoing + miter.body
            return [], independent_parts(ops, budget, pair.zero - used, measured)

        miters = self._miters(slack, both_ends=False)
        yield _upper(next(self._tightening(miters, partial(split, measured=frozenset()))))
        # Zeros that A has acted on count as any state here, which can only add differences.
        exact = used.isdisjoint(pair.zero)
        for rank, (bounds, _, dropped) in enumerate(self._tightening(miters, split)):
            yield Finding(bounds if exact else Bounds(0, bounds.mean, bounds.worst), True, dropped)
            if not rank:
                yield Finding(self._attempt(partial(state_bounds, pair)), True)
                if not exact:
                    yield from self._outputs(split(miters[-1])[1])
                    seconds = budget.left / 2
                    yield Finding(self._attempt(partial(entangled_bounds, pair), seconds), True)
            if not exact and bounds.least > self.tolerance:
                break
        yield from map(_upper, self._unitary(slack))

    def _outputs(self, parts: list[Subcircuit]) -> Iterator[Finding]:
        """Compare single output qubits where gates are left, until that proves too costly."""
        budget = self._evaluator.budget
        changed = [p for p in parts if len(p.wires) > 1 or dense_bounds(p, budget).worst > ROUNDING]
        wires = {wire for part in changed for wire in part.wires}
        for qubit, wire in enumerate(self.pair.a.ends):
            if wire in wires:
                try:
                    bounds = qubit_bounds(self.pair, qubit, self._evaluator.within(_QUICK_SECONDS))
                except TooExpensiveError:
                    return
                yield Finding(bounds, True)

    def _tightening(
        self, miters: list[Miter], split: Callable[[Miter], _Parts]
    ) -> Iterator[Finding]:
        """Yield ever tighter bounds from some miters. The first costs no counting."""
        best = min(reversed(miters), key=_weight)
        self._dropped = max(self._dropped, miters[-1].dropped)
        settled, parts = self._narrow(*split(best))
        known = [Bounds()] * len(parts)

        def traced(seconds: float) -> Finding:
            for n, part in enumerate(parts):
                if known[n].overlap is None:
                    known[n] = self._attempt(partial(trace_bounds, part), seconds)
            return _total(settled + known, best)

        yield _total(settled + known, best)
        if not parts:
            return
        yield traced(_QUICK_SECONDS)
        # Wide blocks are costly here, so an earlier miter may serve better.
        thin = min(reversed(miters), key=partial(_weight, wide=1e6))
        others, rest = self._narrow(*split(thin))
        enough, budget = 2 * self.tolerance + thin.dropped, self._evaluator.budget
        yield _total(others + [pauli_bounds(part, enough, budget) for part in rest], thin)
        yield traced(math.inf)
        for n, part in enumerate(parts):
            if (overlap := known[n].overlap) is not None and not part.measured:
                for bounds in suspect_bounds(part, overlap, self._evaluator):
                    known[n] &= bounds
                    yield _total(settled + known, best)

    def _narrow(self, settled: list[Bounds], parts: list[Subcircuit]) -> _Parts:
        """Settle the parts that are narrow enough for their matrices."""
        budget = self._evaluator.budget
        narrow = [part for part in parts if len(part.wires) <= WIDEST_BLOCK]
        settled = settled + [dense_bounds(part, budget) for part in budget.watch(narrow, 1)]
        return settled, [part for part in parts if len(part.wires) > WIDEST_BLOCK]

    def _attempt(self, work: Callable[[Evaluator], Bounds], seconds: float = math.inf) -> Bounds:
        self._evaluator.budget.check()
        try:
            return work(self._evaluator.within(seconds))
        except TooExpensiveError as error:
            self.refusal = error if seconds == math.inf else self.refusal
            return Bounds()


def _total(parts: list[Bounds], miter: Miter) -> Finding:
    (least, mean, worst, overlap), dropped = tensor_product(parts), miter.dropped
    bounds = Bounds(max(least - dropped, 0), mean + dropped, worst + dropped, overlap)
    return Finding(bounds, dropped=dropped)


def _upper(finding: Finding) -> Finding:
    """Keep only the upper bounds, as a difference may be one that measurements hide."""
    return finding._replace(bounds=finding.bounds._replace(least=0))


def _weight(miter: Miter, wide: float = 1) -> float:
    """Return a rough cost of a miter. Gates too wide for Pauli strings count `wide` times."""
    sizes = [gate.matrix.shape[0] for gate, _ in miter.body + miter.undoing]
    return sum([size * wide if size > 1 << WIDEST_GATE else size for size in sizes])
