"""Lower bounds on log Z from product states.

By the Gibbs–Bogoliubov inequality, log Z ≥ S − βE for the entropy and the energy of any state. Mean
field has a local optimum for each way to order, so it is started from many configurations.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph, csr_array

from qiskit_wmc.thermal.bounds.energy import ProductEnergy
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

_MOST_STARTS = 10
_MOST_TEMPERATURES = 3
# A relaxation makes about so many updates of a mean, in a number of sweeps within this range.
_UPDATES = 1 << 20
_SWEEPS = (3, 24)


def uniform_energies(energy: ProductEnergy) -> Array:
    """Return the energy with all sites in each of the `pure` states."""
    found = np.zeros(energy.pure.shape[1])
    for order, (variables, coefficients) in energy.monomials.items():
        components = variables // energy.num_sites
        alike = (components == components[:, :1]).all(axis=1)
        found += np.bincount(components[alike, 0], coefficients[alike], len(energy.pure)) @ (
            energy.pure**order
        )
    return found


def product_states(
    energy: ProductEnergy, betas: Array, budget: Budget
) -> Iterator[tuple[Array, Array]]:
    """Yield the entropies and energies of ever better states, until the budget raises."""
    for sign in np.unique(np.sign(betas[betas != 0])):
        budget.check()
        means, side = _starts(energy, sign, budget), np.sort(np.abs(betas[sign * betas > 0]))
        sweeps = int(np.clip(_UPDATES / means.size, *_SWEEPS))
        # A state is a line in β, and a few lines follow a curve well. Order melts as they warm up.
        for beta in (
            sign * side[np.unique(np.linspace(-1, -len(side), _MOST_TEMPERATURES, dtype=int))][::-1]
        ):
            means = _relaxed(energy, means, beta, sweeps, budget)
            yield _totals(energy, means)
            mixed = _mixture(energy, means, beta, sweeps, budget)
            yield _totals(energy, mixed)
            yield _totals(energy, _relaxed(energy, mixed, beta, sweeps, budget))


def _totals(energy: ProductEnergy, means: Array) -> tuple[Array, Array]:
    return energy.entropies(means).sum(axis=0), energy.evaluate(means)[0].sum(axis=0)


def _starts(energy: ProductEnergy, sign: float, budget: Budget) -> Array:
    """Return the paramagnet, and the lowest of the uniform and of the staggered configurations."""
    states = np.argsort(sign * uniform_energies(energy), kind="stable")[:_MOST_STARTS]
    rows = [*np.tile(states[:, None], energy.num_sites), *_staggered(energy, sign, budget)[states]]
    distinct = np.array(list({row.tobytes(): row for row in rows}.values()))
    means = energy.pure[:, distinct.T]
    lowest = np.argsort(sign * energy.evaluate(means)[0].sum(axis=0))[:_MOST_STARTS]
    return np.concatenate([means[:, :, lowest], energy.thermal(0 * energy.fields)], axis=2)


def _staggered(energy: ProductEnergy, sign: float, budget: Budget) -> Array:
    """For each state of the roots, return states that satisfy a forest of the strongest bonds."""
    n, pure = energy.num_sites, energy.pure
    forest = csgraph.minimum_spanning_tree(-energy.bonds)
    roots = np.unique(csgraph.connected_components(forest, directed=False)[1], return_index=True)[1]
    parents = csgraph.dijkstra(abs(forest), False, roots, True, min_only=True)[1]
    parents[roots] = roots
    pairs = energy.couplings.tocoo()
    kept = parents[pairs.row % n] == pairs.col % n
    where = pairs.row[kept], pairs.col[kept] // n
    felt = csr_array((sign * pairs.data[kept], where), shape=(len(pure) * n, len(pure)))
    # A site's best answer to each state of its parent. A tie goes to that same state.
    answers = np.empty((pure.shape[1], n), int)
    for state in budget.watch(range(len(answers)), every=1):
        costs = (felt @ pure[:, state]).reshape(-1, n)
        costs = np.vstack([costs, -costs]) if energy.quantum else costs
        answers[state] = np.where(costs[state] <= costs.min(axis=0), state, costs.argmin(axis=0))
    # Composing the answers doubles the generations that they span.
    while (parents[parents] != parents).any():
        answers, parents = np.take_along_axis(answers, answers[:, parents], 0), parents[parents]
    return answers


def _relaxed(
    energy: ProductEnergy, means: Array, beta: float, sweeps: int, budget: Budget
) -> Array:
    """Iterate the equations of mean field. Half steps keep two sublattices from swapping states."""
    for sweep in budget.watch(range(sweeps), every=1):
        new = energy.thermal(-beta * energy.evaluate(means)[1])
        means = (means + new) / 2 if sweep % 3 == 1 or 0 < sweep < sweeps - 3 else new
    return means


def _mixture(
    energy: ProductEnergy, means: Array, beta: float, sweeps: int, budget: Budget
) -> Array:
    """Return the best of some states, with each domain of another that repays its wall.

    Relaxation cannot do that: it moves single sites, and a wall costs more than any one gains.
    """
    shares, gradients = energy.evaluate(means)
    entropies = energy.entropies(means)
    local = entropies - beta * shares
    first, *others = np.argsort(-local.sum(axis=0))
    best, gradient = means[:, :, [first]], gradients[:, :, [first]]
    entropy, level = entropies[:, first], local[:, first]
    links = (energy.bonds > 0).astype(float)
    sizes = 1 + links.sum(axis=1)
    for other in budget.watch(others, every=1):
        advantage = local[:, other] - level
        for _ in range(sweeps):  # smoothing joins the patches that a random field favours
            advantage = (advantage + links @ advantage) / sizes
        inside = advantage > 0
        if not 0 < inside.sum() < len(inside):
            continue
        domains = csgraph.connected_components(links[inside][:, inside], directed=False)[1]
        trial = np.where(inside[:, None], means[:, :, [other]], best)
        changed = energy.evaluate(trial)[1]
        # The trapezoidal rule is exact for pairs, and no pair joins two domains.
        costs = ((trial - best) * (gradient + changed)).sum(axis=(0, 2)) / 2
        gains = np.bincount(domains, (entropies[:, other] - entropy - beta * costs)[inside])
        inside[inside] = gains[domains] > 0
        best = np.where(inside[:, None], trial, best)
        gradient = energy.evaluate(best)[1]
        entropy = np.where(inside, entropies[:, other], entropy)
        level = np.where(inside, local[:, other], level)
    return best
