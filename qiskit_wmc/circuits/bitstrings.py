"""Reading basis states."""

from __future__ import annotations

import numbers
from typing import Any

from qiskit_wmc.errors import InvalidInputError


def read_bits(state: Any, width: int, name: str) -> tuple[int, ...]:
    """Return the bit of each qubit, from an integer or a string that has qubit 0 rightmost."""
    if isinstance(state, numbers.Integral):
        if state < 0 or int(state).bit_length() > width:
            raise InvalidInputError(
                f"The {name} is out of range: {width} qubits need an integer from 0 to "
                f"2**{width} - 1."
            )
        state = format(int(state), f"0{width}b") if width else ""
    if not isinstance(state, str):
        raise InvalidInputError(
            f"The {name} must be a string of 0s and 1s or an integer, not {state!r:.40}. For "
            "several states, use amplitudes."
        )
    digits = state.replace(" ", "")  # Qiskit's counts put a space between registers
    if stray := digits.strip("01"):
        raise InvalidInputError(f"The {name} may hold only 0s and 1s, not {stray[0]!r}.")
    if len(digits) != width:
        raise InvalidInputError(
            f"The {name} has length {len(digits)}, but there are {width} qubits. Give one bit "
            "for each, with qubit 0 rightmost."
        )
    return tuple(map(int, reversed(digits)))
