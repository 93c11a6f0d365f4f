"""How this machine compares with the one that the stored timings are for."""

from __future__ import annotations

import math
from functools import cache
from time import perf_counter

import numpy as np

from tn_backend.runtime import timings

# A probe that is further off than this was disturbed.
_FURTHEST = 30.0


def real_seconds(predicted: float) -> float:
    """Return how long work of this predicted length takes here."""
    return predicted * min(max(probe_seconds() / timings.PROBE_SECONDS, 1 / _FURTHEST), _FURTHEST)


@cache
def probe_seconds() -> float:
    """Time a fixed mix of the interpreter's work and NumPy's, which takes a fraction of 1 ms."""
    numbers, best = np.ones(1 << 12), math.inf
    for _ in range(5):
        started = perf_counter()
        _ = {(n, n + 1): [n] for n in range(1000)}
        for _ in range(20):
            (numbers * 1.5 + numbers).sum()
        best = min(best, perf_counter() - started)
    return best
