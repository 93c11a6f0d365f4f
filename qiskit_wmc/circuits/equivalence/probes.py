"""Gaps from running both circuits on one generic input, which shows most differences."""

from __future__ import annotations

import math

import numpy as np

from qiskit_wmc.adapters.gates import Op
from qiskit_wmc.adapters.program import Program, moved
from qiskit_wmc.adapters.standard import standard_gate
from qiskit_wmc.circuits.averages import averages
from qiskit_wmc.circuits.equivalence.alignment import Pair, Side
from qiskit_wmc.circuits.equivalence.gap import Gap
from qiskit_wmc.circuits.equivalence.traces import rounding
from qiskit_wmc.circuits.observables import Observable
from qiskit_wmc.circuits.plans import Plans, Shape
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import evaluate_network
from tn_backend.network.factors import Array, ldexp

_WIDEST_STATE = 24


def state_gap(pair: Pair, counter: Counter) -> Gap:
    """Return the gap on one input, with a phase of its own for each outcome of the measurements.

    If all qubits start in |0⟩ that is the only input, and the gap is known in full.
    """
    used, start = _generic_input(pair)
    if len(used) > _WIDEST_STATE:
        raise TooExpensiveError(f"The state of {len(used)} qubits is too wide to compare whole.")
    outputs = [qubit for qubit, track in enumerate(pair.a.ends) if track in used]
    outputs.sort(key=lambda qubit: qubit not in pair.measured)
    outcomes = 1 << len(pair.measured.intersection(outputs))
    a, b = (
        _state(start, side, outputs, counter).reshape(outcomes, -1) for side in (pair.a, pair.b)
    )
    error = rounding(len(pair.a.ops) + len(pair.b.ops), counter)
    gap = Gap.from_overlap(np.abs(np.vecdot(a, b)).sum(), error, 0)
    return Gap(gap.least) if start else gap


def qubit_gap(pair: Pair, qubit: int, counter: Counter) -> Gap:
    """Return the gap that shows in the state of one output qubit, at the cost of its light cone."""
    start, values = _generic_input(pair)[1], []
    for side in (pair.a, pair.b):
        letters = "Z" if qubit in pair.measured else "XYZ"
        paulis: list[Observable] = [{(letter, (side.ends[qubit],)): 1.0} for letter in letters]
        [found] = averages([Program(len(side.ends), start + side.ops)], paulis, Plans(counter))
        values.append([float(each) if each.log_abs > -700 else 0.0 for each in found])
    error = rounding(len(pair.a.ops) + len(pair.b.ops), counter)
    return Gap(max(math.dist(*values) / 2 - 2 * error, 0))


def _generic_input(pair: Pair) -> tuple[set[int], list[Op]]:
    """Return the tracks on which anything happens, and gates that give those a generic state."""
    used = {qubit for side in (pair.a, pair.b) for _, qubits in side.ops for qubit in qubits}
    used.update(a for ends in zip(pair.a.ends, pair.b.ends) if ends[0] != ends[1] for a in ends)
    return used, [
        (standard_gate("u", [1 + 0.1 * place, 0.7 + place, 0.0]), (qubit,))
        for place, qubit in enumerate(sorted(used - pair.zero))
    ]


def _state(start: list[Op], side: Side, outputs: list[int], counter: Counter) -> Array:
    ops = moved(start + side.ops, {side.ends[qubit]: n for n, qubit in enumerate(outputs)})
    shape = Shape(len(outputs), tuple([qubits for _, qubits in ops]), 0)
    values, exponents = evaluate_network(shape.network([g.expression for g, _ in ops]), counter)
    return ldexp(values, 0 if exponents is None else exponents)
