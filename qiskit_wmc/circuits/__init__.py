"""Amplitudes, probabilities, expectation values and equivalence of circuits."""
