"""`ExactOptions`: how the exact engine plans and runs. Its limits are the budget's."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from tn_backend.kernels import Kernel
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

    def effort(self, budget: Budget, weight: float) -> Effort:
        """Return what a search may use, for `weight` times the work of one real contraction."""

        def annealer(flops: float) -> Kernel | None:
            repaid = CONTRACTION.repays(flops * timings.NUMPY_FLOP_SECONDS, budget.memory_limit)
            return CONTRACTION.kernel("anneal", budget) if repaid else None

        return Effort(budget, weight, self.optimize, self.seed, annealer)
