"""The exact engine: simplify, plan and contract. Narrow circuits have a shorter way."""

from tn_backend.engines.exact.elimination import (
    SUMMED,
    WIDEST_STEP,
    Remainder,
    Steps,
    elimination_pays,
)
from tn_backend.engines.exact.engine import ExactEngine
from tn_backend.engines.exact.preparation import merged_network

__all__ = [
    "SUMMED",
    "WIDEST_STEP",
    "ExactEngine",
    "Remainder",
    "Steps",
    "elimination_pays",
    "merged_network",
]
