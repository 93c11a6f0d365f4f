"""Drawing from many discrete distributions at once."""

from __future__ import annotations

from typing import Any

import numpy as np

from tn_backend.errors import InvalidInputError
from tn_backend.numbers.table import Array


def random_generator(seed: Any) -> np.random.Generator:
    """Return NumPy's generator for a user's seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InvalidInputError(
            f"seed must be a non-negative integer, a NumPy Generator or None, not {seed!r}."
        ) from None


def draw(weights: Array, rows: Array, generator: np.random.Generator) -> Array:
    """For each entry of `rows`, draw a column in proportion to the weights in that row.

    The draws are independent, and a column whose weight is zero is never drawn.
    """
    uniform, columns = generator.random(len(rows)), weights.shape[1]
    if columns == 2:
        return (uniform < (weights[:, 1] / (weights[:, 0] + weights[:, 1]))[rows]).astype(np.intp)
    totals = np.cumsum(weights, axis=1)
    totals /= totals[:, -1:]
    if len(weights) == 1:
        return totals[0].searchsorted(uniform, side="right")
    # A binary search in every row at once, for the first total above the uniform number.
    flat, first = totals.ravel(), rows * columns
    found = first.copy()
    for power in reversed(range((columns - 1).bit_length())):
        probe = np.minimum(found + ((1 << power) - 1), first + (columns - 1))
        found += (flat[probe] <= uniform) << power
    return np.asarray(found - first)
