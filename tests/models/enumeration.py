"""Energies of classical models, state by state."""

import numpy as np


def energies(model):
    """The energy of every state, with one axis for each site, from the model's own tables."""
    states = np.indices((model.q,) * model.num_sites)
    total = np.zeros(states.shape[1:])
    for sites, table in model.energy_tables():
        assert len(set(sites)) == len(sites) == table.ndim
        total += table[tuple(states[site] for site in sites)]
    return total


def log_z(energy, beta):
    return np.logaddexp.reduce(-beta * np.ravel(energy))
