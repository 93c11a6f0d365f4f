"""Bounds from running both circuits on one generic input, which shows most differences."""

from __future__ import annotations

import math

import numpy as np

from qiskit_wmc.circuits.equivalence.alignment import CircuitPair
from qiskit_wmc.circuits.equivalence.bounds import Bounds
from qiskit_wmc.circuits.equivalence.traces import normalised_trace, rounding
from qiskit_wmc.circuits.networks import ket_gates_bra
from qiskit_wmc.circuits.passes.cones import Cones
from qiskit_wmc.circuits.program import WITH_Z, Op, inverted, standard_gate
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from tn_backend.numbers import Array, ldexp

_WIDEST_STATE = 24


def state_bounds(pair: CircuitPair, evaluator: Evaluator) -> Bounds:
    """Return the bounds on one input, with a phase of its own for each measured outcome.

    If all qubits start in |0⟩ that is the only input, and the distance is known in full.
    """
    used, start = _generic_input(pair)
    found = Bounds.from_overlap(*_overlap(pair, used, start, 0, evaluator), 0)
    return Bounds(found.least) if start else found


def entangled_bounds(pair: CircuitPair, evaluator: Evaluator) -> Bounds:
    """Return the bounds over all inputs, with a phase of its own for each outcome.

    Each free qubit starts in a Bell pair with a new one, so one state holds all the inputs.
    """
    used, width = _generic_input(pair)[0], len(pair.a.ends)
    free = sorted(used - pair.zero)
    start: list[Op] = [(standard_gate("h"), (qubit,)) for qubit in free]
    start += [(standard_gate("cx"), (qubit, width + n)) for n, qubit in enumerate(free)]
    return Bounds.from_overlap(*_overlap(pair, used, start, len(free), evaluator), len(free))


def qubit_bounds(pair: CircuitPair, qubit: int, evaluator: Evaluator) -> Bounds:
    """Return the distance that shows in one output qubit, at the cost of its light cone."""
    start, measured, values = _generic_input(pair)[1], qubit in pair.measured, []
    for side in (pair.a, pair.b):
        ops, wire, letters = start + side.ops, side.ends[qubit], "z" if measured else "xyz"
        cone = Cones(ops, evaluator.budget).behind({wire: WITH_Z * measured})
        ops, wires = [ops[place] for place in sorted(cone.picks)], frozenset(cone.numbers)
        mirrored = [[*ops, (standard_gate(name), (wire,)), *inverted(ops)] for name in letters]
        values.append([normalised_trace(each, [], wires, evaluator).real for each in mirrored])
    error = rounding(len(pair.a.ops) + len(pair.b.ops), evaluator)
    return Bounds(max(math.dist(*values) / 2 - 2 * error, 0))


def _generic_input(pair: CircuitPair) -> tuple[set[int], list[Op]]:
    """Return the wires on which anything happens, and gates that give those a generic state."""
    used = {qubit for side in (pair.a, pair.b) for _, qubits in side.ops for qubit in qubits}
    used.update(a for ends in zip(pair.a.ends, pair.b.ends) if ends[0] != ends[1] for a in ends)
    return used, [
        (standard_gate("u", [1 + 0.1 * place, 0.7 + place, 0.0]), (qubit,))
        for place, qubit in enumerate(sorted(used - pair.zero))
    ]


def _overlap(
    pair: CircuitPair, used: set[int], start: list[Op], added: int, evaluator: Evaluator
) -> tuple[float, float]:
    """Return the overlap of the final states, at the best phase for each outcome, and its error.

    The gates of `start` come first, and may act on `added` more qubits after those of the pair.
    """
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
    return float(overlap), rounding(len(start) + len(pair.a.ops) + len(pair.b.ops), evaluator)


def _state(ops: list[Op], wires: list[int], evaluator: Evaluator) -> Array:
    state = ket_gates_bra(ops, wires, evaluator.budget, kets=dict.fromkeys(wires, 0))
    values, exponents = evaluator.evaluate(state).value
    return ldexp(values, 0 if exponents is None else exponents)
