"""Averages from a tensor network state in the shape of the coupling graph."""
