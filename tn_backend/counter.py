"""`TensorCounter`: the built-in counter, and its limits and options."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from tn_backend.errors import InvalidInputError
from tn_backend.machine import free_memory, usable_cores
from tn_backend.numbers import Count

if TYPE_CHECKING:
    from tn_backend.wcnf.formula import WCNF

_SAFE_SHARE = 0.6
_EXECUTORS = ("auto", "compiled", "numpy", "cotengra")


@dataclass(frozen=True, kw_only=True)
class TensorCounter:
    """Counts by tensor contraction.

    Attributes:
        memory_limit: The bytes that tensors may take; larger jobs are sliced. By default, 60% of
            what the machine or its container has free. On a cluster, the limit of each task.
        time_limit: The seconds that one call may take, or `None` for no limit. A job predicted
            to take longer is refused, and one that does take longer is stopped.
        optimize: The planner: `"auto"`, or a preset or optimiser of cotengra or opt_einsum.
        seed: The seed of the randomised planners.
        threads: How many threads to use. By default, one for each usable core.
        client: A `dask.distributed.Client` to spread slices over.
        progress: Whether to show a progress bar. `"auto"` shows one for long work, on a terminal
            or in a notebook.
        executor: `"compiled"` (Numba), `"numpy"`, or `"auto"`, which loads the compiled one when
            that pays. `"cotengra"` is that library's executor: it does not slice, and it cannot be
            stopped at the time limit.
    """

    memory_limit: int | None = None
    time_limit: float | None = 120.0
    optimize: Any = "auto"
    seed: int = 0
    threads: int | None = None
    client: Any = None
    progress: bool | str = "auto"
    executor: str = "auto"

    def __post_init__(self) -> None:
        for name, kind, wanted in (
            ("memory_limit", numbers.Real, "a positive number of bytes"),
            ("time_limit", numbers.Real, "a positive number of seconds"),
            ("threads", numbers.Integral, "a positive integer"),
        ):
            value: Any = getattr(self, name)
            self._require(
                name,
                value is None or (isinstance(value, kind) and not value <= 0 and value == value),
                f"{wanted} or None",
            )
        seeded = isinstance(self.seed, numbers.Integral) and 0 <= self.seed < 1 << 60
        self._require("seed", seeded, "an integer from 0 to 2**60")
        self._require("progress", self.progress in (True, False, "auto"), 'True, False or "auto"')
        self._require("executor", self.executor in _EXECUTORS, f"one of {_EXECUTORS}")
        is_client = self.client is None or hasattr(self.client, "nthreads")
        self._require("client", is_client, "a dask.distributed.Client or None")

    def count(self, wcnf: WCNF) -> Count:
        """Return the weighted model count of a formula."""
        from tn_backend.counting import count

        return count(wcnf, counter=self)

    def available_memory(self) -> int:
        """Return the memory limit in bytes, working out the default if none was given."""
        if self.memory_limit is None:
            return int(_SAFE_SHARE * free_memory())
        return int(min(self.memory_limit, 1 << 62))

    @property
    def _seconds(self) -> float:
        return self.time_limit or math.inf

    @property
    def _threads(self) -> int:
        return self.threads or usable_cores()

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise InvalidInputError(f"{name} must be {wanted}, not {getattr(self, name)!r}.")
