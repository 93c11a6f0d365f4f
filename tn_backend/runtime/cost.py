"""`CostReport`: what an evaluation is predicted to take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from tn_backend.runtime.budget import format_bytes


@dataclass(frozen=True)
class CostReport:
    """The predicted cost of a count.

    Attributes:
        width: The base-2 logarithm of the entries of the largest tensor, before any slicing.
        flops: The multiply-adds, over all slices.
        peak_bytes: The memory that the tensors need at one time.
        seconds: The time, to within a small factor, on two cores.
        slices: The number of pieces that the work is cut into to fit in memory.

    Example:
        >>> from tn_backend import WCNF, estimate_cost
        >>> cost = estimate_cost(WCNF(2, [[1, 2]]))
        >>> cost.width <= 2 and cost.slices == 1
        True
    """

    width: float
    flops: float
    peak_bytes: int
    seconds: float
    slices: int = 1

    @classmethod
    def total(cls, costs: Sequence[CostReport]) -> CostReport:
        """Add up the costs of counts that are done one after another.

        Args:
            costs: The cost of each.

        Returns:
            The sums of the operations and times, and the largest width, memory and slices.
        """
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
