"""Gaps from the counter: traces over all inputs, and over suspect ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from qiskit_wmc.circuits.equivalence.budget import Budget
from qiskit_wmc.circuits.equivalence.gap import Gap, distance
from qiskit_wmc.circuits.equivalence.parts import Part
from qiskit_wmc.circuits.program import Gate, Op, moved, standard_gate
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.evaluation import count
from qiskit_wmc.expressions.leaves import bra, ket
from qiskit_wmc.expressions.nodes import Chain, Step
from qiskit_wmc.expressions.operations import trace
from qiskit_wmc.transition import relative_precision
from tn_backend.numbers import Count

_MOST_SUSPECTS = 8
_GATE_ROUNDING = 1e-15
# Twice a projector, so that a normalised trace becomes the mean over its subspace.
_PINS = (Gate(np.diag([2, 0j])), Gate(np.diag([0j, 2])))


def trace_gap(part: Part, counter: Counter) -> Gap:
    """Return the gap that follows from the trace of a part."""
    free = [wire for wire in part.wires if wire not in part.zero]
    error = rounding(len(part.ops), counter)
    if not (shared := part.measured - part.zero):
        return Gap.from_overlap(_mean(part.ops, free, part.zero, counter), error, len(free))
    # Beside its conjugate, in the same basis state of the measured wires, no phase of that matters.
    twin = {wire: ~wire for wire in part.wires}
    copies: list[Op] = [(standard_gate("cx"), (wire, ~wire)) for wire in shared]
    conjugate = [(Gate(gate.matrix.conj(), gate.controls), on) for gate, on in part.ops]
    ops = copies + part.ops + moved(conjugate, twin) + copies
    zero = part.zero | {~wire for wire in part.zero | shared}
    square = abs(_mean(ops, free + [~wire for wire in free if wire not in shared], zero, counter))
    # The mean of the moduli lies between the mean of their squares and its root.
    bounds = Gap.from_overlap(square, 2 * error, len(free))
    return bounds._replace(least=distance(square**0.5 + 2 * error), overlap=square**0.5)


def suspect_gaps(part: Part, overlap: complex, budget: Budget) -> Iterator[Gap]:
    """Yield gaps from inputs too rare to show in `overlap`, the mean over all of them."""
    free = [wire for wire in part.wires if wire not in part.zero]
    for place, pins in islice(_suspects(part, free), _MOST_SUSPECTS):
        ops = part.ops[:place] + [(_PINS[bit], (wire,)) for wire, bit in pins] + part.ops[place:]
        counter = budget.counter()
        found, error = _mean(ops, free, part.zero, counter), rounding(len(ops), counter)
        yield Gap(max(distance(abs(found) + error), abs(found - overlap) / 2 - error))


def _suspects(part: Part, free: list[int]) -> Iterator[tuple[int, list[tuple[int, int]]]]:
    """Yield places among the gates, each with states of some wires that set off controls."""
    for bit in (1, 0):
        yield 0, [(wire, bit) for wire in free]
    # Past the start, a subspace is one of inputs only if every state is an input.
    for place, (gate, qubits) in sorted(enumerate(part.ops), key=lambda n: -len(n[1][0].controls)):
        if len(gate.controls) > 2 and not part.zero:
            yield place, list(zip(qubits, gate.controls))


def _mean(ops: Sequence[Op], free: list[int], zero: frozenset[int], counter: Counter) -> complex:
    """Return the normalised trace over the free wires, between |0⟩ and ⟨0| on the others."""
    start, end = ket(0), bra(0)
    steps = [Step(start, (), (wire,)) for wire in zero]
    steps += [Step(gate.expression, qubits, qubits) for gate, qubits in ops]
    steps += [Step(end, (wire,), ()) for wire in zero]
    mean = count(trace(Chain(2, free, steps, free)), counter=counter) * Count(1.0, -len(free))
    return complex(mean) if mean.log_abs > -700 else 0j


def rounding(gates: int, counter: Counter) -> float:
    """Return the error to allow for in a count over so many gates."""
    return _GATE_ROUNDING * gates + 4 * relative_precision(counter)
