"""The route for weakly entangled circuits: evolve a matrix product state, with a proven error.

`arrangement` lays the circuit out on a chain, `unitaries` gives each gate the form that the chain
takes, and `methods` turns the evolution into amplitudes and averages.
"""
