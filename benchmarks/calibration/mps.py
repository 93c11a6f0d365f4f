"""The speed of a gate across one bond of a matrix product state."""

from __future__ import annotations

from functools import cache

import numpy as np
from qiskit.quantum_info import random_unitary

from benchmarks.calibration import best_time
from tn_backend.runtime import Budget
from tn_backend.states.mps import GateSweep, LocalUnitary
from tn_backend.states.mps.canonical import CanonicalState


@cache
def _coefficients() -> np.ndarray:
    """Fit the time of a sweep over saturated bonds to their number, squares and cubes."""
    rows, budget = [], Budget()
    for size in (3, 12, 16):
        gates = [random_unitary(4, seed=site).data for site in range(size - 1)]
        sweep = GateSweep([LocalUnitary(n, n + 1, [gate]) for n, gate in enumerate(gates)], True)
        back = GateSweep(sweep.unitaries[::-1], False)
        state = CanonicalState([0] * size)

        def both(state: CanonicalState = state, sweeps: tuple = (sweep, back)) -> None:
            for each in sweeps:
                state.apply(each, 1e-28, budget)

        for _ in range(size // 2):
            both()
        # A step at the widest bond of a full state is a quarter as large as in a longer chain.
        ranks = np.minimum(state.ranks, 2 ** (size // 2 - 1))
        rows.append([size - 1, (ranks**2).sum(), (ranks**3).sum(), best_time(both) / 2])
    table = np.array(rows)
    return np.linalg.solve(table[:, :3], table[:, 3])


def mps_step_seconds() -> float:
    return float(_coefficients()[0])


def mps_square_seconds() -> float:
    return float(_coefficients()[1])


def mps_cube_seconds() -> float:
    return float(_coefficients()[2])
