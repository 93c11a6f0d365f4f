"""The lowest eigenvalue of one connected Hamiltonian whose terms do not commute."""

from __future__ import annotations

import math
from itertools import islice

import numpy as np

from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.dense.diagonalisation import spectrum
from qiskit_wmc.thermal.stochastic.lanczos import Lanczos
from qiskit_wmc.thermal.stochastic.sampling import stochastic_cost
from tn_backend.runtime import Budget

ROUNDING = 1e-14
"""The error that rounding leaves in a level, over the sum of the moduli of the coefficients."""
DMRG = "use DMRG, as TeNPy and quimb have it, for a chain or a strip"

_WIDEST_DENSE = 9
_FEWEST_STEPS, _MOST_STEPS = 50, 5000
# A level at δ below the Ritz value adds δ times its amplitude in the Ritz vector to the residual.
# From a random start, that amplitude is under 1/m of its neighbour's about once in m times.
_MARGIN = 1000


def lowest_level(h: PauliSum, rtol: float, budget: Budget) -> tuple[float, float]:
    """Return the lowest eigenvalue and its error, which is above `rtol` if that is out of reach."""
    if h.num_qubits <= _WIDEST_DENSE:
        return float(spectrum(h, budget)[0]), ROUNDING * h.norm
    work = f"The ground energy of {h.num_qubits} coupled qubits"
    budget.require(work, *stochastic_cost(h, math.inf, budget), DMRG)
    lanczos = Lanczos(h, 1.0, budget)
    # A vector with any structure could be orthogonal to the ground state, by a symmetry.
    reals = lanczos.size * lanczos.dtype.itemsize // 8
    start = np.random.default_rng(0).standard_normal(reals).view(lanczos.dtype)
    best, error, began = 0.0, math.inf, budget.spent()
    try:
        for steps, (level, residual) in enumerate(
            islice(lanczos.lowest_levels(start), _MOST_STEPS), 1
        ):
            off = _MARGIN * residual if residual > ROUNDING else ROUNDING
            if off < error:
                best, error = level, off
            if error <= max(rtol * abs(best), ROUNDING):
                break
            least = (budget.spent() - began) / steps * (_FEWEST_STEPS - steps)
            if steps > 2 and not budget.allows(least):
                raise budget.refusal(f"{work} takes over {least:.2g} s", DMRG, least)
    except TooExpensiveError as refusal:
        if error > abs(best):
            if refusal.remedy == DMRG:
                raise
            raise budget.refusal(f"{work} was not found in time", DMRG) from None
    return best * h.norm, error * h.norm
