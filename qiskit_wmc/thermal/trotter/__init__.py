"""Trotter products: contracting them, and extrapolating to infinitely many steps."""
