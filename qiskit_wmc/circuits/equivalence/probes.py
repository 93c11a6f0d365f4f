"""Bounds from running both circuits on one generic input, which shows most differences."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import count

import numpy as np

from qiskit_wmc.circuits.equivalence.alignment import CircuitPair
from qiskit_wmc.circuits.equivalence.bounds import Bounds
from qiskit_wmc.circuits.equivalence.traces import normalised_trace, rounding
from qiskit_wmc.circuits.networks import ket_gates_bra
from qiskit_wmc.circuits.passes.cones import light_cone
from qiskit_wmc.circuits.program import WITH_Z, Op, inverted, standard_gate
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from tn_backend.numbers import Array, ldexp

_WIDEST_STATE = 24


def state_bounds(pair: CircuitPair, evaluator: Evaluator) -> Bounds:
    """Return the bounds on one input, with a phase of its own for each measured outcome.

    If all qubits start in |0⟩ that is the only input, and the distance is known in full.
    """
    found = _compared(pair, start := _generic_input(pair), 0, evaluator)
    return Bounds(found.least) if start else found


def entangled_bounds(pair: CircuitPair, evaluator: Evaluator) -> Bounds:
    """Return the bounds over all inputs, with a phase of its own for each outcome.

    Each free qubit starts in a Bell pair with a new one, so one state holds all the inputs.
    """
    free = sorted(_used(pair) - pair.zero)
    return _compared(pair, bell_pairs(free, len(pair.a.ends)), len(free), evaluator)


def qubit_bounds(pair: CircuitPair, qubit: int, evaluator: Evaluator) -> Bounds:
    """Return the distance that shows in one output qubit, at the cost of its light cone."""
    start, measured, values = _generic_input(pair), qubit in pair.measured, []
    for side in (pair.a, pair.b):
        wire, letters = side.ends[qubit], "z" if measured else "xyz"
        ops = light_cone(start + side.ops, {wire: WITH_Z * measured}, evaluator.budget)
        wires = frozenset([wire]).union(*[qubits for _, qubits in ops])
        mirrored = [[*ops, (standard_gate(name), (wire,)), *inverted(ops)] for name in letters]
        values.append([normalised_trace(each, [], wires, evaluator).real for each in mirrored])
    error = rounding(len(pair.a.ops) + len(pair.b.ops), evaluator)
    return Bounds(max(math.dist(*values) / 2 - 2 * error, 0))


def bell_pairs(wires: Sequence[int], width: int) -> list[Op]:
    """Return gates that entangle each of some wires with a new one, numbered from `width` on."""
    h, cx = standard_gate("h"), standard_gate("cx")
    return [(h, (wire,)) for wire in wires] + [(cx, on) for on in zip(wires, count(width))]


def _used(pair: CircuitPair) -> set[int]:
    """Return the wires on which anything happens."""
    used = {qubit for side in (pair.a, pair.b) for _, qubits in side.ops for qubit in qubits}
    return used.union(*[ends for ends in zip(pair.a.ends, pair.b.ends) if ends[0] != ends[1]])


def _generic_input(pair: CircuitPair) -> list[Op]:
    return [
        (standard_gate("u", [1 + 0.1 * place, 0.7 + place, 0.0]), (qubit,))
        for place, qubit in enumerate(sorted(_used(pair) - pair.zero))
    ]


def _compared(pair: CircuitPair, start: list[Op], added: int, evaluator: Evaluator) -> Bounds:
    """Return the bounds from the overlap of the final states, at the best phase for each outcome.

    The gates of `start` come first, and may act on `added` more qubits after those of the pair.
    """
    used = _used(pair)
    if (width := len(used) + added) > _WIDEST_STATE:
        raise TooExpensiveError(f"A state of {width} qubits is too wide to compare whole.")
    outputs = [qubit for qubit, wire in enumerate(pair.a.ends) if wire in used]
    outputs.sort(key=lambda qubit: qubit not in pair.measured)
    outcomes = 1 << len(pair.measured.intersection(outputs))
    more = list(range(len(pair.a.ends), len(pair.a.ends) + added))
    a, b = (
        _state(start + side.ops, [side.ends[qubit] for qubit in outputs] + more, evaluator)
        for side in (pair.a, pair.b)
    )
    overlap = np.abs(np.vecdot(a.reshape(outcomes, -1), b.reshape(outcomes, -1))).sum()
    error = rounding(len(start) + len(pair.a.ops) + len(pair.b.ops), evaluator)
    return Bounds.from_overlap(float(overlap), error, added)


def _state(ops: list[Op], wires: list[int], evaluator: Evaluator) -> Array:
    state = ket_gates_bra(ops, wires, evaluator.budget, kets=dict.fromkeys(wires, 0))
    values, exponents = evaluator.evaluate(state).within(rounding(0, evaluator))
    return ldexp(values, 0 if exponents is None else exponents)
