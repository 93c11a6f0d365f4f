"""Amplitudes ⟨bitstring|U|initial⟩."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_wmc.adapters.circuit import read_circuit
from qiskit_wmc.adapters.program import Program
from qiskit_wmc.circuits.bitstrings import read_bits
from qiskit_wmc.circuits.plans import setup_seconds
from qiskit_wmc.counters.dispatch import resolve_counter
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError, TooExpensiveError, UnsupportedInstructionError
from qiskit_wmc.evaluation import count
from qiskit_wmc.expressions.leaves import ket, matrix
from qiskit_wmc.expressions.nodes import Chain, Leaf, Matrix, Scalar, Step
from qiskit_wmc.expressions.types import Type
from qiskit_wmc.lowering.network import lower
from qiskit_wmc.transition import CompiledNetwork, count_network
from tn_backend.counter import TensorCounter
from tn_backend.numbers import Array, Table

_MOST_OPEN_QUBITS = 24
_KETS = (ket(0), ket(1))
_BRAS = (matrix([[1, 0]]), matrix([[0, 1]]))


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
    return complex(count(amplitude_expression(circuit, bitstring, initial), counter=counter))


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
    result = count(amplitude_expression(circuit, bitstring, initial), counter=counter)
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
    program, chosen = read_circuit(circuit), resolve_counter(counter)
    start = _initial_bits(program, initial)
    places: dict[tuple[int, ...], int] = {}
    order = [
        places.setdefault(read_bits(state, program.num_qubits, f"bitstring at {n}"), len(places))
        for n, state in enumerate(bitstrings)
    ]
    rows = list(places)
    networks = (lower(_projected(program, start, _bras(row))) for row in rows)
    counts = []
    if isinstance(chosen, TensorCounter) and len(rows) > 1:
        first = CompiledNetwork(next(networks), chosen)
        apart = len(rows) * (first.cost.seconds + setup_seconds(len(program.ops) + len(start)))
        if (shared := _together(program, start, np.array(rows), chosen, apart)) is not None:
            return shared.to_array().astype(complex)[order]
        counts.append(first.evaluate().entry())
    counts += [count_network(network, chosen) for network in networks]
    return np.array([complex(counts[place]) for place in order], dtype=complex)


def amplitude_expression(
    circuit: QuantumCircuit, bitstring: str | int, initial: str | int = 0
) -> Scalar:
    """Return ⟨bitstring|U|initial⟩ as an expression."""
    program = read_circuit(circuit)
    bits = read_bits(bitstring, program.num_qubits, "bitstring")
    return Scalar(_projected(program, _initial_bits(program, initial), _bras(bits)))


def _together(
    program: Program, initial: Sequence[int], rows: Array, counter: TensorCounter, apart: float
) -> Table | None:
    """Return all the amplitudes from one plan, or `None` if that takes longer than `apart`."""
    varying = np.flatnonzero((rows != rows[0]).any(axis=0)).tolist()
    fixed = _bras(rows[0])
    for qubit in varying:
        del fixed[qubit]
    # The limit keeps the planner from spending long on a network that cannot win.
    counter = replace(counter, time_limit=min(counter.time_limit or math.inf, 2 + 2 * apart))
    whole, whole_seconds = None, math.inf
    try:
        if len(varying) <= _MOST_OPEN_QUBITS and 64 << len(varying) < counter.available_memory():
            whole = CompiledNetwork(lower(_projected(program, initial, fixed)), counter)
            whole_seconds = whole.cost.seconds
        if whole_seconds > 2 * setup_seconds(len(program.ops)):
            bras = {q: Leaf(Type(2, 1, 0), Table(np.ones(2)), (), q) for q in varying}
            network = lower(_projected(program, initial, fixed | bras))
            batch = CompiledNetwork(network, counter, repeats=len(rows))
            if len(rows) * batch.cost.seconds < min(whole_seconds, 2 * apart):
                return batch.evaluate_batch({q: Table(np.eye(2)[rows[:, q]]) for q in varying})
        if whole is not None and whole_seconds < apart:
            return whole.evaluate().rearranged(lambda array: array[tuple(rows[:, varying].T)])
    except TooExpensiveError:
        pass  # separate counts have the whole time limit each, and report if that is too little
    return None


def _bras(bits: Iterable[int]) -> dict[int, Matrix]:
    return {qubit: _BRAS[bit] for qubit, bit in enumerate(bits)}


def _initial_bits(program: Program, initial: str | int) -> tuple[int, ...]:
    bits = read_bits(initial, program.num_qubits, "initial state")
    for qubit, place in program.resets.items():
        if bits[qubit]:
            raise UnsupportedInstructionError(
                f"Cannot use {place}: it resets qubit {qubit}, which starts in |1⟩, and that is "
                "not unitary. Start the qubit in |0⟩, or remove the reset."
            )
    return bits


def _projected(program: Program, initial: Sequence[int], ends: Mapping[int, Matrix]) -> Matrix:
    """Return U|initial⟩ with a bra on some qubits. The others stay open, in ascending order."""
    steps = [Step(_KETS[bit], (), (qubit,)) for qubit, bit in enumerate(initial)]
    steps += [Step(gate.expression, qubits, qubits) for gate, qubits in program.ops]
    steps += [Step(bra, (qubit,), ()) for qubit, bra in ends.items()]
    left = [qubit for qubit in range(program.num_qubits) if qubit not in ends]
    state = Chain(2, (), steps, left, named=True)
    return state * cmath.exp(1j * program.phase) if program.phase else state
