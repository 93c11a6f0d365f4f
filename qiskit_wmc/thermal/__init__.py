"""Partition functions, and the physics that follows from them."""
