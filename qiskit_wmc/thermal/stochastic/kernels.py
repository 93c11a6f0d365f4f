"""Compiled loops for the Lanczos recurrence."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from tn_backend.runtime import clock


@cache
def compiled(dtype: np.dtype) -> tuple[Callable[..., float], Callable[..., float]]:
    """Return `multiply` and `add_multiple` for real or complex vectors, off the clock."""
    vector = f"{dtype}[::1]"
    terms = f"int64[::1], int64[::1], {vector}, float64[:, ::1]"
    with clock.stopped():
        return (
            _compile(multiply, f"float64({terms}, {vector}, float64, {vector})"),
            _compile(add_multiple, f"float64({dtype}, {vector}, {vector})"),
        )


def _compile(function: Callable, signature: str) -> Callable[..., float]:
    import numba

    settings: Any = numba.config
    options: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}}
    # Interpreted, these loops would miss their predicted time a thousandfold.
    disabled, settings.DISABLE_JIT = settings.DISABLE_JIT, 0
    try:
        if settings.OPT == 3:  # in the cache, less optimised code would slow later runs
            with suppress(Exception):  # a cache that is damaged, or unwritable, can raise anything
                return numba.njit(signature, cache=True, **options)(function)
        return numba.njit(signature, **options)(function)
    finally:
        settings.DISABLE_JIT = disabled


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


def add_multiple(factor: complex, vector: np.ndarray, out: np.ndarray) -> float:
    """Add `factor * vector` to `out`, and return the norm of the sum."""
    square = 0.0
    for i in range(len(out)):
        out[i] += factor * vector[i]
        square += (out[i].conjugate() * out[i]).real
    return np.sqrt(square)
