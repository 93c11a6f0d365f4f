"""The one solver: it runs the methods that take a job in turns, until one meets the tolerance."""

from qiskit_wmc.solver.loops import History, solve_in_loop
from qiskit_wmc.solver.protocol import Job, Method
from qiskit_wmc.solver.solving import preview, solve

__all__ = ["History", "Job", "Method", "preview", "solve", "solve_in_loop"]
