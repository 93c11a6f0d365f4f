"""Choosing the order of a contraction, and slicing it to fit in memory."""
