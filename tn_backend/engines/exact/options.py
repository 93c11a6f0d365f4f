"""`ExactOptions`: how the exact engine plans and runs. Its limits are the budget's."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from tn_backend.kernels import RESIDENT_BYTES, Kernel
from tn_backend.kernels.groups import CONTRACTION
from tn_backend.planning.effort import Effort
from tn_backend.runtime import Budget, timings


@dataclass(frozen=True)
class ExactOptions:
    """The options that `TensorCounter` documents under the same names."""

    optimize: Any = "auto"
    seed: int = 0
    client: Any = None
    executor: str = "auto"

    def effort(
        self, budget: Budget, weight: float, counted: bool = False, compiled: bool = False
    ) -> Effort:
        """Return what a search may use, for `weight` times the work of one real contraction.

        It is `counted` if that is asked for, or if the budget's pace is. `compiled` says that
        any large job will need the kernels to run, so that the annealer comes at no cost.
        """
        counted = counted or budget.pace.counted

        def annealer(flops: float) -> Kernel | None:
            seconds = flops * timings.NUMPY_FLOP_SECONDS
            if counted:  # what happens to be loaded must have no say
                least = timings.LOAD_SECONDS if compiled else timings.COMPILE_SECONDS
                repaid = seconds > least and (compiled or has_room_for_kernels(budget))
            else:
                repaid = CONTRACTION.repays(seconds, budget.memory_limit)
            return CONTRACTION.kernel("anneal", budget) if repaid else None

        return Effort(budget, weight, self.optimize, self.seed, annealer, counted=counted)


def has_room_for_kernels(budget: Budget) -> bool:
    """Whether the limit on memory lets a process load the kernels."""
    return (budget.memory_limit or math.inf) >= RESIDENT_BYTES
