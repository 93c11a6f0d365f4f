"""The one solver: it runs the methods that take a job in turns, until one meets the tolerance."""

from qiskit_wmc.solver.protocol import Job, Method
from qiskit_wmc.solver.solving import preview, solve

__all__ = ["Job", "Method", "preview", "solve"]
