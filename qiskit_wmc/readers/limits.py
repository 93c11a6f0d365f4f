"""The stated limits on circuit and Hamiltonian files. Those on bytes are in `tn_backend.limits`."""

from qiskit_wmc.errors import InvalidInputError

MAX_QUBITS = 1_000_000
"""The most qubits, classical bits or sites."""

MAX_GATES = 10_000_000
"""The most gates in an OpenQASM 2 file, with its definitions and broadcasts unrolled."""

MAX_QASM3_GATES = 1_000_000
"""The same for OpenQASM 3, and the most statements that run as its loops are unrolled."""

MAX_QASM3_LENGTH = 2**25
"""The most characters in an OpenQASM 3 file, whose syntax tree is far larger than its text."""

MAX_NESTING = 100
"""The deepest that gate definitions, subroutine calls or included files may be nested."""

MAX_OPERATORS = 1000
"""The most operators and opening brackets in the arguments of one OpenQASM 2 statement."""

MAX_POWER_QUBITS = 10
"""The widest gate under a fractional `pow(...) @`, which is raised as a dense matrix."""

MAX_TERMS = 5_000_000
"""The most terms in a Hamiltonian, or arrays and objects in a JSON file."""

MAX_LINE_LENGTH = 2_000_000
"""The most characters in one line of a Hamiltonian that is not JSON."""

MAX_ENTRIES = 250_000_000
"""The most letters (terms × qubits) of a `SparsePauliOp`, or entries in a Potts model's tables."""

MAX_STATES = 4096
"""The most states of one site of a Potts model."""


def excess(amount: int, limit: str, what: str) -> str | None:
    """Return the complaint, if an `amount` of `what` is above the constant named `limit`."""
    if amount > (most := globals()[limit]):
        return f"more {what} than the limit of {most:,} ({__name__}.{limit})"
    return None


def check(amount: int, limit: str, what: str, place: str) -> None:
    """Refuse an `amount` of `what` that is above the constant named `limit`."""
    if complaint := excess(amount, limit, what):
        raise InvalidInputError(f"{place}: {complaint}.")
