"""Readers of circuit, Hamiltonian and formula files.

Each takes a path, `"-"` for standard input, or an open file, and tells the format by content.
"""

from qiskit_wmc.readers.circuit import read_circuit
from qiskit_wmc.readers.hamiltonian import read_hamiltonian
from tn_backend.wcnf import read_wcnf

__all__ = ["read_circuit", "read_hamiltonian", "read_wcnf"]
