"""Amplitudes ⟨bitstring|U|initial⟩."""

from __future__ import annotations

import cmath
from collections.abc import Mapping, Sequence

from qiskit.circuit import QuantumCircuit

from qiskit_wmc.adapters.circuit import read_circuit
from qiskit_wmc.adapters.program import Program
from qiskit_wmc.circuits.bitstrings import read_bits
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.dirac.leaves import ket, matrix
from qiskit_wmc.dirac.nodes import Chain, Matrix, Scalar, Step
from qiskit_wmc.errors import UnsupportedInstructionError
from qiskit_wmc.evaluation import count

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


def amplitude_expression(
    circuit: QuantumCircuit, bitstring: str | int, initial: str | int = 0
) -> Scalar:
    """Return ⟨bitstring|U|initial⟩ as an expression."""
    program = read_circuit(circuit)
    bits = read_bits(bitstring, program.num_qubits, "bitstring")
    ends = {qubit: _BRAS[bit] for qubit, bit in enumerate(bits)}
    return Scalar(_projected(program, _initial_bits(program, initial), ends))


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
