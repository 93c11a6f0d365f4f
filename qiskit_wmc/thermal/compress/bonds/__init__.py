"""Compression on the bonds, for qubits that are coupled in pairs on any sparse graph."""

from qiskit_wmc.thermal.compress.bonds.method import BondMethod

__all__ = ["BondMethod"]
