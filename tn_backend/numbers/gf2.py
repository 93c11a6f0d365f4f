"""Linear algebra over GF(2), with Python integers as vectors of bits."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import compress, count

_DIGITS = bytes.maketrans(b"01", b"\0\1")


def set_bits(mask: int) -> Iterable[int]:
    """Return the places of the ones in a mask, in ascending order."""
    if 12 * mask.bit_count() > mask.bit_length() + 48:  # dense: one pass over the digits is quicker
        return compress(count(), bin(mask)[:1:-1].encode().translate(_DIGITS))
    places = []
    while mask:
        place = mask.bit_length() - 1
        places.append(place)
        mask ^= 1 << place
    return places[::-1]


def reduced_basis(vectors: Iterable[int]) -> dict[int, int]:
    """Return the reduced echelon basis of a span, keyed by the highest bit of each member.

    No other member has that bit, so equal spans have equal bases.
    """
    basis, _ = _eliminate(vectors)
    pivots = sum([1 << pivot for pivot in basis])
    reduced: dict[int, int] = {}
    for pivot in sorted(basis):
        vector = basis[pivot][0]
        for lower in set_bits(vector & pivots ^ 1 << pivot):
            vector ^= reduced[lower]
        reduced[pivot] = vector
    return reduced


def relations(vectors: Iterable[int]) -> list[int]:
    """Return a basis of the subsets of some vectors that sum to zero, as masks over their places.

    The highest bit of each is a vector that depends on earlier ones, and is in no other subset.
    """
    return _eliminate(vectors)[1]


def _eliminate(vectors: Iterable[int]) -> tuple[dict[int, tuple[int, int]], list[int]]:
    """Return an echelon basis, with the inputs that sum to each member, and the relations."""
    basis: dict[int, tuple[int, int]] = {}
    found = []
    for place, vector in enumerate(vectors):
        sources = 1 << place
        while (pivot := vector.bit_length() - 1) in basis:
            member, its_sources = basis[pivot]
            vector ^= member
            sources ^= its_sources
        if vector:
            basis[pivot] = vector, sources
        else:
            found.append(sources)
    return basis, found
