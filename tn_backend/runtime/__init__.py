"""What work runs under: the budget of a call, the machine's speed, its threads and processes."""

from tn_backend.runtime import blas, clock, timings
from tn_backend.runtime.budget import FORECAST_ERROR, LIMITS, SURELY_FREE, Budget, format_bytes
from tn_backend.runtime.garbage import uncollected
from tn_backend.runtime.machine import resident_memory
from tn_backend.runtime.pace import Pace, Progress
from tn_backend.runtime.workers import Workers

__all__ = [
    "FORECAST_ERROR",
    "LIMITS",
    "SURELY_FREE",
    "Budget",
    "Pace",
    "Progress",
    "Workers",
    "blas",
    "clock",
    "format_bytes",
    "resident_memory",
    "timings",
    "uncollected",
]
