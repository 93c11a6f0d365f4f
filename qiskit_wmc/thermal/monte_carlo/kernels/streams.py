"""Random numbers by SplitMix64, which hashes a counter, and so fills a vector at once."""

from __future__ import annotations

from typing import NamedTuple

from numba import int64, uint64

from qiskit_wmc.thermal.monte_carlo.kernels.layout import STOCK, WIDTH
from qiskit_wmc.thermal.monte_carlo.kernels.simd import Lanes, fractions, lane_numbers, log, store
from tn_backend.kernels.intrinsics import Pointer, as_floats, shifted, subroutine

_STRIDE, _FIRST, _SECOND = (
    word - 2**64 for word in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


@subroutine
def _advance(stream: Pointer, count: int) -> int:
    counter = stream[0]
    # Numba tells LLVM that signed integers never wrap around.
    stream[0] = int64(uint64(counter) + uint64(count) * uint64(_STRIDE))
    return counter


@subroutine
def words(stream: Pointer) -> Lanes:
    """Return 64 random bits in each lane."""
    x = lane_numbers() * _STRIDE + _advance(stream, WIDTH)
    x = (x ^ (x >> 30)) * _FIRST
    x = (x ^ (x >> 27)) * _SECOND
    return x ^ (x >> 31)


@subroutine
def uniform(stream: Pointer) -> float:
    """Return a number from 0 up to 1."""
    x = uint64(_advance(stream, 1))
    x = (x ^ (x >> uint64(30))) * uint64(_FIRST)
    x = (x ^ (x >> uint64(27))) * uint64(_SECOND)
    return int64(x >> uint64(11)) * 2.0**-53


@subroutine
def _restock(stream: Pointer) -> None:
    for start in range(0, STOCK, WIDTH):
        store(as_floats(stream), 2 + start, 0 - log(fractions(words(stream))))
    stream[1] = STOCK


@subroutine
def exponential(stream: Pointer) -> float:
    """Return a positive number x with the density exp(−x)."""
    if not stream[1]:
        _restock(stream)
    stream[1] -= 1
    return as_floats(stream)[2 + stream[1]]


class Aliases(NamedTuple):
    """Walker's table: entry k stands with the chance `thresholds[k]`, and else its alias does."""

    size: int
    thresholds: Pointer
    aliases: Pointer


@subroutine
def aliases_at(table: Pointer) -> Aliases:
    """Return the table that is stored as its size, its thresholds and its aliases."""
    return Aliases(table[0], as_floats(shifted(table, 1)), shifted(table, 1 + table[0]))


@subroutine
def choose(table: Aliases, stream: Pointer) -> int:
    """Return a number with the probabilities of a table."""
    place = uniform(stream) * table.size
    number = int(place)
    return number if place - number < table.thresholds[number] else table.aliases[number]
