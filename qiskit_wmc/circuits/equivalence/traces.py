"""Bounds from the counter: traces over all inputs, and over suspect ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from qiskit_wmc.circuits.equivalence.bounds import Bounds, distance
from qiskit_wmc.circuits.equivalence.parts import Subcircuit
from qiskit_wmc.circuits.networks import ket_gates_bra
from qiskit_wmc.circuits.program import Gate, Op, moved, standard_gate
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.expressions.operations import trace
from tn_backend.numbers import Count

_MOST_SUSPECTS = 8
_GATE_ROUNDING = 1e-15
# Twice a projector, so that a normalised trace becomes the mean over its subspace.
_PINS = (Gate(np.diag([2, 0j])), Gate(np.diag([0j, 2])))


def trace_bounds(part: Subcircuit, evaluator: Evaluator) -> Bounds:
    """Return the bounds that follow from the trace of a part."""
    free = [wire for wire in part.wires if wire not in part.zero]
    error = rounding(len(part.ops), evaluator)
    if not (shared := part.measured - part.zero):
        overlap = normalised_trace(part.ops, free, part.zero, evaluator)
        return Bounds.from_overlap(overlap, error, len(free))
    # Beside its conjugate, in the same basis state of the measured wires, no phase of that matters.
    twin = {wire: ~wire for wire in part.wires}
    copies: list[Op] = [(standard_gate("cx"), (wire, ~wire)) for wire in shared]
    conjugate = ((Gate(g.matrix.conj(), g.controls), on) for g, on in part.ops)
    ops = copies + part.ops + moved(evaluator.budget.watch(conjugate), twin) + copies
    zero = part.zero | {~wire for wire in part.zero | shared}
    traced = free + [~wire for wire in free if wire not in shared]
    square = abs(normalised_trace(ops, traced, zero, evaluator))
    # The mean of the moduli lies between the mean of their squares and its root.
    bounds = Bounds.from_overlap(square, 2 * error, len(free))
    return bounds._replace(least=distance(square**0.5 + 2 * error), overlap=square**0.5)


def suspect_bounds(part: Subcircuit, overlap: complex, evaluator: Evaluator) -> Iterator[Bounds]:
    """Yield bounds from inputs too rare to show in `overlap`, the mean over all of them."""
    free = [wire for wire in part.wires if wire not in part.zero]
    for place, pins in islice(_suspects(part, free), _MOST_SUSPECTS):
        ops = part.ops[:place] + [(_PINS[bit], (wire,)) for wire, bit in pins] + part.ops[place:]
        found = normalised_trace(ops, free, part.zero, evaluator)
        error = rounding(len(ops), evaluator)
        yield Bounds(max(distance(abs(found) + error), abs(found - overlap) / 2 - error))


def _suspects(part: Subcircuit, free: list[int]) -> Iterator[tuple[int, list[tuple[int, int]]]]:
    """Yield places among the gates, each with states of some wires that set off controls."""
    for bit in (1, 0):
        yield 0, [(wire, bit) for wire in free]
    # Past the start, a subspace is one of inputs only if every state is an input.
    for place, (gate, qubits) in sorted(enumerate(part.ops), key=lambda n: -len(n[1][0].controls)):
        if len(gate.controls) > 2 and not part.zero:
            yield place, list(zip(qubits, gate.controls))


def normalised_trace(
    ops: Sequence[Op], free: list[int], zero: frozenset[int], evaluator: Evaluator
) -> complex:
    """Return the normalised trace over the free wires, between |0⟩ and ⟨0| on the others."""
    ends = dict.fromkeys(zero, 0)
    chain = ket_gates_bra(ops, free, evaluator.budget, kets=ends, bras=ends)
    total = evaluator.evaluate(trace(chain)).within(rounding(0, evaluator))
    mean = total.entry() * Count(1.0, -len(free))
    return complex(mean) if mean.log_abs > -700 else 0j


def rounding(gates: int, evaluator: Evaluator) -> float:
    """Return the error to allow for in a count over so many gates."""
    return _GATE_ROUNDING * gates + 4 * evaluator.engine.precision
