"""Thermodynamics from a whole spectrum."""

from __future__ import annotations

import math

import numpy as np

from qiskit_wmc.adapters.hamiltonian import System
from qiskit_wmc.pauli_sum import PauliSum
from qiskit_wmc.thermal.dense import dense_cost, spectrum
from qiskit_wmc.thermal.products import EPSILON
from tn_backend.numbers import Array

_MOST_BITS = 40


def spectrum_cost(system: System, temperatures: int) -> tuple[float, float]:
    """Predict the seconds and bytes of `spectrum_moments`."""
    q, sites = (
        (2, system.num_qubits) if isinstance(system, PauliSum) else (system.q, system.num_sites)
    )
    if sites * math.log2(q) > _MOST_BITS:
        return math.inf, math.inf
    states = q**sites
    if isinstance(system, PauliSum):
        seconds, size = dense_cost(system)
    else:
        seconds, size = 3e-9 * states * len(system._energy_tables()), 0
    return seconds + temperatures * (2e-5 + 1.5e-8 * states), max(size, 32.0 * states)


def spectrum_moments(system: System, betas: Array) -> tuple[Array, Array]:
    """Return log Z, the mean and the variance of the energy at each β, and their rounding."""
    energies = spectrum(system) if isinstance(system, PauliSum) else _enumerated(system)
    # The error of a level, from adding up its terms and the backward stability of the eigensolver.
    if isinstance(system, PauliSum):
        added = 2 * sum(abs(term.coefficient) for term in system.terms)
    else:
        sizes = [float(np.abs(table).max()) for _, table in system._energy_tables()]
        added = math.sqrt(len(sizes)) * sum(sizes)
    blur = 4 * EPSILON * (added + float(np.abs(energies).max()) * (2 + math.log2(len(energies))))
    values, noise = [], []
    for beta in betas.tolist():
        likeliest = float(energies.min() if beta >= 0 else energies.max())
        excess = energies - likeliest
        with np.errstate(under="ignore", over="ignore"):
            weights = np.exp(-beta * excess)
            total = float(weights.sum())
            mean = float(weights @ excess) / total
            excess -= mean
            variance = float((weights * excess) @ excess) / total
        values.append((math.log(total) - beta * likeliest, likeliest + mean, variance))
        relative, deviation = abs(beta) * blur + 4 * EPSILON, math.sqrt(variance)
        noise.append(
            (
                relative + EPSILON * abs(values[-1][0]),
                blur + relative * deviation,
                blur * (2 * deviation + blur) + 2 * relative * variance,
            )
        )
    return np.array(values), np.array(noise)


def _enumerated(model: System) -> Array:
    assert not isinstance(model, PauliSum)
    energies = np.zeros((model.q,) * model.num_sites)
    for sites, table in model._energy_tables():
        shape = [model.q if site in sites else 1 for site in range(model.num_sites)]
        energies += np.transpose(table, np.argsort(sites)).reshape(shape)
    return energies.ravel()
