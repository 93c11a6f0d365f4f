"""Truncated matrix product states."""

from tn_backend.engines.boundary.canonical import GateSweep, LocalUnitary
from tn_backend.engines.boundary.evolution import TruncatedEvolution
from tn_backend.engines.boundary.layout import clique_graph, line_orders

__all__ = ["GateSweep", "LocalUnitary", "TruncatedEvolution", "clique_graph", "line_orders"]
