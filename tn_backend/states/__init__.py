"""Quantum states that gates act on: dense ones, matrix product states and graph states."""
