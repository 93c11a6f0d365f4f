"""Carrying out a planned contraction."""
