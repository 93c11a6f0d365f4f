"""The speeds of the dense and stochastic thermal methods."""

from __future__ import annotations

import numpy as np

from benchmarks.calibration import best_time
from qiskit_wmc.models import TransverseFieldIsingModel
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.dense.blocks import InvariantBlocks
from qiskit_wmc.thermal.stochastic.lanczos import Lanczos
from tn_backend.runtime import Budget


def _chain(sites: int) -> PauliSum:
    bonds = {(i, i + 1): 1.0 for i in range(sites - 1)}
    return TransverseFieldIsingModel(sites, bonds, mu_x=1.0, mu_z=0.3).pauli_sum(Budget())


def term_seconds() -> float:
    h = _chain(30)
    return best_time(lambda: InvariantBlocks(h, Budget())) / len(h.terms)


def entry_seconds() -> float:
    blocks = InvariantBlocks(_chain(15), Budget())
    return best_time(lambda: list(blocks)) / (blocks.num_states * len(blocks.flips))


def eigen_seconds() -> float:
    matrix = np.random.default_rng(0).normal(size=(1500, 1500))
    return best_time(lambda: np.linalg.eigvalsh(matrix), 2) / (1500**2 * (1500 + 1100))


def flip_seconds() -> float:
    """A product with a vector costs about as much as 32 flips, on a chain of 18 sites."""
    lanczos = Lanczos(_chain(18), 1.0, Budget())
    start = np.ones(lanczos.size)
    return best_time(lambda: lanczos.combine(start, np.ones(10), ())) / (10 * 32 * lanczos.size)
