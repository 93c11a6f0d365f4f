"""The weight of the loops through each bond, from walks that never turn back.

Let B be the non-backtracking matrix of the gains from leg to leg. To linear order, the loops of
length L through a bond weigh its diagonal entry of Bᴸ. In a glass they have random signs, and add
in quadrature. In a ferromagnet they add coherently, and their sum diverges where it orders: each
long loop is then faint, but all of them together carry the other ordered state.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.graph.graph import BondGraph

# Loops are summed exactly up to twice this length, and sampled from 4 times it to 16 times.
_HALF_LOOP = 8
_PROBES = 8
_SATURATION = 10.0
_DENSE_LEGS = 200
_HELD_WALKS = 1 << 17


class LoopWeights(NamedTuple):
    """The loops through each bond.

    Attributes:
        girths: The length of the shortest, as far as they are summed exactly.
        quadrature: The weight of all, if their signs are independent.
        strengths: The weight of all, added in quadrature or coherently, whichever gives more.
        collective: The weight of the long ones. All weights saturate at 1.
        short: The weight of the triangles and the squares.
    """

    girths: Array
    quadrature: Array
    strengths: Array
    collective: Array
    short: Array


def loop_weights(
    signs: Array, gains: Mapping[tuple[int, int], float], budget: Budget
) -> LoopWeights:
    """Return the loops of a graph, from the sign of each bond and the gains from leg to leg."""
    count, pairs = 2 * len(signs), np.array(list(gains)).T
    step = sparse.csr_array((list(gains.values()) * signs[pairs[1] >> 1], pairs), (count, count))
    squares, beyond = _closed_walks(step * step, budget)
    collective, coherent = _long_walks(step, budget)
    coherent += np.abs(_closed_walks(step, budget)[0].sum(axis=0))
    quadrature = np.minimum(np.sqrt(squares.sum(axis=0) + beyond), 1)
    girths = 3 + np.vstack([squares > 0, np.ones(len(signs), bool)]).argmax(axis=0)
    short = np.sqrt(squares[:2]).sum(axis=0)
    return LoopWeights(
        girths, quadrature, np.clip(coherent, quadrature, 1), np.minimum(collective, 1), short
    )


def doubled_loops(graph: BondGraph, couplings: Array, budget: Budget) -> Array:
    """For each bond, return the weight of its loops if each coupling on them acts twice, up to 1.

    A Schmidt value says how strongly the tree behind a bond excites a mode, but a mode that runs
    round a closed loop needs nothing to excite it. Between couplings that anticommute it passes by
    the sign of their order in time, whose eigenvalues fall only as 1/n. No gain that is measured
    on the heavy modes shows that, so this weight comes from the couplings, as 3×3 matrices.
    """
    if not graph.in_core.any():
        return np.zeros(graph.num_bonds)
    into, out = np.transpose([p for legs in graph.legs for p in itertools.permutations(legs, 2)])
    squares = np.tanh(np.linalg.norm(couplings, 2, axis=(1, 2))) ** 2
    step = sparse.csr_array((squares[out >> 1], (into ^ 1, out)), (2 * graph.num_bonds,) * 2)
    return np.asarray(np.minimum(_closed_walks(step, budget)[0].sum(axis=0), 1))


def _closed_walks(step: sparse.csr_array, budget: Budget) -> tuple[Array, Array]:
    """Return each bond's closed walks, a row for each length from 3, and a cap on a longer one."""
    count = step.shape[0]
    closed, beyond = np.zeros((2 * _HALF_LOOP - 2, count // 2)), np.zeros(count // 2)
    # The powers fill up on a well-connected graph, so only some of their rows are held at once.
    reach = min(int(np.diff(step.indptr).max(initial=1)) ** _HALF_LOOP, count)
    size = max(_HELD_WALKS // reach, 1)
    step, back = (m.toarray() if count <= _DENSE_LEGS else m.tocsr() for m in (step, step.T))
    for first in range(0, count // 2, size):
        # A loop weighs about the same in both directions, so one leg of each bond is followed.
        bonds, legs = slice(first, first + size), slice(2 * first, 2 * (first + size), 2)
        leaving, arriving = step[legs], back[legs]
        for length in budget.watch(range(3, 2 * _HALF_LOOP + 1), every=1):
            if length % 2:
                leaving = leaving @ step
            else:
                arriving = arriving @ back
            closed[length - 3, bonds] = (leaving * arriving).sum(axis=1)
        # A longer loop is no stronger than the best ways out of the bond and into it.
        out, into = (sparse.coo_array(m).max(1).toarray().ravel() for m in (leaving, arriving))
        beyond[bonds] = out * into
    return closed, beyond


def _long_walks(step: sparse.csr_array, budget: Budget) -> tuple[Array, Array]:
    """Return the weight of each bond's long loops, and the part of it that is coherent.

    This is power iteration from random signs. Once the leading eigenvector dominates, the product
    of what t steps bring to the two legs of a bond is the weight of its loops of length 2t, and
    about that of those of length 2t + 1. What is within two standard deviations of walks with
    independent signs is not coherent.
    """
    probes = np.random.default_rng(0).choice([-1.0, 1], (step.shape[0], _PROBES))
    squared, variances = step * step, np.ones(len(probes))
    found = np.zeros((2, len(probes) // 2))
    for half in budget.watch(range(1, 8 * _HALF_LOOP + 1), every=8):
        # Order saturates, so an ordered cluster does not flood the paramagnet around it.
        probes = np.clip(step @ probes, -_SATURATION, _SATURATION)
        variances = np.minimum(squared @ variances, _SATURATION**2)
        if half >= 2 * _HALF_LOOP:
            squares = np.square(probes).mean(axis=1)
            both = np.array([squares, np.maximum(squares - 4 * variances, 0)])
            found += 2 * np.sqrt(both[:, ::2] * both[:, 1::2])
    return found[0], found[1]
