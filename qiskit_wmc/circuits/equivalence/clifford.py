"""Bounds for mostly Clifford circuits, in whatever way their Clifford parts were synthesised.

The miter A†·B is written as a Clifford gate after Pauli rotations. Those of A cancel those of B
however far apart they are, and the Clifford gate is the identity or else far from it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

from qiskit_wmc.circuits.clifford import MOST_DROPPED, Paths, Tableau, cancel_gauge, count_others
from qiskit_wmc.circuits.equivalence.alignment import CircuitPair
from qiskit_wmc.circuits.equivalence.bounds import Bounds, distance
from qiskit_wmc.circuits.equivalence.probes import bell_pairs
from qiskit_wmc.circuits.equivalence.traces import rounding
from qiskit_wmc.circuits.program import Op, Program, inverted, permutation
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from tn_backend.runtime import Budget, timings
from tn_backend.simplify.clifford import as_network

# Two stabiliser states that differ overlap by 1/√2 at most.
_APART = distance(math.sqrt(0.5) + 1e-15)
# An angle this near a Clifford one is rounded to it, and the change is added to the bounds.
_MOST_SLACK = 1e-6
# The overlap may take this many times as long as that of Clifford gates alone, and this much more.
_LONGEST_TRY, _COUNT_SECONDS = 30, 1.0


def is_nearly_clifford(pair: CircuitPair, most: int, budget: Budget) -> bool:
    """Whether either circuit, as written, has mostly Clifford gates and at most so many others."""
    written = (pair.a.source.ops, pair.b.source.ops)
    return any(count_others(ops, min(most, len(ops) / 2), budget) is not None for ops in written)


def clifford_bounds(
    pair: CircuitPair, tolerance: float, others: range, evaluator: Evaluator
) -> tuple[Bounds, bool] | None:
    """Return bounds that decide the matter, and whether they leave out phases that are not seen.

    Nothing is tried unless the number of gates that are not Clifford is in the range `others`, and
    at most half of all.
    """
    budget = evaluator.budget
    a, b = cancel_gauge(pair.a.written(), budget), cancel_gauge(pair.b.written(), budget)
    phase = b.phase - a.phase
    size, width = len(a.ops) + len(b.ops), len(a.ends)
    found = count_others(a.ops + b.ops, min(others.stop, size / 2), budget)
    if found is None or found not in others:
        return None
    pattern = [source for _, source in sorted(zip(a.ends, b.ends))]
    forward, undoing = b.ops + permutation(pattern).ops, inverted(a.ops)
    slack = min(tolerance / 100, _MOST_SLACK)
    miter = forward + undoing
    if (bounds := _bounds(miter, width, pair.zero, frozenset(), slack, evaluator)) is None:
        return None
    if bounds.worst <= tolerance:  # so one input shows the phase
        overlap = _overlap(Program(width, miter, phase), [], evaluator)
        return bounds._replace(overlap=overlap / abs(overlap) if overlap else None), False
    if not pair.measured:
        free = [wire for wire in range(width) if wire not in pair.zero]
        if (overlap := _overlap(Program(width, miter, phase), free, evaluator)) is not None:
            bounds &= Bounds.from_overlap(overlap, rounding(size, evaluator), len(free))
        return (bounds, False) if bounds.least > tolerance else None
    # Compare at the outputs. Zeros that A has acted on count as any state, and may add differences.
    zero = pair.zero.difference(*[qubits for _, qubits in a.ops])
    measured = frozenset(a.ends[qubit] for qubit in pair.measured)
    bounds = _bounds(undoing + forward, width, zero, measured, slack, evaluator)
    if bounds and (bounds.worst <= tolerance or (zero == pair.zero and bounds.least > tolerance)):
        return bounds, True
    return None


def _bounds(
    ops: list[Op],
    width: int,
    zero: frozenset[int],
    measured: frozenset[int],
    slack: float,
    evaluator: Evaluator,
) -> Bounds | None:
    """Bound the distance of gates from the identity, or from a phase for each measured outcome."""
    tableau = Tableau(width, slack)
    if not tableau.extend(ops, evaluator.budget):
        return None
    inputs = ~sum([1 << wire for wire in zero])
    unseen = inputs & ~sum([1 << wire for wire in measured])
    rest = tableau.dropped + 2 * MOST_DROPPED + rounding(len(ops), evaluator)
    for (x, z, _), angle in tableau.rotations:
        if x or z & unseen:
            rest += abs(math.remainder(angle, 2 * math.pi)) / 2
    for wire, (of_x, of_z) in enumerate(zip(*tableau.images)):
        bit = 1 << wire
        wanted = [(of_z, (0, bit & inputs, 1))] + [(of_x, (bit, 0, 1))] * bool(bit & unseen)
        if any((x, z & inputs, sign) != same for (x, z, sign), same in wanted):
            return Bounds(max(_APART - rest, 0))
    return Bounds(0, rest, rest)


def _overlap(miter: Program, free: Sequence[int], evaluator: Evaluator) -> complex | None:
    """Return the mean of ⟨ψ|gates|ψ⟩, with the wires that are not free in |0⟩, if it is cheap."""
    ops, width, pairs = miter.ops, miter.num_qubits, bell_pairs(free, miter.num_qubits)
    zeros = [0] * (width + len(free))
    program = Program(len(zeros), pairs + ops + pairs[::-1], miter.phase)
    seconds = _COUNT_SECONDS + _LONGEST_TRY * timings.GAUSS_GATE_SECONDS * len(ops)
    trial, paths = evaluator.share(0.5).within(seconds), Paths(zeros)
    with suppress(TooExpensiveError):
        if paths.apply(program, trial.budget):
            left = as_network(paths.projected(zeros, trial.budget), len(ops), trial.budget)
            if left is not None and left.seconds < _COUNT_SECONDS:
                value = trial.evaluate(left.network).within(rounding(0, trial)).entry()
                return complex(value) if value.log_abs > -700 else 0j
    return None
