"""The memory that describes a network, as opposed to that of its tensors."""

from __future__ import annotations

from tn_backend.runtime.budget import SURELY_FREE, Budget

# For each factor, as measured by tracemalloc: the network itself; that and the simplifier's graph;
# and the network, the plans that a search keeps and the schedule.
NETWORK_BYTES = 450
SIMPLIFYING_BYTES = 1100
PLANNING_BYTES = 2500
# Each further step of a schedule, as for a series or a backward pass.
STEP_BYTES = 1000


def counted_bytes(size: float) -> int:
    """Return what counts against the limit. A little is part of any call, as the interpreter is."""
    return int(size) if size > SURELY_FREE else 0


def require_bookkeeping(work: str, size: float, budget: Budget) -> None:
    """Refuse work whose Python objects take so many bytes, if the limit has no room for them."""
    if counted_bytes(size):
        budget.require(work, 0, size, "make the problem smaller")
