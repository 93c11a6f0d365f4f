"""What the kernels and their callers agree on."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from tn_backend.numbers import Array

WIDTH = 16
"""The lanes of a vector. A ladder has a multiple of so many rungs."""

# The sums of a rung. Samples of ∂ log w/∂β enter less the first one, `SHIFT`, which keeps their
# variance from cancelling. `REACH` is the share of the vertices that one worm passes. The control
# variates, whose means are zero, start at `CONTROL`.
COUNT, SHIFT, FIRST, SECOND, REACH, CONTROL = range(6)
CONTROLS = 6
COLUMNS = CONTROL + CONTROLS

# A random stream is its counter, how many exponential variates it has in stock, and that stock.
STOCK = 256
STREAM = 2 + STOCK

# The graphs of the loop algorithm.
CUT, CROSS, HORIZONTAL, FREEZE = range(4)
# A set of world lines starts with the number of its kinks and the actions of couplings and fields.
HEADER = 3


def pack(*parts: ArrayLike) -> Array:
    """Join arrays of 64-bit integers and floats into one, which starts with where each begins."""
    words = [np.ravel(part).view(np.int64) for part in parts]
    return np.concatenate([np.cumsum([len(parts), *map(len, words[:-1])]), *words])
