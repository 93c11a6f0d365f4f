"""Bounds on log Z from each source in turn, and those on the energy that follow from them."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.bounds.clusters import Clusters
from qiskit_wmc.thermal.bounds.energy import ProductEnergy
from qiskit_wmc.thermal.bounds.mean_field import product_states, uniform_energies
from qiskit_wmc.thermal.bounds.transverse import classical_bounds
from qiskit_wmc.thermal.systems import System, state_bits
from qiskit_wmc.thermal.tasks import EPSILON, AverageTask, SpectralTask, Task
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

# The bounds that take Python's time for each term are left out beyond this many terms × β.
_MOST_TERMS = 1 << 12


def proven_bounds(task: Task, budget: Budget, clusters: bool = True) -> tuple[Array, Array]:
    """Return lower and upper bounds on the values of a task, in their shape. Rounding is counted.

    They tighten while the budget lasts, and its end is no error. An average has only its range:
    hold the log Z that it was divided by against `log_z_bounds`. The bounds from `clusters` of
    qubits take most of the time, and can be left out.
    """
    system = task.system
    if isinstance(task, SpectralTask):
        return _spectral_bounds(system, task.betas, task.quantities, budget, clusters)
    if isinstance(task, AverageTask):
        ones = np.ones((len(task.betas), len(task.strings)))
        return -ones, ones
    assert not isinstance(system, PauliSum)
    ones = np.ones((len(task.betas), system.num_sites * system.q))
    return 0 * ones, ones


def log_z_bounds(
    system: System, betas: Array, budget: Budget, clusters: bool = True
) -> tuple[Array, Array]:
    """Return a lower and an upper bound on log Z at each β, as `proven_bounds` does."""
    low, high = _spectral_bounds(system, betas, 1, budget, clusters)
    return low[:, 0], high[:, 0]


def _spectral_bounds(
    system: System, betas: Array, quantities: int, budget: Budget, clusters: bool
) -> tuple[Array, Array]:
    try:
        energy = ProductEnergy.of(system, budget)
    except TooExpensiveError:
        unknown = np.full((len(betas), quantities), math.inf)
        return -unknown, unknown
    ends = np.concatenate([np.zeros((0, 2)), *(each.ends for each in energy.ranges.values())])
    hottest, (least, most) = state_bits(system) * math.log(2), ends.sum(axis=0)
    size = np.abs(ends).max(axis=1).sum() + abs(energy.constant)
    # No sum has more terms than this, or terms whose moduli add up to more than `size`.
    precision = EPSILON * (64 + len(ends) + energy.num_sites * energy.q)
    grid = np.outer([1, 2, 0.5][:quantities], betas)
    low, high = _log_z_bounds(system, energy, grid, budget, clusters)
    rounding = precision * (hottest + np.abs(grid) * size)
    low, high = low - rounding[0], high + rounding
    lows, highs = [low - betas * energy.constant], [high[0] - betas * energy.constant]
    if quantities > 1:
        # log Z is convex, so its slope lies between those of chords; and the entropy is positive.
        above = np.minimum(high[0], high[1] - low)
        below = np.maximum(low - hottest - rounding[0], 2 * (low - high[2]))
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            slopes = np.sort(np.array([below, above]) / -betas, axis=0)
            # No distribution on d states has a variance of log p above 1 + (log d)²/4.
            variance = np.minimum((1 + hottest**2 / 4) / betas**2, (most - least) ** 2 / 4)
        lows += [np.fmax(slopes[0], least) + energy.constant - precision * size, 0 * low]
        highs += [np.fmin(slopes[1], most) + energy.constant + precision * size]
        highs += [variance * (1 + precision) + (precision * size) ** 2]
    return np.stack(lows, 1), np.stack(highs, 1)


def _log_z_bounds(
    system: System, energy: ProductEnergy, grid: Array, budget: Budget, clusters: bool
) -> tuple[Array, Array]:
    """Return lower bounds at the first row of β, and upper ones at all, without the constant."""
    betas, hottest = grid[0], state_bits(system) * math.log(2)
    terms = list(energy.ranges.values())
    if not terms:
        return np.full(betas.shape, hottest), np.full(grid.shape, hottest)
    least, most = np.sum([each.ends.sum(axis=0) for each in terms], axis=0)
    mean = sum((each.ends * each.shares).sum() for each in terms)
    low = np.maximum(hottest - betas * mean, np.outer(-betas, uniform_energies(energy)).max(axis=1))
    high = hottest + np.maximum(-grid * least, -grid * most)
    with suppress(TooExpensiveError):
        for entropies, energies in product_states(energy, betas, budget):
            low = np.maximum(low, (entropies - np.outer(betas, energies)).max(axis=1))
        weights, ends, shares = _shearer_terms(energy)
        for place in budget.watch(np.ndindex(grid.shape), every=1):
            logs = np.logaddexp(*(np.log(shares) - grid[place] * ends / weights))
            high[place] = hottest + logs @ weights
        if isinstance(system, PauliSum) and len(system.terms) * len(betas) <= _MOST_TERMS:
            for row, lower, upper in classical_bounds(energy, betas, budget):
                low[row], high[0, row] = max(low[row], lower), min(high[0, row], upper)
            if clusters:
                parts = Clusters(system, len(betas), budget)
                high = np.minimum(high, hottest + parts.upper(grid))
                low = np.maximum(low, hottest + parts.lower(betas))
    return low, high


def _shearer_terms(energy: ProductEnergy) -> tuple[Array, Array, Array]:
    """Return the weights, ends and shares of the terms in Shearer's inequality.

    That is log⟨exp Σh⟩ ≤ Σ w·log⟨exp(h/w)⟩ for averages at β = 0, if the weights w on each site add
    up to at most 1. By convexity, moving the values of a term h to its two ends only raises this.
    """
    groups = energy.ranges.values()
    sizes = [np.ptp(each.ends, axis=1) + 1e-70 for each in groups]
    loads = np.zeros(energy.num_sites)
    for each, size in zip(groups, sizes):
        loads += np.bincount(each.sites.ravel(), size.repeat(each.sites.shape[1]), len(loads))
    weights = np.concatenate([s / loads[each.sites].max(axis=1) for each, s in zip(groups, sizes)])
    ends, shares = (np.concatenate([each[n] for each in groups]).T for n in (1, 2))
    return weights, ends, shares
