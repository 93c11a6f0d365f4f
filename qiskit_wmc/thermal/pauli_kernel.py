"""Compiled loops for the Lanczos recurrence. Importing this module imports Numba."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np


def _compiled(function: Callable) -> Callable:
    options: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can be written to
        return numba.njit(**options)(function)


@_compiled
def multiply(
    flips: np.ndarray,
    phases: np.ndarray,
    coefficients: np.ndarray,
    patterns: np.ndarray,
    vector: np.ndarray,
    keep: float,
    out: np.ndarray,
) -> float:
    """Set `out` to `H @ vector + keep * out`, and return its overlap with `vector`.

    States go in tiles of `len(patterns)`, over which the signs of a term are a row of `patterns`.
    Terms must be sorted by flip and then by that row, so that equal ones share their passes.
    """
    tile = len(patterns)
    low = tile - 1
    entries = np.zeros(tile, coefficients.dtype)
    overlap = 0.0
    for base in range(0, len(vector), tile):
        target = out[base : base + tile]
        for i in range(tile):
            target[i] *= keep
        scalar = coefficients[0] * 0
        pending = False
        for term in range(len(flips)):
            parity = phases[term] & base
            for shift in (32, 16, 8, 4, 2, 1):
                parity ^= parity >> shift
            scalar += coefficients[term] * (1 - 2 * (parity & 1))
            flip, row = flips[term], phases[term] & low
            last = term + 1 == len(flips) or flips[term + 1] != flip
            if not last and phases[term + 1] & low == row:
                continue
            pattern = patterns[row]
            start = base ^ (flip & ~low)
            source = vector[start : start + tile]
            if not last:
                for i in range(tile):
                    entries[i] += scalar * pattern[i]
                pending = True
            elif flip & low:
                for i in range(tile):
                    # An unsigned index spares the test for a negative one.
                    other = source[np.uint64(i ^ (flip & low))]
                    target[i] += (entries[i] + scalar * pattern[i]) * other
            else:
                for i in range(tile):
                    target[i] += (entries[i] + scalar * pattern[i]) * source[i]
            if last and pending:
                entries[:] = 0
                pending = False
            scalar *= 0
        own = vector[base : base + tile]
        for i in range(tile):
            overlap += (own[i].conjugate() * target[i]).real
    return overlap


@_compiled
def add_multiple(factor: complex, vector: np.ndarray, out: np.ndarray) -> float:
    """Add `factor * vector` to `out`, and return the norm of the sum."""
    square = 0.0
    for i in range(len(out)):
        out[i] += factor * vector[i]
        square += (out[i].conjugate() * out[i]).real
    return np.sqrt(square)
