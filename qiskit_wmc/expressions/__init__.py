"""Dirac expressions: their nodes, types and dense meaning. `qiskit_wmc.dirac` is their face."""
