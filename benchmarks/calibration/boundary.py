"""The speeds of the boundary engine."""

from __future__ import annotations

import numpy as np

from benchmarks.calibration import best_time
from benchmarks.groups.boundary import square_couplings
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.compress.tracks import lay_out
from qiskit_wmc.thermal.compress.world_lines import world_lines
from tn_backend.engines.boundary import Grid, Rows, contract_rows, place
from tn_backend.runtime import Budget, Workers, timings
from tn_backend.states.mps import Truncation

_SIDE = 32


def _glass() -> Rows:
    couplings, sizes, budget = square_couplings(_SIDE, _SIDE, True), [2] * _SIDE**2, Budget()
    logs = [coupling * np.array([[1, -1], [-1, 1]]) for coupling in couplings.values()]
    grid = Grid(place(sizes, list(couplings), budget), sizes, list(couplings), logs, budget)
    return grid.raised(np.ones(1), budget).rows


def boundary_site_seconds() -> float:
    """Both sweeps and the sums between them count as two and a half."""
    rows, truncation = _glass(), Truncation(1e-3, 2, Workers(Budget()))
    return best_time(lambda: contract_rows(rows, truncation, 0.0)) / (2.5 * rows.size)


def eigen_square_seconds() -> float:
    size = 60
    matrices = np.random.default_rng(0).normal(size=(20, size, size))
    seconds = best_time(lambda: np.linalg.eigh(matrices)) / len(matrices)
    return (seconds - 2 * timings.EIGEN_SECONDS * size**3) / size**2


def cell_factor_seconds() -> float:
    return best_time(_glass) / (4 * _SIDE**2)


def world_line_seconds() -> float:
    sites, budget = 200, Budget()
    terms = [("ZZ", (i, i + 1), 1 + i / sites) for i in range(sites - 1)]
    terms += [("X", (i,), 2 - i / sites) for i in range(sites)]
    chain = lay_out(PauliSum.collect(sites, terms), budget)
    assert chain is not None
    return best_time(lambda: world_lines(chain, np.ones(1), 20, budget)) / sites
