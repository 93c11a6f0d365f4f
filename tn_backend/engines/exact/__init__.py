"""The exact engine: simplify, plan, slice to fit in memory, and contract with no truncation."""

from tn_backend.engines.exact.engine import ExactEngine

__all__ = ["ExactEngine"]
