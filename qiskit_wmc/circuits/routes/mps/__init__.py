"""The route for weakly entangled circuits: evolve a matrix product state, with a proven error.

`arrangement` lays the circuit out on a chain, `unitaries` gives each gate the form that the chain
takes, and `offers` turns the evolution into amplitudes and averages.
"""

from qiskit_wmc.circuits.routes.mps.arrangement import arrange
from qiskit_wmc.circuits.routes.mps.offers import amplitudes, averages, is_deep_chain

__all__ = ["amplitudes", "arrange", "averages", "is_deep_chain"]
