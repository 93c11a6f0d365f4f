"""Delays whose length a file does not give. Only noise that depends on the length minds them."""

from __future__ import annotations

import itertools
from typing import Any

from qiskit.circuit import QuantumCircuit

# A block may not reuse the name of a stretch around it, nor a circuit that of a gate inlined in it.
_NUMBERS = itertools.count()


def unknown_length(circuit: QuantumCircuit) -> Any:
    """Declare and return a stretch, which is Qiskit's time that only a scheduler knows."""
    return circuit.add_stretch(f"unknown_length_{next(_NUMBERS)}")
