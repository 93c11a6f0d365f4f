"""Bounds on log Z from the classical model that is left without the transverse fields.

Let H = D + Σ gᵢ, where D is diagonal and the field gᵢ flips qubit i. Peierls' inequality gives
log Z ≥ log Z_D, and that of Golden and Thompson gives log Z ≤ log Z_D + Σ log cosh β|gᵢ|.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from qiskit_wmc.thermal.bounds.energy import ProductEnergy
from tn_backend.engines.exact import ExactEngine
from tn_backend.network import Factor, Network
from tn_backend.numbers import Array, Table
from tn_backend.runtime import Budget

_LONGEST_TERM = 4
_MOST_FLOPS = 3e8
# A table's binary exponents must fit an integer, with room for their sums.
_LARGEST_EXPONENT = 1e12


def classical_bounds(
    energy: ProductEnergy, betas: Array, budget: Budget
) -> Iterator[tuple[int, float, float]]:
    """Yield the place of each β with its two bounds, if H has that form and D is cheap to count."""
    n = energy.num_sites
    weights = np.zeros(3 * n)
    for order, (variables, _) in energy.monomials.items():
        weights[variables] += order > 1
    axes, coupled = weights.reshape(3, n).argmax(axis=0), weights.reshape(3, n) > 0
    if coupled.sum(axis=0).max() > 1 or max(energy.monomials) > _LONGEST_TERM:
        return
    along = np.arange(3)[:, None] == axes
    across = np.linalg.norm(np.where(along, 0, energy.fields[:, :, 0]), axis=0)
    terms = []
    for order, (variables, coefficients) in energy.monomials.items():
        kept = along.ravel()[variables[:, 0]]
        parities = 1.0 - 2 * (np.indices((2,) * order).sum(axis=0) % 2)
        for sites, value in zip((variables[kept] % n).tolist(), coefficients[kept].tolist()):
            terms.append((tuple(sites), value * parities))
    largest = max((np.abs(table).max() for _, table in terms), default=0.0)
    for place, beta in enumerate(betas.tolist()):
        if abs(beta) * largest < _LARGEST_EXPONENT:
            factors = [
                Factor(sites, Table.exp(-beta * table)) for sites, table in budget.watch(terms)
            ]
            prepared = ExactEngine().prepare(Network([2] * n, factors), budget, repeats=0)
            if prepared.flops(budget) * len(betas) > _MOST_FLOPS:
                return
            low = prepared.evaluate(budget).value.entry().log_abs
            gains = np.logaddexp(beta * across, -beta * across) - math.log(2)
            yield place, low, low + float(gains.sum())
