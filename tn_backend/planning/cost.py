"""What a contraction costs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

# Seconds for real numbers on two cores of a current server. A step streams a large tensor past a
# small one, or else it is a matrix product, which is quicker by the operation but must first move
# every entry into place.
STREAM_SECONDS = 0.07e-9
WRITE_SECONDS = 0.4e-9
MATMUL_SECONDS = 0.045e-9
MOVE_SECONDS = 2e-9
# The interpreter's time for running one step, and the system's for an entry of the largest tensor,
# whose memory is new to the process.
RUN_SECONDS = 8e-6
TOUCH_SECONDS = 1.2e-8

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


@dataclass(frozen=True)
class CostReport:
    """The predicted cost of a count.

    Attributes:
        width: The base-2 logarithm of the entries of the largest tensor, before any slicing.
        flops: The multiply-adds, over all slices.
        peak_bytes: The memory that the tensors need at one time.
        seconds: The time, to within a small factor, on two cores.
        slices: The number of pieces that the work is cut into to fit in memory.
    """

    width: float
    flops: float
    peak_bytes: int
    seconds: float
    slices: int = 1

    @classmethod
    def total(cls, costs: Sequence[CostReport]) -> CostReport:
        """Return the cost of some counts, done one after another."""
        return cls(
            width=max([cost.width for cost in costs], default=0.0),
            flops=sum([cost.flops for cost in costs], 0.0),
            peak_bytes=max([cost.peak_bytes for cost in costs], default=0),
            seconds=sum([cost.seconds for cost in costs], 0.0),
            slices=max([cost.slices for cost in costs], default=1),
        )

    def __str__(self) -> str:
        sliced = f", in {self.slices:,} slices" if self.slices > 1 else ""
        return (
            f"width {self.width:.4g}, {self.flops:.3g} multiply-adds, "
            f"{format_bytes(self.peak_bytes)} of memory, about {self.seconds:.2g} s{sliced}"
        )


def format_bytes(size: float) -> str:
    """Write a number of bytes in the unit that suits it."""
    units = ("bytes", "KiB", "MiB", "GiB", "TiB", "PiB")
    power = min(int(math.log2(max(size, 1))) // 10, len(units) - 1)
    return f"{size / 1024**power:.4g} {units[power]}"
