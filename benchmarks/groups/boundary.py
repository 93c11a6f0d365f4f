"""Cold chains and wide lattices by a compressed boundary, against TeNPy and quimb.

The settings of each peer are fixed, and the true errors are shown beside the times.
"""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import qiskit_wmc as wmc
from benchmarks.cases import Case, Group
from benchmarks.contenders import Call
from qiskit_wmc.models import IsingModel, TransverseFieldIsingModel
from qiskit_wmc.thermal import request
from qiskit_wmc.thermal.compress.method import BoundaryMethod

CRITICAL = math.log(1 + math.sqrt(2)) / 2


def critical_chain(sites: int) -> TransverseFieldIsingModel:
    """H = −Σ ZZ − Σ X, with open ends."""
    return TransverseFieldIsingModel(sites, {(i, i + 1): 1.0 for i in range(sites - 1)}, mu_x=1.0)


def chain_truth(sites: int, beta: float) -> float:
    """log Z of `critical_chain`, from its free fermions."""
    modes = 2 * beta * np.cos(np.pi * np.arange(1, sites + 1) / (2 * sites + 1))
    return float(np.logaddexp(modes, -modes).sum())


def square_couplings(rows: int, columns: int, glass: bool) -> dict[tuple[int, int], float]:
    """The bonds of an open square lattice: all 1, or Gaussian."""
    sites = np.arange(rows * columns).reshape(rows, columns)
    edges = [
        pair
        for grid in (sites, sites.T)
        for pair in zip(grid[:-1].ravel().tolist(), grid[1:].ravel().tolist())
    ]
    draws = np.random.default_rng(0).normal(size=len(edges)) if glass else np.ones(len(edges))
    return dict(zip(edges, draws.tolist()))


def kac_ward(side: int, glass: bool, beta: float) -> float:
    """log Z of `square_couplings`, from the determinant of the walk over directed edges."""
    from scipy.sparse import csc_array, identity
    from scipy.sparse.linalg import splu

    couplings = square_couplings(side, side, glass)
    edges, strengths = np.array(list(couplings)), beta * np.array(list(couplings.values()))
    tails, heads = np.vstack([edges, edges[:, ::-1]]).T
    # Directions are numbered by quarter turns.
    turns = np.select([heads - tails == step for step in (1, side, -1)], [0, 1, 2], 3)
    leaving = np.full((side * side, 4), -1)
    leaving[tails, turns] = np.arange(len(tails))
    walk = identity(len(tails), complex, "csc")
    for turn in (-1, 0, 1):
        onward = leaving[heads, (turns + turn) % 4]
        live = np.flatnonzero(onward >= 0)
        weights = np.tanh(np.tile(strengths, 2)[live]) * np.exp(0.25j * np.pi * turn)
        walk = walk - csc_array((weights, (live, onward[live])), walk.shape)
    log_det = math.fsum(np.log(np.abs(splu(walk).U.diagonal())))
    return side * side * math.log(2) + math.fsum(np.log(np.cosh(strengths))) + log_det / 2


def ours(model: Any, beta: float, rtol: float) -> Call:
    """log Z with default settings."""
    return lambda: wmc.estimate_partition_function(model, beta, rtol=rtol).log_z


