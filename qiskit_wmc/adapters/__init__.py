"""Circuits and Hamiltonians to Dirac expressions."""
