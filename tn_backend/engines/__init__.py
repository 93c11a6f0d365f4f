"""Engines: the ways to evaluate a network. Each has a folder here, and one interface serves all."""

from tn_backend.engines.cost import CostReport
from tn_backend.engines.protocol import Engine, Evaluation, PreparedNetwork, Tables

__all__ = ["CostReport", "Engine", "Evaluation", "PreparedNetwork", "Tables"]
