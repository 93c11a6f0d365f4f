"""Averages in a wide circuit, as averages in narrow circuits of its other gates alone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qiskit_wmc.circuits.clifford.compression import Compressed, compress, relevant
from qiskit_wmc.circuits.clifford.measurement import diagonalised, rotation_ops
from qiskit_wmc.circuits.clifford.recognition import Rotation
from qiskit_wmc.circuits.clifford.tableau import Tableau
from qiskit_wmc.circuits.program import Program, moved
from qiskit_wmc.operators import Symplectic, Term, Word
from tn_backend.numbers import set_bits
from tn_backend.runtime import Budget

# The projectors are (1 + P)/2 for these strings P.
_PROJECTORS = {
    letter: Symplectic.of(Term((0,), pauli, sign))
    for pauli, letters in (("X", "+-"), ("Y", "rl"), ("Z", "01"))
    for letter, sign in zip(letters, (1, -1))
}
# The words of a circuit this narrow all share its state.
_NARROW = 12


class NarrowTerm(NamedTuple):
    """The average of the word at `column` is `sign * 2**exponent` times that of `word`."""

    column: int
    word: Word
    sign: int
    exponent: int = 0


class NarrowCircuit(NamedTuple):
    """A narrow circuit, and the words that it serves."""

    program: Program
    terms: list[NarrowTerm]


def narrow_circuits(
    tableau: Tableau, words: Sequence[Word], budget: Budget
) -> Iterator[NarrowCircuit]:
    """Yield circuits for the words. The average of a word that none serves is exactly zero."""
    rotations = tableau.rotations
    paulis: dict[int, Symplectic] = {}
    for column, (letters, qubits) in enumerate(budget.watch(words, 8)):
        x = sum([1 << place for place, letter in enumerate(letters) if letter in "XY"])
        z = sum([1 << place for place, letter in enumerate(letters) if letter in "YZ"])
        pauli = tableau.image(Symplectic.hermitian(x, z), qubits)
        observed = [
            tableau.image(_PROJECTORS[letter], [qubit])
            for letter, qubit in zip(letters, qubits)
            if letter in _PROJECTORS
        ]
        if observed:
            observed.append(pauli)
            kept = relevant(rotations, observed, budget)
            yield from _projected(column, compress(kept, observed, budget), budget)
        else:
            paulis[column] = pauli
    if paulis:
        yield from _paulis(rotations, paulis, budget)


def _paulis(
    rotations: Sequence[Rotation], paulis: dict[int, Symplectic], budget: Budget
) -> Iterator[NarrowCircuit]:
    """Yield one circuit for all the strings if it is narrow, and else one for each light cone."""
    strings = list(paulis.values())
    whole = compress(relevant(rotations, strings, budget), strings, budget)
    if whole.active.bit_count() <= _NARROW or len(paulis) == 1:
        yield _narrow_circuit(list(paulis), whole)
        return
    groups: dict[tuple[Rotation, ...], list[int]] = defaultdict(list)
    for column, (x, _, _) in zip(paulis, whole.observed):
        if not x & ~whole.active:
            groups[relevant(rotations, [paulis[column]], budget)].append(column)
    if sum(map(len, groups)) > 2 * len(whole.rotations) and len(groups) > 2:
        yield _narrow_circuit(list(paulis), whole)  # the cones overlap too much to be worth it
        return
    for kept, columns in groups.items():
        yield _narrow_circuit(
            columns, compress(kept, [paulis[column] for column in columns], budget)
        )


def _narrow_circuit(columns: list[int], circuit: Compressed) -> NarrowCircuit:
    active = circuit.active
    numbers = {qubit: number for number, qubit in enumerate(set_bits(active))}
    terms = []
    for column, string in zip(columns, circuit.observed):
        if not string.x & ~active:
            qubits, letters, _ = string._replace(z=string.z & active).term()
            word = letters, tuple([numbers[qubit] for qubit in qubits])
            terms.append(NarrowTerm(column, word, string.sign))
    ops = moved(rotation_ops(circuit.rotations), numbers) if terms else []
    return NarrowCircuit(Program(len(numbers), ops), terms)


def _projected(column: int, circuit: Compressed, budget: Budget) -> Iterator[NarrowCircuit]:
    """Yield the circuit for a product of projectors (1 + P)/2 and of the last string itself."""
    found = diagonalised(circuit, budget)
    last = len(found.parities) - 1
    if last in found.owners[: found.coins]:
        return
    # Each source has one value at which the projector that owns it is 1.
    values = 0

    def outcome(place: int) -> int:
        return (found.parities[place] & values).bit_count() & 1 ^ found.flips[place]

    letters = {}
    for source, owner in enumerate(found.owners):
        bit = outcome(owner) if owner != last else 0
        values |= bit << source
        if source >= found.coins:
            letters[found.qubits[source - found.coins]] = "Z" if owner == last else "01"[bit]
    if not any(map(outcome, range(last))):
        qubits = tuple(sorted(letters))
        word = "".join([letters[qubit] for qubit in qubits]), qubits
        yield NarrowCircuit(
            found.program, [NarrowTerm(column, word, 1 - 2 * outcome(last), -found.coins)]
        )
