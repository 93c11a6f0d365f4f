"""Summing out the Clifford part of a network exactly, phase included, at no cost in width."""

from tn_backend.simplify.clifford.census import Census, take_census
from tn_backend.simplify.clifford.gauss_sum import GaussSum
from tn_backend.simplify.clifford.quadratic import form_bytes
from tn_backend.simplify.clifford.rule import (
    Eliminated,
    as_network,
    cheaper_to_count,
    eliminate_clifford,
    read_table,
)
from tn_backend.simplify.clifford.tables import (
    CLIFFORD_TOLERANCE,
    Factorisation,
    has_clifford_entries,
)

__all__ = [
    "CLIFFORD_TOLERANCE",
    "Census",
    "Eliminated",
    "Factorisation",
    "GaussSum",
    "as_network",
    "cheaper_to_count",
    "eliminate_clifford",
    "form_bytes",
    "has_clifford_entries",
    "read_table",
    "take_census",
]
