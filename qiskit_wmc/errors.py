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
    """A circuit holds an instruction that has no unitary meaning.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_wmc import amplitude
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.h(0), circuit.reset(0)
        >>> amplitude(circuit, "0")
        Traceback (most recent call last):
        qiskit_wmc.errors.UnsupportedInstructionError: ...
    """


class ConvergenceWarning(UserWarning):
    """A result falls short of the accuracy that was asked for.

    Example:
        >>> import warnings
        >>> from qiskit_wmc import estimate_partition_function
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", ConvergenceWarning)
        ...     estimate_partition_function("ZZ", beta=1.0, rtol=1e-30)
        Traceback (most recent call last):
        qiskit_wmc.errors.ConvergenceWarning: ...
    """
