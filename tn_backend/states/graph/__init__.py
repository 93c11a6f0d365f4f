"""Compression on the bonds: cutting each bond of a graph to its important modes.

A `StringNetwork`, or the squared norm of a `GraphState`, becomes a `RankedNetwork`.
`reduce_network` cuts that to chosen ranks, and `truncation_error` judges the results of a sequence
of such cuts. `Regions` gives the networks of averages in a state, which count ever more loops.
"""

from tn_backend.states.graph.convergence import truncation_error
from tn_backend.states.graph.graph import BondGraph
from tn_backend.states.graph.loops import OperatorSupport
from tn_backend.states.graph.ranked import RankedNetwork
from tn_backend.states.graph.reduced import ReducedNetwork, merged_tensor, reduce_network
from tn_backend.states.graph.regions import Regions, SiteProduct
from tn_backend.states.graph.state_modes import rank_norm
from tn_backend.states.graph.states import GraphState
from tn_backend.states.graph.string_modes import leading_modes, rank_strings
from tn_backend.states.graph.strings import Messages, StringNetwork, propagate

__all__ = [
    "BondGraph",
    "GraphState",
    "Messages",
    "OperatorSupport",
    "RankedNetwork",
    "ReducedNetwork",
    "Regions",
    "SiteProduct",
    "StringNetwork",
    "leading_modes",
    "merged_tensor",
    "propagate",
    "rank_norm",
    "rank_strings",
    "reduce_network",
    "truncation_error",
]
