"""Gaps from running both circuits on one generic input, which shows most differences."""

from __future__ import annotations

import math

import numpy as np

from qiskit_wmc.circuits.averages import averages
from qiskit_wmc.circuits.equivalence.alignment import Pair
from qiskit_wmc.circuits.equivalence.gap import Gap
from qiskit_wmc.circuits.equivalence.traces import rounding
from qiskit_wmc.circuits.networks import ket_gates_bra
from qiskit_wmc.circuits.observables import Observable
from qiskit_wmc.circuits.plans import Sweep
from qiskit_wmc.circuits.program import Op, Program, standard_gate
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from tn_backend.numbers import Array, ldexp

_WIDEST_STATE = 24


def state_gap(pair: Pair, counter: Counter) -> Gap:
    """Return the gap on one input, with a phase of its own for each outcome of the measurements.

    If all qubits start in |0⟩ that is the only input, and the gap is known in full.
    """
    used, start = _generic_input(pair)
    gap = Gap.from_overlap(*_overlap(pair, used, start, 0, counter), 0)
    return Gap(gap.least) if start else gap


def entangled_gap(pair: Pair, counter: Counter) -> Gap:
    """Return the gap over all inputs, with a phase of its own for each outcome.

    Each free qubit starts in a Bell pair with a new one, so one state holds all the inputs.
    """
    used, width = _generic_input(pair)[0], len(pair.a.ends)
    free = sorted(used - pair.zero)
    start: list[Op] = [(standard_gate("h"), (qubit,)) for qubit in free]
    start += [(standard_gate("cx"), (qubit, width + n)) for n, qubit in enumerate(free)]
    return Gap.from_overlap(*_overlap(pair, used, start, len(free), counter), len(free))


def qubit_gap(pair: Pair, qubit: int, counter: Counter) -> Gap:
    """Return the gap that shows in the state of one output qubit, at the cost of its light cone."""
    start, values = _generic_input(pair)[1], []
    for side in (pair.a, pair.b):
        letters = "Z" if qubit in pair.measured else "XYZ"
        paulis: list[Observable] = [{(letter, (side.ends[qubit],)): 1.0} for letter in letters]
        found = averages(
            Program(len(side.ends), start + side.ops), paulis, Sweep(Evaluator.start(counter))
        )
        values.append([float(each) if each.log_abs > -700 else 0.0 for [each] in found])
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


def _overlap(
    pair: Pair, used: set[int], start: list[Op], added: int, counter: Counter
) -> tuple[float, float]:
    """Return the overlap of the final states, at the best phase for each outcome, and its error.

    The gates of `start` come first, and may act on `added` more qubits after those of the pair.
    """
    if (width := len(used) + added) > _WIDEST_STATE:
        raise TooExpensiveError(f"A state of {width} qubits is too wide to compare whole.")
    outputs = [qubit for qubit, track in enumerate(pair.a.ends) if track in used]
    outputs.sort(key=lambda qubit: qubit not in pair.measured)
    outcomes = 1 << len(pair.measured.intersection(outputs))
    more = list(range(len(pair.a.ends), len(pair.a.ends) + added))
    a, b = (
        _state(start + side.ops, [side.ends[qubit] for qubit in outputs] + more, counter)
        for side in (pair.a, pair.b)
    )
    overlap = np.abs(np.vecdot(a.reshape(outcomes, -1), b.reshape(outcomes, -1))).sum()
    return float(overlap), rounding(len(start) + len(pair.a.ops) + len(pair.b.ops), counter)


def _state(gates: list[Op], tracks: list[int], counter: Counter) -> Array:
    evaluator = Evaluator.start(counter)
    state = ket_gates_bra(gates, tracks, evaluator.budget, kets=dict.fromkeys(tracks, 0))
    values, exponents = evaluator.evaluate(state).value
    return ldexp(values, 0 if exponents is None else exponents)
