"""What a contraction costs."""

from __future__ import annotations

from tn_backend.runtime.timings import MATMUL_SECONDS, MOVE_SECONDS, STREAM_SECONDS, WRITE_SECONDS

# Sizes stop growing here, so that hopeless plans still have costs that fit a float.
_MOST_BITS = 900.0


def entries(bits: float) -> float:
    """Return the number of entries of a tensor from its base-2 logarithm."""
    return 2.0 ** min(bits, _MOST_BITS)


def step_seconds(operations: float, larger: float, smaller: float, result: float) -> float:
    """Predict the time of one step from its multiply-adds and the entries of its three tensors."""
    moved = MOVE_SECONDS * (larger + smaller + result)
    streamed = (
        STREAM_SECONDS * operations + WRITE_SECONDS * (larger + result) + MOVE_SECONDS * smaller
    )
    return min(streamed, MATMUL_SECONDS * operations + moved)
