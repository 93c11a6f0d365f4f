"""The classical model that has the same spectrum as a sum of commuting Pauli strings."""

from __future__ import annotations

from qiskit_wmc.pauli_sum import PauliSum, Term


class Diagonaliser:
    """A Clifford conjugation that makes commuting strings diagonal.

    Each independent string becomes Z on a qubit of its own, and each other one the product of
    those that make it. No entry of the exponential is then a difference of large numbers.

    Attributes:
        classical: The conjugate of the Hamiltonian.
    """

    def __init__(self, h: PauliSum) -> None:
        self._width = h.num_qubits
        # A string is i^phase·X^x·Z^z. These are products of strings, by leading bit of (x, z).
        self._basis: dict[int, tuple[int, int, int, int]] = {}
        terms = []
        for term in h.terms:
            x, z, phase, spins = self._reduced(term)
            if x or z:
                spin = len(self._basis)
                self._basis[self._lead(x, z)] = (x, z, phase, spins | 1 << spin)
                terms.append(Term((spin,), "Z", term.coefficient))
            else:
                terms.append(_diagonal(spins, phase, term.coefficient))
        self.classical = PauliSum(h.num_qubits, tuple(terms), h.constant)

    def image(self, term: Term) -> Term | None:
        """Return the conjugate of a product of the strings. Any other string has the average 0."""
        x, z, phase, spins = self._reduced(term)
        return None if x or z else _diagonal(spins, phase, term.coefficient)

    def _reduced(self, term: Term) -> tuple[int, int, int, int]:
        x = sum(1 << qubit for qubit, letter in zip(term.qubits, term.letters) if letter != "Z")
        z = sum(1 << qubit for qubit, letter in zip(term.qubits, term.letters) if letter != "X")
        phase, spins = term.letters.count("Y"), 0
        while (lead := self._lead(x, z)) in self._basis:
            other_x, other_z, other_phase, other_spins = self._basis[lead]
            phase += other_phase + 2 * (z & other_x).bit_count()
            x, z, spins = x ^ other_x, z ^ other_z, spins ^ other_spins
        return x, z, phase, spins

    def _lead(self, x: int, z: int) -> int:
        return (x << self._width | z).bit_length()


def _diagonal(spins: int, phase: int, coefficient: float) -> Term:
    qubits = tuple(n for n, bit in enumerate(reversed(f"{spins:b}")) if bit == "1")
    return Term(qubits, "Z" * len(qubits), -coefficient if phase % 4 else coefficient)
