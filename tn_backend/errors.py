"""The errors that the package raises on purpose."""

from concurrent.futures import CancelledError


class WMCError(Exception):
    """Base class of every deliberate error."""


class InvalidInputError(WMCError, ValueError):
    """An argument or a file is malformed, or asks for something that has no meaning."""


class TooExpensiveError(WMCError):
    """A job would exceed, or has exceeded, its limit on time or memory."""


class CounterError(WMCError):
    """A model counter is missing, failed, or cannot give a number that can be trusted."""


class JobCancelledError(WMCError, CancelledError):
    """A job was cancelled before it ended."""


class CountOverflowError(WMCError, OverflowError):
    """A number is too large for a float."""


class CountUnderflowError(WMCError, FloatingPointError):
    """A number is not zero, but too small for a float."""


class FormatWarning(UserWarning):
    """A file was read, and something in it deserves a look."""
