"""Contraction with truncation: by a boundary, or on the bonds."""
