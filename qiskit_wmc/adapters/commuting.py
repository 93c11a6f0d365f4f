"""The classical model that has the same spectrum as a sum of commuting Pauli strings."""

from __future__ import annotations

from qiskit_wmc.pauli_sum import PauliSum, Term


def diagonalised(h: PauliSum) -> PauliSum:
    """Return a diagonal Clifford conjugate of `h`, whose terms must all commute.

    Each independent string becomes Z on a qubit of its own, and each other one the product of
    those that make it. No entry of the exponential is then a difference of large numbers.
    """
    # A string is i^phase·X^x·Z^z. `basis` holds products of strings, by leading bit of (x, z).
    basis: dict[int, tuple[int, int, int, int]] = {}
    terms = []
    for qubits, letters, coefficient in h.terms:
        x = sum(1 << qubit for qubit, letter in zip(qubits, letters) if letter != "Z")
        z = sum(1 << qubit for qubit, letter in zip(qubits, letters) if letter != "X")
        phase, factors = letters.count("Y"), 0
        while (lead := (x << h.num_qubits | z).bit_length()) in basis:
            other_x, other_z, other_phase, other_factors = basis[lead]
            phase += other_phase + 2 * (z & other_x).bit_count()
            x, z, factors = x ^ other_x, z ^ other_z, factors ^ other_factors
        if lead:
            spins: tuple[int, ...] = (len(basis),)
            basis[lead], phase = (x, z, phase, factors | 1 << len(basis)), 0
        else:
            spins = tuple(n for n, bit in enumerate(reversed(f"{factors:b}")) if bit == "1")
        terms.append(Term(spins, "Z" * len(spins), -coefficient if phase % 4 else coefficient))
    return PauliSum(h.num_qubits, tuple(terms), h.constant)
