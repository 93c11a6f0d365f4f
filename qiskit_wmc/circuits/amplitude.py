"""Amplitudes ⟨bitstring|U|initial⟩."""

from __future__ import annotations

import cmath
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_wmc.circuits.bitstrings import read_bits
from qiskit_wmc.circuits.methods import METHODS, with_chain
from qiskit_wmc.circuits.networks import ket_gates_bra
from qiskit_wmc.circuits.passes.swaps import remove_swaps
from qiskit_wmc.circuits.passes.undoing import logical, looks_transpiled
from qiskit_wmc.circuits.program import Program, read_program
from qiskit_wmc.circuits.routes.elimination import Elimination
from qiskit_wmc.circuits.routes.jobs import AmplitudeJob, checked_tolerance
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError, TooExpensiveError, UnsupportedInstructionError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.expressions.nodes import Scalar
from qiskit_wmc.solver import preview, solve
from qiskit_wmc.solver.solving import Methods
from tn_backend.engines import CostReport
from tn_backend.numbers import Array, Count, Table
from tn_backend.runtime import Budget

# For so few amplitudes, eliminating a transpiled circuit as it is takes less time than undoing it.
_FEW_ROWS = 2


def amplitude(
    circuit: QuantumCircuit,
    bitstring: str | int,
    *,
    initial: str | int = 0,
    rtol: float = 1e-10,
    counter: Counter | str | None = None,
) -> complex:
    """Return ⟨bitstring|U|initial⟩, global phase included.

    Args:
        circuit: The circuit U. Barriers, delays and final measurements are dropped.
        bitstring: The final basis state: a string with qubit 0 rightmost, or an integer.
        initial: The initial basis state, in the same form.
        rtol: The relative error that truncation may make. Nothing is truncated if this is 0.
        counter: The counter, by default the built-in one.

    Returns:
        The amplitude.

    Raises:
        InvalidInputError: A bitstring does not fit the circuit.
        UnsupportedInstructionError: An instruction has no unitary meaning.
        TooExpensiveError: The count would exceed the counter's limits.
        FloatingPointError: The amplitude is too small for a float. Use `log_amplitude`.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(100)
        >>> _ = circuit.h(0), circuit.cx(0, range(1, 100))
        >>> round(amplitude(circuit, "1" * 100).real, 6)
        0.707107
    """
    return complex(count_amplitude(circuit, bitstring, initial, Evaluator.start(counter), rtol))


def log_amplitude(
    circuit: QuantumCircuit,
    bitstring: str | int,
    *,
    initial: str | int = 0,
    rtol: float = 1e-10,
    counter: Counter | str | None = None,
) -> complex:
    """Return the natural logarithm of `amplitude`, however small that is.

    Args:
        circuit: The circuit U, as for `amplitude`.
        bitstring: The final basis state: a string with qubit 0 rightmost, or an integer.
        initial: The initial basis state, in the same form.
        rtol: The relative error that truncation may make in the amplitude.
        counter: The counter, by default the built-in one.

    Returns:
        A complex number. The real part is `-inf` for a zero amplitude, and the imaginary part is
        the phase, from -π to π.

    Raises:
        InvalidInputError: A bitstring does not fit the circuit.
        UnsupportedInstructionError: An instruction has no unitary meaning.
        TooExpensiveError: The count would exceed the counter's limits.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(3000)
        >>> _ = circuit.h(range(3000))
        >>> round(log_amplitude(circuit, 0).real, 2)  # −1500 log 2
        -1039.72
    """
    result = count_amplitude(circuit, bitstring, initial, Evaluator.start(counter), rtol)
    return complex(result.log_abs, cmath.phase(result.phase))


def amplitudes(
    circuit: QuantumCircuit,
    bitstrings: Iterable[str | int],
    *,
    initial: str | int = 0,
    rtol: float = 1e-10,
    counter: Counter | str | None = None,
) -> Array:
    """Return the `amplitude` of each bitstring, as a complex array.

    The batch shares one plan, and the work that does not depend on the bitstring, unless knowing
    all the bits makes each count so much easier that separate ones are cheaper.

    Args:
        circuit: The circuit U, as for `amplitude`.
        bitstrings: The final basis states: strings with qubit 0 rightmost, or integers.
        initial: The initial basis state, in the same form.
        rtol: The relative error that truncation may make in each amplitude.
        counter: The counter, by default the built-in one.

    Returns:
        One entry for each bitstring, in their order.

    Raises:
        InvalidInputError: A bitstring does not fit the circuit.
        UnsupportedInstructionError: An instruction has no unitary meaning.
        TooExpensiveError: The counts would exceed the counter's limits.
        FloatingPointError: An amplitude is too small for a float. Use `log_amplitude`.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.h(0), circuit.cx(0, 1)
        >>> abs(amplitudes(circuit, ["00", "01", "11"])).round(4).tolist()
        [0.7071, 0.0, 0.7071]
    """
    if isinstance(bitstrings, (str, bytes)) or not isinstance(bitstrings, Iterable):
        raise InvalidInputError("amplitudes needs a list of bitstrings. For one, use amplitude.")
    evaluator, rtol = Evaluator.start(counter), checked_tolerance("rtol", rtol)
    budget = evaluator.budget
    program = read_program(circuit, budget, from_zero=_is_zero(initial))
    start = _initial_bits(program, initial)
    places: dict[tuple[int, ...], int] = {}
    order = [
        places.setdefault(read_bits(state, program.num_qubits, f"bitstring at {n}"), len(places))
        for n, state in enumerate(budget.watch(bitstrings))
    ]
    if not places:
        return np.zeros(0, complex)
    table = _solved(
        replace(amplitude_job(program, start, list(places), budget), rtol=rtol), evaluator
    )
    return table.to_array().astype(complex)[order]


