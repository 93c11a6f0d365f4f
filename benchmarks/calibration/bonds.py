"""The speeds of compression on the bonds."""

from __future__ import annotations

import numpy as np
from rustworkx import generators

from benchmarks.calibration import best_time
from tn_backend.runtime import Budget
from tn_backend.states.graph import (
    BondGraph,
    OperatorSupport,
    StringNetwork,
    propagate,
    rank_strings,
)

_CANDIDATES = 20


def _seconds_per_bond(length: int) -> float:
    graph = BondGraph(16, np.array(generators.grid_graph(4, 4).edge_list()))
    weights = np.random.default_rng(0).normal(size=(16, 1 << length))
    network = StringNetwork(graph, weights, np.full(graph.num_bonds, 0.3))

    def find_modes() -> None:
        messages = propagate(network, np.zeros(2 * graph.num_bonds), 1e-8, 100, Budget())
        rank_strings(network, [messages], _CANDIDATES, OperatorSupport.NONE, Budget())

    return best_time(find_modes, 2) / graph.num_bonds


def bond_seconds() -> float:
    return _seconds_per_bond(4)


def mode_seconds() -> float:
    return _seconds_per_bond(11) / (2 * _CANDIDATES << 11)
