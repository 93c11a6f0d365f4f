"""Shrinking a network without changing its value, and cutting it into independent parts."""