def count_amplitude(
    circuit: QuantumCircuit,
    bitstring: str | int,
    initial: str | int,
    evaluator: Evaluator,
    rtol: float = 1e-10,
) -> Count:
    """Return ⟨bitstring|U|initial⟩ as a number of any size."""
    rtol = checked_tolerance("rtol", rtol)
    job = replace(_job(circuit, bitstring, initial, evaluator.budget), rtol=rtol)
    return _solved(job, evaluator).entry(0)


def amplitude_cost(
    circuit: QuantumCircuit, bitstring: str | int, initial: str | int, evaluator: Evaluator
) -> tuple[str, CostReport]:
    """Return the route that `count_amplitude` would take, and its predicted cost."""
    if not evaluator.engine.replaceable:
        expression = amplitude_expression(circuit, bitstring, initial, evaluator.budget, False)
        return "contraction", evaluator.prepare(expression).cost(evaluator.budget)
    job = _job(circuit, bitstring, initial, evaluator.budget)
    return preview(*_undone(job, evaluator.budget), evaluator)


def amplitude_expression(
    circuit: QuantumCircuit,
    bitstring: str | int,
    initial: str | int,
    budget: Budget,
    keep_wires: bool = True,
) -> Scalar:
    """Return ⟨bitstring|U|initial⟩ as an expression, which is gate for gate with `keep_wires`."""
    program = read_program(circuit, budget)
    bits = read_bits(bitstring, program.num_qubits, "bitstring")
    kets = dict(enumerate(_initial_bits(program, initial)))
    if not keep_wires:
        program = logical(program, 0, budget).program
    bras = dict(zip(program.ends, bits))
    return Scalar(ket_gates_bra(program.ops, (), budget, kets=kets, bras=bras, phase=program.phase))


def squared_amplitude(
    program: Program, bits: Mapping[int, int], atol: float, evaluator: Evaluator
) -> Count | None:
    """Return the probability of some bits of U|0…0⟩, or `None` if any other qubit has a gate.

    The other qubits stay in |0⟩, and one amplitude is half as wide as U† beside U.
    """
    if len(bits) < program.num_qubits:  # a router's swaps may be all that the others have
        program = logical(program, 0, evaluator.budget).program
        wires = {program.ends[qubit] for qubit in bits}
        if not all(wire in wires for _, on in program.ops for wire in on):
            return None
    row = [bits.get(qubit, 0) for qubit in range(program.num_qubits)]
    job = amplitude_job(program, (0,) * len(row), [row], evaluator.budget)
    size = abs(_solved(replace(job, rtol=0, atol=atol), evaluator).entry(0))
    return size * size


def amplitude_job(
    program: Program, initial: tuple[int, ...], rows: Sequence[Sequence[int]], budget: Budget
) -> AmplitudeJob:
    """Return the job for some final states, given by the bit of each qubit."""
    program = remove_swaps(program, budget)
    return AmplitudeJob(program, initial, np.array(rows, np.uint8)[:, np.argsort(program.ends)])


def _solved(job: AmplitudeJob, evaluator: Evaluator) -> Table:
    if not looks_transpiled(job.program):
        return cast(Table, solve(job, METHODS, evaluator).value)
    if evaluator.engine.replaceable and len(job.rows) <= _FEW_ROWS:
        with suppress(TooExpensiveError):
            return cast(Table, solve(job, [Elimination], evaluator).value)
    return cast(Table, solve(*_undone(job, evaluator.budget), evaluator).value)


def _undone(job: AmplitudeJob, budget: Budget) -> tuple[AmplitudeJob, Methods]:
    # An amplitude may be tiny, so no tolerance leaves room to drop more than rounding.
    program, _, _, chain = logical(replace(job.program, ends=()), 0, budget)
    undone = replace(job, program=program, rows=job.rows[:, np.argsort(program.ends)])
    return undone, with_chain(METHODS, job if chain else None)


def _job(
    circuit: QuantumCircuit, bitstring: str | int, initial: str | int, budget: Budget
) -> AmplitudeJob:
    program = read_program(circuit, budget, from_zero=_is_zero(initial))
    row = read_bits(bitstring, program.num_qubits, "bitstring")
    return amplitude_job(program, _initial_bits(program, initial), [row], budget)


def _is_zero(state: str | int) -> bool:
    return not state.strip("0 ") if isinstance(state, str) else type(state) is int and not state


def _initial_bits(program: Program, initial: str | int) -> tuple[int, ...]:
    bits = read_bits(initial, program.num_qubits, "initial state")
    for qubit, place in program.resets.items():
        if bits[qubit]:
            raise UnsupportedInstructionError(
                f"Cannot use {place}: it resets qubit {qubit}, which starts in |1⟩, and that is "
                "not unitary. Start the qubit in |0⟩, or remove the reset."
            )
    return bits
