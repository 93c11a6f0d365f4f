"""Proven bounds on thermal quantities: a second opinion on truncated and sampled results."""

from qiskit_wmc.thermal.bounds.proven import log_z_bounds, proven_bounds

__all__ = ["log_z_bounds", "proven_bounds"]
