"""Amplitudes ⟨bitstring|U|initial⟩."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_wmc.circuits.bitstrings import read_bits
from qiskit_wmc.circuits.networks import ket_gates_bra
from qiskit_wmc.circuits.plans import setup_seconds
from qiskit_wmc.circuits.program import Program, read_program
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError, TooExpensiveError, UnsupportedInstructionError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.expressions.nodes import Leaf, Matrix, Scalar
from qiskit_wmc.expressions.types import Type
from tn_backend.engines import PreparedNetwork
from tn_backend.numbers import Array, Count, Table
from tn_backend.runtime import Budget

_MOST_OPEN_QUBITS = 24


def amplitude(
    circuit: QuantumCircuit,
    bitstring: str | int,
    *,
    initial: str | int = 0,
    counter: Counter | str | None = None,
) -> complex:
    """Return ⟨bitstring|U|initial⟩, global phase included.

    Args:
        circuit: The circuit U. Barriers, delays and final measurements are dropped.
        bitstring: The final basis state: a string with qubit 0 rightmost, or an integer.
        initial: The initial basis state, in the same form.
        counter: The counter, by default the built-in one.

    Raises:
        UnsupportedInstructionError: An instruction has no unitary meaning.
        TooExpensiveError: The count would exceed the counter's limits.
        FloatingPointError: The amplitude is too small for a float. Use `log_amplitude`.
    """
    return complex(count_amplitude(circuit, bitstring, initial, Evaluator.start(counter)))


def log_amplitude(
    circuit: QuantumCircuit,
    bitstring: str | int,
    *,
    initial: str | int = 0,
    counter: Counter | str | None = None,
) -> complex:
    """Return the natural logarithm of `amplitude`, however small that is.

    The imaginary part is the phase, from -π to π. The real part is `-inf` for a zero amplitude.
    """
    result = count_amplitude(circuit, bitstring, initial, Evaluator.start(counter))
    return complex(result.log_abs, cmath.phase(result.phase))


def amplitudes(
    circuit: QuantumCircuit,
    bitstrings: Iterable[str | int],
    *,
    initial: str | int = 0,
    counter: Counter | str | None = None,
) -> Array:
    """Return the `amplitude` of each bitstring, as a complex array.

    The batch shares one plan, and the work that does not depend on the bitstring, unless knowing
    all the bits makes each count so much easier that separate ones are cheaper.
    """
    if isinstance(bitstrings, (str, bytes)) or not isinstance(bitstrings, Iterable):
        raise InvalidInputError("amplitudes needs a list of bitstrings. For one, use amplitude.")
    evaluator = Evaluator.start(counter)
    budget = evaluator.budget
    program = read_program(circuit, budget)
    start = _initial_bits(program, initial)
    places: dict[tuple[int, ...], int] = {}
    order = [
        places.setdefault(read_bits(state, program.num_qubits, f"bitstring at {n}"), len(places))
        for n, state in enumerate(budget.watch(bitstrings))
    ]
    apart: Iterator[PreparedNetwork] = (
        evaluator.prepare(projected(program, start, dict(enumerate(r)), budget)) for r in places
    )
    if len(places) > 1 and evaluator.engine.replaceable:
        apart = chain([first := next(apart)], apart)
        each = first.cost(budget).seconds + setup_seconds(len(program.ops) + len(start))
        shared = _together(program, start, np.array(list(places)), evaluator, len(places) * each)
        if shared is not None:
            return shared.to_array().astype(complex)[order]
    return np.array([complex(each.evaluate(budget).value.entry()) for each in apart], complex)[
        order
    ]


def count_amplitude(
    circuit: QuantumCircuit, bitstring: str | int, initial: str | int, evaluator: Evaluator
) -> Count:
    """Return ⟨bitstring|U|initial⟩ as a number of any size."""
    expression = amplitude_expression(circuit, bitstring, initial, evaluator.budget)
    return evaluator.evaluate(expression).value.entry()


def amplitude_expression(
    circuit: QuantumCircuit, bitstring: str | int, initial: str | int, budget: Budget
) -> Scalar:
    """Return ⟨bitstring|U|initial⟩ as an expression."""
    program = read_program(circuit, budget)
    bras = dict(enumerate(read_bits(bitstring, program.num_qubits, "bitstring")))
    return Scalar(projected(program, _initial_bits(program, initial), bras, budget))


def projected(
    program: Program, initial: Sequence[int], bras: Mapping[int, int | Matrix], budget: Budget
) -> Matrix:
    """Return U|initial⟩ with a bra on some qubits. The others stay open, in ascending order."""
    wires, kets = range(program.num_qubits), dict(enumerate(initial))
    return ket_gates_bra(program.ops, wires, budget, kets=kets, bras=bras, phase=program.phase)


def _together(
    program: Program, initial: Sequence[int], rows: Array, evaluator: Evaluator, apart: float
) -> Table | None:
    """Return all the amplitudes from one plan, or `None` if that takes longer than `apart`."""
    varying = np.flatnonzero((rows != rows[0]).any(axis=0)).tolist()
    fixed = {qubit: bit for qubit, bit in enumerate(rows[0].tolist()) if qubit not in varying}
    # The limit keeps the planner from spending long on a network that cannot win.
    evaluator = evaluator.within(2 + 2 * apart)
    budget, whole, whole_seconds = evaluator.budget, None, math.inf
    with suppress(TooExpensiveError):  # separate counts report it if they cannot do better
        if len(varying) <= _MOST_OPEN_QUBITS and 64 << len(varying) < budget.memory:
            whole = evaluator.prepare(projected(program, initial, fixed, budget))
            whole_seconds = whole.cost(budget).seconds
        if whole_seconds > 2 * setup_seconds(len(program.ops)):
            bras = {q: Leaf(Type(2, 1, 0), Table(np.ones(2)), (), q) for q in varying}
            batch = evaluator.prepare(projected(program, initial, fixed | bras, budget), len(rows))
            if len(rows) * batch.cost(budget).seconds < min(whole_seconds, 2 * apart):
                tables = {qubit: Table(np.eye(2)[rows[:, qubit]]) for qubit in varying}
                return batch.evaluate_batch(budget, tables).value
        if whole is not None and whole_seconds < apart:
            return whole.evaluate(budget).value.rearranged(lambda a: a[tuple(rows[:, varying].T)])
    return None


def _initial_bits(program: Program, initial: str | int) -> tuple[int, ...]:
    bits = read_bits(initial, program.num_qubits, "initial state")
    for qubit, place in program.resets.items():
        if bits[qubit]:
            raise UnsupportedInstructionError(
                f"Cannot use {place}: it resets qubit {qubit}, which starts in |1⟩, and that is "
                "not unitary. Start the qubit in |0⟩, or remove the reset."
            )
    return bits