def tenpy_purification(sites: int, beta: float, steps: tuple[int, ...], smallest: float) -> Call:
    """log Z of `critical_chain` by imaginary-time TEBD with parity conserved, extrapolated."""
    from tenpy.algorithms import purification
    from tenpy.models.tf_ising import TFIChain
    from tenpy.networks.purification_mps import PurificationMPS

    model = TFIChain({"L": sites, "J": 1.0, "g": 1.0, "bc_MPS": "finite", "conserve": "parity"})
    split = purification.svd_theta

    def log_z(count: int) -> float:
        state = PurificationMPS.from_infiniteT(model.lat.mps_sites(), unit_cell_width=sites)
        options = {"trunc_params": {"chi_max": 500, "svd_min": smallest}, "dt": beta / 2 / count}
        logs = [sites * math.log(2)]

        def recording(*arguments: Any, **keywords: Any) -> Any:
            """TeNPy normalises after each gate, and does not keep the norm."""
            parts = split(*arguments, **keywords)
            logs.append(2 * math.log(parts[-1]))
            return parts

        with mock.patch.object(purification, "svd_theta", recording):
            purification.PurificationTEBD(state, model, options).run_imaginary(beta / 2)
        return math.fsum(logs)

    def call() -> float:
        from scipy.interpolate import barycentric_interpolate

        return float(barycentric_interpolate(np.power(steps, -2.0), [*map(log_z, steps)], 0))

    return call


def quimb_boundary(side: int, glass: bool, beta: float, max_bond: int) -> Call:
    """log Z of `square_couplings` by `contract_boundary`. The network is built beforehand."""
    import quimb.tensor as qtn

    couplings = square_couplings(side, side, glass)

    def coupling(first: tuple[int, int], second: tuple[int, int]) -> float:
        a, b = sorted(row * side + column for row, column in (first, second))
        return couplings[a, b]

    network = qtn.TN2D_classical_ising_partition_function(side, side, beta, j=coupling)

    def call() -> float:
        mantissa, exponent = network.contract_boundary(
            max_bond=max_bond, cutoff=0.0, equalize_norms=1.0, strip_exponent=True
        )
        return math.log(abs(mantissa)) + exponent * math.log(10)

    return call


def _lattice(rows: int, columns: int, glass: bool, beta: float, rtol: float) -> Call:
    return ours(IsingModel(rows * columns, square_couplings(rows, columns, glass)), beta, rtol)


def _disordered_chain(sites: int) -> Call:
    couplings = np.random.default_rng(0).uniform(0.5, 1.5, sites - 1)
    bonds = {(i, i + 1): coupling for i, coupling in enumerate(couplings)}
    model = TransverseFieldIsingModel(sites, bonds, mu_x=1.0)

    def call() -> float:
        """The same error for each site, and the same method, at both lengths."""
        with mock.patch.object(request, "METHODS", (BoundaryMethod,)):
            return wmc.estimate_partition_function(model, 3.0, rtol=1e-7 * sites).log_z

    return call


def groups(folder: Path | None) -> dict[str, Group]:
    chain = Case(
        "100 sites, β = 10",
        lambda: ours(critical_chain(100), 10.0, 1e-5),
        {"TeNPy": partial(tenpy_purification, 100, 10.0, (16, 22, 30, 40), 1e-7)},
        tolerance=1e-4,
        truth=partial(chain_truth, 100, 10.0),
        peer_seconds=75,
    )
    lattices = [
        Case(
            f"64×64, {name}",
            partial(_lattice, 64, 64, glass, beta, 1e-6),
            {"quimb": partial(quimb_boundary, 64, glass, beta, bond)},
            truth=partial(kac_ward, 64, glass, beta),
        )
        for name, glass, beta, bond in (
            ("critical", False, CRITICAL, 16),
            ("Gaussian", True, 1.0, 16),
        )
    ]
    lengths = [
        Case(name, partial(make, 1), {"ten times as long": partial(make, 10)}, same_answer=False)
        for name, make in {
            "disordered chain, 30 sites": lambda times: _disordered_chain(30 * times),
            "Gaussian strip, 48×64": lambda times: _lattice(
                64 * times, 48, True, 1.0, 1e-7 * times
            ),
        }.items()
    ]
    return {
        "cold chain": Group("Critical transverse-field chain, to 1e-5", "TeNPy", [chain], 5),
        "wide lattice": Group("Ising lattices, to 1e-6", "quimb `contract_boundary`", lattices, 5),
        "length": Group("A boundary on a longer system", "ourselves", lengths, internal=True),
    }
