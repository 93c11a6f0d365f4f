"""Expressions to factor networks, and networks to weighted CNF."""
