"""Compression on the bonds: cutting each bond of a graph to its important modes.

A `StringNetwork`, or the squared norm of a `GraphState`, becomes a `RankedNetwork`. A `Contractor`
cuts that to chosen ranks and hands it to an engine, and `truncation_error` judges the results of a
sequence of such cuts.
"""

from tn_backend.engines.bonds.contractor import Contractor
from tn_backend.engines.bonds.graph import BondGraph
from tn_backend.engines.bonds.loops import Purpose
from tn_backend.engines.bonds.ranked import RankedNetwork, truncation_error
from tn_backend.engines.bonds.state_modes import rank_norm
from tn_backend.engines.bonds.states import GraphState
from tn_backend.engines.bonds.string_modes import leading_modes, rank_strings
from tn_backend.engines.bonds.strings import Messages, StringNetwork, propagate

__all__ = [
    "BondGraph",
    "Contractor",
    "GraphState",
    "Messages",
    "Purpose",
    "RankedNetwork",
    "StringNetwork",
    "leading_modes",
    "propagate",
    "rank_norm",
    "rank_strings",
    "truncation_error",
]
