"""A matrix-free, stochastic estimate of log Z."""
