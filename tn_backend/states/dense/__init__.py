"""A dense state of bits: updates to it in turn, its correlations, and their derivatives."""

from tn_backend.states.dense.kernels import STATES
from tn_backend.states.dense.plan import ADJOINT_SWEEPS, StatePlan, most_flips, state_cost

__all__ = ["ADJOINT_SWEEPS", "STATES", "StatePlan", "most_flips", "state_cost"]
