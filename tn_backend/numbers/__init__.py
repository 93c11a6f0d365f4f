"""Numbers and arrays with a float's precision and no limit on their range."""

from tn_backend.numbers.count import Count
from tn_backend.numbers.drawing import draw, random_generator
from tn_backend.numbers.error_kind import ErrorKind, weakest
from tn_backend.numbers.gf2 import reduced_basis, relations, set_bits
from tn_backend.numbers.table import (
    Array,
    Table,
    ldexp,
    normalised,
    stacked,
    table_product,
    table_ratio,
    table_sum,
)

__all__ = [
    "Array",
    "Count",
    "ErrorKind",
    "Table",
    "draw",
    "ldexp",
    "normalised",
    "random_generator",
    "reduced_basis",
    "relations",
    "set_bits",
    "stacked",
    "table_product",
    "table_ratio",
    "table_sum",
    "weakest",
]
