"""Weighted CNF formulas: the data, its files in each dialect, and its network."""

from tn_backend.wcnf.dimacs import all_literals
from tn_backend.wcnf.formula import WCNF, rescaled
from tn_backend.wcnf.numerals import Weight, format_complex, format_real, parse_number, plain
from tn_backend.wcnf.reading import read_wcnf
from tn_backend.wcnf.writing import competition_type, format_wcnf

__all__ = [
    "WCNF",
    "Weight",
    "all_literals",
    "competition_type",
    "format_complex",
    "format_real",
    "format_wcnf",
    "parse_number",
    "plain",
    "read_wcnf",
    "rescaled",
]
