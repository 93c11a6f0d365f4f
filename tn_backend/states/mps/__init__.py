"""Matrix product states: applying operators to them, and evolving them with a proven bound."""

from tn_backend.states.mps.adjoint import overlaps_backward, sum_of_products
from tn_backend.states.mps.application import Truncation
from tn_backend.states.mps.canonical import GateSweep, LocalUnitary
from tn_backend.states.mps.evolution import TruncatedEvolution
from tn_backend.states.mps.tensors import Mpo, SiteOperator

__all__ = [
    "GateSweep",
    "LocalUnitary",
    "Mpo",
    "SiteOperator",
    "TruncatedEvolution",
    "Truncation",
    "overlaps_backward",
    "sum_of_products",
]
