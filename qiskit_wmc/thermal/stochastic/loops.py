"""The loops of the Lanczos recurrence, which `kernels.py` compiles."""

import math

from tn_backend.kernels.intrinsics import Pointer, shifted


def multiply(
    flips: Pointer,
    phases: Pointer,
    coefficients: Pointer,
    terms: int,
    patterns: Pointer,
    entries: Pointer,
    tile: int,
    vector: Pointer,
    out: Pointer,
    size: int,
    keep: float,
    result: Pointer,
) -> int:
    """Set `out` to `H @ vector + keep * out`, and `result` to its overlap with `vector`.

    States go in tiles, over which the signs of a term are a row of `patterns`. Terms must be sorted
    by flip and then by that row, so that equal ones share their passes. `entries` is a tile of 0.
    """
    low = tile - 1
    overlap = 0.0
    for number in range(size // tile):
        base = number * tile
        target = shifted(out, base)
        for i in range(tile):
            target[i] *= keep
        scalar = coefficients[0] * 0
        pending = False
        for term in range(terms):
            parity = phases[term] & base
            for shift in (32, 16, 8, 4, 2, 1):
                parity ^= parity >> shift
            scalar += coefficients[term] * (1 - 2 * (parity & 1))
            flip, row = flips[term], phases[term] & low
            last = term + 1 == terms or flips[term + 1] != flip
            if not last and phases[term + 1] & low == row:
                continue
            pattern = shifted(patterns, row * tile)
            start = base ^ (flip & ~low)
            source = shifted(vector, start)
            if not last:
                for i in range(tile):
                    entries[i] += scalar * pattern[i]
                pending = True
            elif flip & low:
                for i in range(tile):
                    target[i] += (entries[i] + scalar * pattern[i]) * source[i ^ (flip & low)]
            else:
                for i in range(tile):
                    target[i] += (entries[i] + scalar * pattern[i]) * source[i]
            if last and pending:
                for i in range(tile):
                    entries[i] = 0
                pending = False
            scalar *= 0
        own = shifted(vector, base)
        for i in range(tile):
            overlap += (own[i].conjugate() * target[i]).real
    result[0] = overlap
    return 0


def add_multiple(factor: Pointer, vector: Pointer, out: Pointer, size: int, result: Pointer) -> int:
    """Add `factor[0] * vector` to `out`, and set `result` to the norm of the sum."""
    scalar, square = factor[0], 0.0
    for i in range(size):
        out[i] += scalar * vector[i]
        square += (out[i].conjugate() * out[i]).real
    result[0] = math.sqrt(square)
    return 0
