"""Qiskit's primitives."""
