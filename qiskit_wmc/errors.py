"""Errors and warnings. Those that the backend raises too are defined there."""

from tn_backend.errors import (
    CounterError,
    FormatWarning,
    InvalidInputError,
    TooExpensiveError,
    WMCError,
)

__all__ = [
    "ConvergenceWarning",
    "CounterError",
    "FormatWarning",
    "InvalidInputError",
    "TooExpensiveError",
    "UnsupportedInstructionError",
    "WMCError",
]


class UnsupportedInstructionError(WMCError):
    """A circuit holds an instruction that has no unitary meaning."""


class ConvergenceWarning(UserWarning):
    """A result falls short of the accuracy that was asked for."""
