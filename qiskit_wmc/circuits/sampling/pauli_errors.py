"""Recognising a channel as a random Pauli string, whose law may depend on measured bits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from tn_backend.numbers import Array, draw

# A Pauli string on so many wires is one byte.
_WIDEST = 4
# An entry of a process matrix below this is rounding.
_ROUNDING = 1e-14
_TRIALS_AT_ONCE = 1 << 20


class PauliError(NamedTuple):
    """A random Pauli string on w wires. Bit j of a string is X on wire j, and bit w + j is Z.

    Attributes:
        state: The basis state of the wires that are read, in which alone it acts.
        usual: The likeliest string.
        others: The probability of each string by which it can differ from that. The first is 0.
        rate: −log of the probability of the usual string.
        letters: The bits that any string has.
    """

    state: int
    usual: int
    others: Array
    rate: float
    letters: tuple[int, ...]


def pauli_errors(kraus: Array, read: int) -> tuple[PauliError, ...] | None:
    """Return the errors that a channel amounts to, or `None` if it is no mixture of Pauli strings.

    Args:
        kraus: Its Kraus operators.
        read: The mask of the wires that are as good as measured: no later gate makes their states
            interfere. The channel may do different things in each of their basis states.
    """
    if kraus.shape[1] > 1 << _WIDEST:
        return None
    return _pauli_errors(np.asarray(kraus, complex).tobytes(), kraus.shape[1], read)


@lru_cache(maxsize=4096)
def _pauli_errors(data: bytes, size: int, read: int) -> tuple[PauliError, ...] | None:
    """The process matrix must be diagonal, among operators that leave the read wires alike."""
    kraus, states = np.frombuffer(data, complex).reshape(-1, size, size), np.arange(size)
    transform, comparable = _basis(size, read)
    # Entry (x, j) is the weight of Xˣ·Zʲ, but on a read wire j is the state in which it acts.
    weights = (kraus[:, states[:, None] ^ states, states] @ transform).reshape(len(kraus), -1)
    process = np.abs(weights.conj().T @ weights)
    if process[comparable].max(initial=0) > _ROUNDING:
        return None
    chances, found = process.diagonal().reshape(size, size).T, []
    for state in (each for each in range(size) if each & read == each):
        law = np.zeros((size, size))
        rows = states[states & read == state]
        law[rows ^ state] = chances[rows]
        law = np.where(law < _ROUNDING**2, 0, law).ravel() / law.sum()
        if used := int(np.bitwise_or.reduce(np.flatnonzero(law))):
            usual = int(law.argmax())
            others = law[np.arange(len(law)) ^ usual]
            others[0] = 0
            letters = tuple(bit for bit in range(used.bit_length()) if used >> bit & 1)
            found.append(PauliError(state, usual, others, -math.log1p(-others.sum()), letters))
    return tuple(found)


@lru_cache(maxsize=64)
def _basis(size: int, read: int) -> tuple[Array, Array]:
    """Return the Walsh transform on the other wires, and the entries that must then vanish."""
    walsh, places = np.array([[0.5, 0.5], [0.5, -0.5]]), reversed(range(size.bit_length() - 1))
    factors: list[Array] = [np.eye(1), *(np.eye(2) if read >> n & 1 else walsh for n in places)]
    after = (np.arange(size)[:, None] ^ np.arange(size)).ravel() & read
    return reduce(np.kron, factors), (after[:, None] == after) & ~np.eye(size * size, dtype=bool)


def deviations(
    errors: Sequence[PauliError], shots: int, generator: np.random.Generator
) -> Iterator[list[int]]:
    """Yield, for each letter of each error, the shots in which it is not as usual, one to a bit.

    Errors are rare, so only the shots that they hit are drawn. A Poisson number of hits, which may
    fall on the same shot, spares each shot independently with probability exp(−rate).
    """
    batch = max(_TRIALS_AT_ONCE // max(shots, 1 << 2 * _WIDEST), 1)
    for start in range(0, len(errors), batch):
        some = errors[start : start + batch]
        weights = np.zeros((len(some), max(len(error.others) for error in some)))
        for row, error in zip(weights, some):
            row[: len(error.others)] = error.others
        hits = generator.poisson([shots * error.rate for error in some])
        rows = np.repeat(np.arange(len(some)), hits)
        strings = np.zeros((len(some), shots), np.uint8)
        strings[rows, generator.integers(shots, size=len(rows))] = draw(weights, rows, generator)
        letters = {letter for error in some for letter in error.letters}
        planes = {letter: packed(strings & (1 << letter)) for letter in letters}
        for place, error in enumerate(some):
            yield [planes[letter][place] for letter in error.letters]


def packed(rows: Array) -> list[int]:
    """Return each row as an integer, with a bit for each entry that is not 0."""
    data, size = np.packbits(rows, axis=1, bitorder="little").tobytes(), (rows.shape[1] + 7) // 8
    return [int.from_bytes(data[at : at + size], "little") for at in range(0, len(data), size)]


def unpacked(rows: Sequence[int], shots: int) -> Array:
    """Undo `packed`."""
    size = (shots + 7) // 8
    data = np.frombuffer(b"".join(row.to_bytes(size, "little") for row in rows), np.uint8)
    return np.unpackbits(data.reshape(-1, size), axis=1, count=shots, bitorder="little")
