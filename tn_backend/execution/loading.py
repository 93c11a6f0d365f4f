"""Deciding when compiled code is worth loading. Nothing here imports Numba."""

from __future__ import annotations

import sys

# Importing Numba and its cached kernels takes as long as NumPy needs for this many multiply-adds,
# and adds about this much to the process.
_BREAK_EVEN_FLOPS = 1.5e8
_RESIDENT_BYTES = 128 << 20

# The work done in NumPy so far: many small jobs repay the import as well as one large one.
_interpreted_flops = 0.0


def is_repaid(flops: float, memory: float = float("inf")) -> bool:
    """Whether a job of this many multiply-adds, allowed this many bytes, should run compiled."""
    if "tn_backend.execution.jit" in sys.modules:
        return True
    return _interpreted_flops + flops > _BREAK_EVEN_FLOPS and memory > _RESIDENT_BYTES


def note_interpreted(flops: float) -> None:
    """Record work done in NumPy."""
    global _interpreted_flops
    _interpreted_flops += flops
