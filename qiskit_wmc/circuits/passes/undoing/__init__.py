"""Recovering the logical circuit from a transpiled one: its swaps, and which gates commute."""

from qiskit_wmc.circuits.passes.undoing.bases import in_last_bases
from qiskit_wmc.circuits.passes.undoing.recognition import logical, looks_transpiled, with_bound
from qiskit_wmc.circuits.passes.undoing.sweep import Undone, undo

__all__ = ["Undone", "in_last_bases", "logical", "looks_transpiled", "undo", "with_bound"]
