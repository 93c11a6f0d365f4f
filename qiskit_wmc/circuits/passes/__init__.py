"""Passes over a `Program`. Each keeps its meaning, and leaves alone what it does not know."""
