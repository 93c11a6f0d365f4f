"""The unitary of a circuit."""

from __future__ import annotations

from qiskit.circuit import QuantumCircuit

from qiskit_wmc.circuits.networks import ket_gates_bra
from qiskit_wmc.circuits.passes.undoing import logical
from qiskit_wmc.circuits.program import permutation, read_program
from qiskit_wmc.errors import UnsupportedInstructionError
from qiskit_wmc.expressions.nodes import Matrix
from tn_backend.runtime import Budget


def circuit_to_dirac(circuit: QuantumCircuit, *, keep_wires: bool = True) -> Matrix:
    """Return the unitary of a circuit, global phase included, as a lazy expression.

    Args:
        circuit: The circuit. Barriers, delays and final measurements are dropped.
        keep_wires: Write the circuit gate for gate. With `False`, one that was transpiled is
            written as its logical circuit, whose formulas are far easier to count.

    Returns:
        The expression. Qubit 0 is its rightmost wire, as in `Operator(circuit).data`.

    Raises:
        UnsupportedInstructionError: An instruction has no unitary meaning.
        TooExpensiveError: With its loops and definitions written out, the circuit is too long.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit_to_dirac(QuantumCircuit(3)).shape
        (8, 8)
    """
    budget = Budget.start()
    program = read_program(circuit, budget)
    for qubit, place in program.resets.items():
        raise UnsupportedInstructionError(
            f"Cannot use {place}: it resets qubit {qubit}, so the circuit has no unitary. Remove "
            "the reset, use StatePreparation for Initialize, or ask for an amplitude."
        )
    if not keep_wires:
        program = logical(program, 0, budget).program
    ops = program.ops + permutation(list(program.ends)).ops
    return ket_gates_bra(ops, range(program.num_qubits)[::-1], budget, phase=program.phase)
