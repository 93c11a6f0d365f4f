"""The ordered states that runs start from.

A random start may never find a narrow, deep state. These satisfy the strongest terms first, so they
find the ground state of a model with no frustration, however its states are named.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_wmc.operators import PauliSum, Term
from qiskit_wmc.thermal.monte_carlo.forests import spanning_forest
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

# Elimination takes the square of the sites in bits, and stops after so many additions of rows.
_MOST_SITES, _MOST_ADDITIONS = 1 << 13, 1 << 22


def favoured_order(pairs: Array, couplings: Array, sites: int) -> Array:
    """Return spins ±1 whose products have the signs of the strongest couplings."""
    spins = np.ones(sites)
    for site, parent, bond in spanning_forest(pairs, np.abs(couplings), np.zeros(sites)):
        if parent >= 0:
            spins[site] = spins[parent] if couplings[bond] > 0 else -spins[parent]
    return spins


def ising_starts(order: Array) -> Array:
    """Return the ordered states of two-state sites: uniform, and in the favoured order."""
    return np.unique([order > 0, order < 0, order != 0, order == 0], axis=0)


def parity_starts(terms: Sequence[Term], sign: float, sites: int, budget: Budget) -> list[Array]:
    """If there are terms on three or more spins, solve the strongest by elimination over GF(2)."""
    if sites > _MOST_SITES or all(len(term.qubits) < 3 for term in terms):
        return []
    rows: dict[int, int] = {}  # by their length; the lowest bit is the parity that is wanted
    additions = 0
    for on, _, c in budget.watch(sorted(terms, key=lambda term: -abs(term.coefficient)), 8):
        row = sum([2 << site for site in on]) + (sign * c > 0)
        while row.bit_length() in rows:
            row, additions = row ^ rows[row.bit_length()], additions + 1
        if row > 1:
            rows[row.bit_length()] = row
        if len(rows) == sites or additions > _MOST_ADDITIONS:
            break
    state = 1
    for length in sorted(rows):
        state |= (rows[length] & state).bit_count() % 2 << length - 1
    return [np.array([state >> site + 1 & 1 for site in range(sites)])]


def table_starts(
    terms: Sequence[tuple[tuple[int, ...], Array]], sign: float, sites: int, q: int, budget: Budget
) -> list[Array]:
    """Choose states along the strongest tables of energies, hoping for the best of the rest."""
    around: list[list[tuple[int, Array]]] = [[] for _ in range(sites)]
    energies, strengths = np.zeros((sites, q)), {}
    for on, table in budget.watch(terms):
        if len(on) == 1:
            energies[on] += sign * table
        elif on:
            around[on[0]].append((on[1], table))
            around[on[1]].append((on[0], table.T))
            strengths[min(on), max(on)] = np.ptp(table)
    pairs, state = np.array(list(strengths), int).reshape(-1, 2), np.full(sites, -1)
    forest = spanning_forest(pairs, np.array(list(strengths.values())), np.ptp(energies, axis=1))
    for site, _, _ in budget.watch(forest, 8):
        for other, table in around[site]:
            options = table if state[other] < 0 else table[:, state[other], None]
            energies[site] += (sign * options).min(axis=1)
        state[site] = energies[site].argmin()
    return [state]


def could_hide_a_state(
    h: PauliSum, starts: Array, betas: Array, log_z: Array, budget: Budget
) -> bool:
    """Whether a state that no run need find could weigh in Z, given as without the constant.

    The terms are taken as strings of Zs. Those on three or more spins give no slope towards a deep
    state. So there may be one, unless a start is as deep as any can be, or Z is too large for it.
    """
    deepest = np.abs(betas) * h.norm
    if all(len(term.qubits) < 3 for term in h.terms) or (deepest <= log_z).all():
        return False
    spins = 1.0 - 2 * starts
    energies = sum(c * spins[:, on].prod(axis=1) for on, _, c in budget.watch(h.terms))
    reached = np.outer(-betas, energies).max(axis=1)
    return bool(((deepest > log_z) & (deepest > reached + 1)).any())
