"""Measuring commuting Pauli strings, by fair coins and a measurement of a narrow circuit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_wmc.circuits.clifford.compression import Compressed, compress, isolated, relevant
from qiskit_wmc.circuits.clifford.gauge import cancel_gauge
from qiskit_wmc.circuits.clifford.recognition import Rotation
from qiskit_wmc.circuits.clifford.tableau import Tableau
from qiskit_wmc.circuits.program import Op, Program, moved, standard_gate
from qiskit_wmc.circuits.program.evolution import rotation
from qiskit_wmc.operators import Symplectic
from tn_backend.numbers import Array, set_bits
from tn_backend.runtime import Budget


@dataclass(frozen=True)
class Measurement:
    """Outcomes that are parities of some *sources*: fair coins, then qubits of a narrow circuit.

    Attributes:
        program: The narrow circuit, on |0…0⟩. It has no qubits if the wide one is Clifford.
        coins: The number of coins.
        qubits: The qubits of `program` that are measured.
        parities: For each outcome, the mask of the sources that it is the parity of,
        flips: and 1 if it is that negated.
        owners: For each source, an outcome that depends on it and on no later one.
    """

    program: Program
    coins: int
    qubits: list[int]
    parities: list[int]
    flips: list[int]
    owners: list[int]

    def outcomes(self, bits: Array, generator: np.random.Generator) -> Array:
        """Return a row of outcomes for each row of the measured `bits` of `qubits`."""
        shots = len(bits)
        # Each source is one integer, with a bit for each shot.
        size = (shots + 7) // 8
        rows = [generator.bytes(size) for _ in range(self.coins)]
        rows += [row.tobytes() for row in np.packbits(np.asarray(bits, bool).T, axis=1)]
        sources = [int.from_bytes(row, "big") for row in rows]
        packed = bytearray()
        for parity, flip in zip(self.parities, self.flips):
            total = flip * ((1 << 8 * size) - 1)
            for source in set_bits(parity):
                total ^= sources[source]
            packed += total.to_bytes(size, "big")
        columns = np.frombuffer(packed, np.uint8).reshape(len(self.parities), size)
        return np.unpackbits(columns, axis=1, count=shots).T


def measurement(program: Program, qubits: Sequence[int], budget: Budget) -> Measurement | None:
    """Reduce the measurement of some qubits of U|0…0⟩, or give `None` if a gate is too wide."""
    tableau = Tableau(program.num_qubits)
    if not tableau.extend(cancel_gauge(program, budget).ops, budget):
        return None
    observed = [tableau.images[1][qubit] for qubit in qubits]
    kept = relevant(tableau.rotations, observed, budget)
    return diagonalised(compress(kept, observed, budget), budget)


def diagonalised(circuit: Compressed, budget: Budget) -> Measurement:
    """Return the measurement of the strings of a compressed circuit, which must commute.

    Outcome 0 is the eigenvalue +1. The strings are taken in order, so that the last one owns a
    source only if no other string depends on that.
    """
    strings, active = list(circuit.observed), circuit.active
    parities, owners = [0] * len(strings), list[int]()
    flips, waiting = [0] * len(strings), dict.fromkeys(range(len(strings)))

    def settle(place: int, bit: int) -> None:
        """Make a string a source, and divide it out of the others that flip this qubit."""
        del waiting[place]
        source = 1 << len(owners)
        owners.append(place)
        parities[place] |= source
        for other in waiting:
            if strings[other].x & bit:
                strings[other] = strings[other].times(strings[place])
                parities[other] |= source

    # A string that flips a qubit in |0⟩ is a fair coin.
    for place in budget.watch(range(len(strings)), 4):
        if idle := strings[place].x & ~active:
            settle(place, idle & -idle)
    coins, ops, qubits = len(owners), rotation_ops(circuit.rotations), []
    strings = [string._replace(z=string.z & active) for string in strings]
    for place in budget.watch(list(waiting), 4):
        x, z, _ = strings[place]
        if not (x or z):
            flips[place] = int(strings[place].sign < 0)
            del waiting[place]
            continue
        bit = (x or z) & -(x or z)
        qubit, others = bit.bit_length() - 1, list(waiting)
        changed = [strings[other] for other in others]
        if not x:
            ops.append((standard_gate("h"), (qubit,)))
            changed = [_hadamard(string, bit) for string in changed]
        targets, letters, _ = Symplectic.hermitian(x & ~bit, z & ~bit).term()
        for letter, target in zip(letters, targets):
            ops.append((standard_gate("c" + letter.lower()), (qubit, target)))
        for other, string in zip(others, isolated(changed, changed[0], bit)):
            strings[other] = string
        ops.append((standard_gate("sx" if strings[place].z else "h"), (qubit,)))
        qubits.append(qubit)
        # The source is the measured bit, which knows nothing of the sign of the string.
        flips[place] = int(strings[place].sign < 0)
        strings[place] = Symplectic.hermitian(strings[place].x, strings[place].z)
        settle(place, bit)
    numbers = {qubit: number for number, qubit in enumerate(set_bits(active))}
    program = Program(len(numbers), moved(ops, numbers))
    return Measurement(program, coins, [numbers[q] for q in qubits], parities, flips, owners)


def rotation_ops(rotations: Sequence[Rotation]) -> list[Op]:
    """Return the gates of rotations whose strings have no signs."""
    return [op for string, angle in rotations for op in rotation(string.term(), angle / 2)]


def _hadamard(string: Symplectic, bit: int) -> Symplectic:
    x, z, coefficient = string
    swap = (x ^ z) & bit
    return Symplectic(x ^ swap, z ^ swap, -coefficient if x & z & bit else coefficient)
