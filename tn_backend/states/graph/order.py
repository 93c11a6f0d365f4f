"""How far a polarised state underrates the states in which whole domains are reversed.

The simple update and belief propagation weigh a bond's modes by the state that they have settled
in. There, reversing both spins of a bond costs the energy W of a wall around them, so it has the
weight exp(−βW). Reversing a whole domain needs the same modes, and may cost nothing. The state
cannot show that, so it is estimated from the Hamiltonian.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.graph.graph import BondGraph
from tn_backend.states.graph.loops import RESOLUTION
from tn_backend.states.graph.walks import loop_weights


def reversed_domains(
    graph: BondGraph, fields: Array, couplings: Array, polarisations: Array, budget: Budget
) -> tuple[Array, Array]:
    """For each bond, return the weight that its loops may have, and the gain of its modes.

    The gain is exp(βW) − 1, times how nearly the couplings alone would order. Both vanish with the
    polarisation.

    Args:
        graph: The graph.
        fields: For each site, the coefficients of X, Y and Z in −βH.
        couplings: For each bond, those of the nine products.
        polarisations: The length of each site's Bloch vector.
        budget: The limits.
    """
    sizes = np.linalg.norm(couplings, 2, axis=(1, 2)) * graph.in_core
    fields = np.linalg.norm(fields, axis=1)
    binding = sizes * polarisations[graph.ends].prod(axis=1)
    # A field that outweighs the couplings keeps its spin from being reversed with the others.
    pinning = polarisations * np.minimum(fields, graph.incidence @ sizes.repeat(2))
    held = pinning + graph.incidence @ binding.repeat(2)
    walls = 2 * (held[graph.ends].sum(axis=1) - 2 * binding) * graph.in_core
    if not walls.max(initial=0) > RESOLUTION:
        return np.zeros(graph.num_bonds), np.zeros(graph.num_bonds)
    gains = {
        (into ^ 1, out): _gain(sizes[into >> 1], field, sizes[out >> 1])
        for field, legs in zip(fields.tolist(), graph.legs)
        for into, out in itertools.permutations(legs, 2)
    }
    loops = loop_weights(np.ones(graph.num_bonds), gains, budget)
    # Beyond this, the square of a Schmidt value is lost in rounding many times over.
    suppression = np.expm1(np.minimum(walls, -3 * math.log(RESOLUTION)))
    return loops.strengths * np.minimum(suppression, 1), loops.collective * suppression


def _gain(before: float, field: float, after: float) -> float:
    """Return the most correlation that passes a spin and a bond, given the bond before it."""
    if not before * field:
        return math.tanh(after)
    # A spin in a strong field still joins its neighbours, in second order.
    return min(math.tanh(after), math.tanh(before * after / field) / math.tanh(before))
