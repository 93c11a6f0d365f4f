"""Weighted CNF formulas and their DIMACS dialects."""
