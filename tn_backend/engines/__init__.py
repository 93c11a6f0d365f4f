"""Engines: the ways to evaluate a network. Each has a folder here, and one interface serves all."""

from tn_backend.engines.protocol import Engine, Evaluation, PreparedNetwork, Tables
from tn_backend.runtime.cost import CostReport

__all__ = ["CostReport", "Engine", "Evaluation", "PreparedNetwork", "Tables"]
