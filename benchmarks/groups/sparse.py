"""Quantum models on sparse graphs: the default, which compresses the bonds, against contraction.

No other tool that we know gives these numbers with an error. So the peer is our own exact
contraction of Trotter products, which gives no answer unless it reaches the same tolerance.
As a program, this runs the default on the slow problems too, and prints the errors.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from rustworkx import generators

import qiskit_wmc as wmc
from benchmarks.cases import Case, Group
from benchmarks.contenders import Call
from benchmarks.inputs import random_edges

Edges = Sequence[tuple[int, int]]
_PEER_SECONDS = 8


def ising(edges: Edges, across: float, along: float = 0, glass: bool = False) -> SparsePauliOp:
    """The transverse-field Ising model, with couplings that are all 1, or Gaussian."""
    n = 1 + max(map(max, edges))
    draws = np.random.default_rng(1).normal(size=len(edges)) if glass else np.ones(len(edges))
    terms = [("ZZ", edge, -j) for edge, j in zip(edges, draws)]
    terms += [(x, [site], -c) for site in range(n) for x, c in (("X", across), ("Z", along))]
    return SparsePauliOp.from_sparse_list(terms, n)


def heisenberg(edges: Edges) -> SparsePauliOp:
    """The antiferromagnet with Pauli coefficients of 1."""
    terms = [(2 * x, edge, 1.0) for edge in edges for x in "XYZ"]
    return SparsePauliOp.from_sparse_list(terms, 1 + max(map(max, edges)))


def problems() -> dict[str, tuple[SparsePauliOp, float, float]]:
    """Return each Hamiltonian with its β and its tolerance. The quick ones come first."""
    hexagons = generators.heavy_hex_graph(7).edge_list()
    regular, paper = random_edges(50, 3, 0, True), random_edges(100, 3, 0, False)
    small, large = (generators.grid_graph(side, side).edge_list() for side in (6, 10))
    return {
        "heavy-hex, 115 spins, β = 1, to 1e-6": (ising(hexagons, 1), 1, 1e-6),
        "3-regular, 50 spins, to 1e-3": (ising(regular, 1, 0.3, True), 1, 1e-3),
        "6×6, to 1e-5": (ising(small, 3), 0.3, 1e-5),
        "10×10, to 1e-3": (ising(large, 3), 0.3, 1e-3),
        "mean degree 3, 100 spins, to 1e-2": (ising(paper, 1, 0.3, True), 1, 1e-2),
        "heavy-hex, 115 spins, β = 3, to 1e-4": (ising(hexagons, 1), 3, 1e-4),
        "Heisenberg, heavy-hex, 115 spins, to 1e-3": (heisenberg(hexagons), 0.5, 1e-3),
    }


def log_z(h: SparsePauliOp, beta: float, rtol: float, method: str) -> Call:
    """log Z within the default limits, or a refusal if it falls short of the tolerance."""

    def call() -> float:
        result = wmc.estimate_partition_function(h, beta, rtol=rtol, method=method)
        if not result.converged:
            raise wmc.TooExpensiveError(f"The error is {result.error:.2g}.")
        return result.log_z

    return call


def groups(folder: Path | None) -> dict[str, Group]:
    named = list(problems().items())
    quick = [
        Case(
            name,
            partial(log_z, *problem, "auto"),
            {"contract": partial(log_z, *problem, "contract")},
            tolerance=2 * problem[2],
            peer_seconds=_PEER_SECONDS,
        )
        for name, problem in named[:3]
    ]
    return {
        "sparse": Group(
            "Quantum spins on sparse graphs", '`method="contract"`', quick, internal=True
        )
    }


if __name__ == "__main__":
    import time

    for title, (operator, inverse_temperature, wanted) in problems().items():
        started = time.process_time()
        found = wmc.estimate_partition_function(operator, inverse_temperature, rtol=wanted)
        seconds = time.process_time() - started
        print(f"{title}: {found.log_z:.9f} ± {found.error:.1e}, {seconds:.1f} CPU s", flush=True)
