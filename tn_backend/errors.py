"""The errors that the package raises on purpose."""

from concurrent.futures import CancelledError


class WMCError(Exception):
    """Base class of every deliberate error.

    Example:
        >>> from tn_backend import read_wcnf
        >>> try:
        ...     read_wcnf("absent.cnf")
        ... except WMCError as error:
        ...     print(error)
        Cannot read absent.cnf: No such file or directory.
    """


class InvalidInputError(WMCError, ValueError):
    """An argument or a file is malformed, or asks for something that has no meaning.

    Example:
        >>> from tn_backend import WCNF
        >>> WCNF(-1, [])
        Traceback (most recent call last):
        tn_backend.errors.InvalidInputError: num_vars must be an integer ≥ 0, got -1.
    """


class TooExpensiveError(WMCError):
    """A job would exceed, or has exceeded, its limit on time or memory.

    Example:
        >>> from tn_backend import WCNF, TensorCounter, count
        >>> clique = WCNF(60, [[i, j] for i in range(1, 61) for j in range(1, i)])
        >>> count(clique, counter=TensorCounter(time_limit=0.5))
        Traceback (most recent call last):
        tn_backend.errors.TooExpensiveError: ...
    """

    # The parts of the message, for a solver that puts several refusals into one.
    cause = remedy = ""
    seconds: float = 0
    size: float = 0


class CounterError(WMCError):
    """A model counter is missing, failed, or cannot give a number that can be trusted.

    Example:
        >>> from qiskit_wmc import WCNF, count, counters
        >>> count(WCNF(2, [[1, 2]]), counter=counters.CachetCounter("absent"))
        Traceback (most recent call last):
        tn_backend.errors.CounterError: Cannot find ...
    """


class JobCancelledError(WMCError, CancelledError):
    """A job was cancelled before it ended."""


class CountOverflowError(WMCError, OverflowError):
    """A number is too large for a float."""


class CountUnderflowError(WMCError, FloatingPointError):
    """A number is not zero, but too small for a float."""


class FormatWarning(UserWarning):
    """The category of warnings about files. A file that is in doubt is refused, so none is given.

    Example:
        >>> import warnings
        >>> warnings.simplefilter("default", FormatWarning)
    """
