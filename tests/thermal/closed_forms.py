"""Exact results for systems too large for dense matrices."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp


def xy_chain(jx, jy, h):
    """H = −Σ (Jx XX + Jy YY) − Σ h Z, and the energies ±s of its free fermions."""
    terms = [("XX", [i, i + 1], -c) for i, c in enumerate(jx)]
    terms += [("YY", [i, i + 1], -c) for i, c in enumerate(jy)]
    terms += [("Z", [i], -c) for i, c in enumerate(h)]
    modes = np.linalg.svd(np.diag(h) + np.diag(jx, 1) + np.diag(jy, -1), compute_uv=False)
    return SparsePauliOp.from_sparse_list(terms, len(h)), modes


def disordered_ising_chain(sites, seed=0):
    """H = −Σ J ZZ − Σ h X, and its modes."""
    rng = np.random.default_rng(seed)
    j, h = rng.uniform(0.5, 1.5, sites - 1), rng.uniform(0.5, 1.5, sites)
    terms = [("ZZ", [i, i + 1], -c) for i, c in enumerate(j)]
    terms += [("X", [i], -c) for i, c in enumerate(h)]
    return SparsePauliOp.from_sparse_list(terms, sites), xy_chain(j, 0 * j, h)[1]


def fermion_thermodynamics(modes, beta):
    """log Z, the energy and the heat capacity."""
    x = beta * modes
    return np.logaddexp(x, -x).sum(), -(modes * np.tanh(x)).sum(), ((x / np.cosh(x)) ** 2).sum()


def square_couplings(side, seed=0, draw=lambda rng: rng.normal()):
    rng = np.random.default_rng(seed)
    sites = np.arange(side * side).reshape(side, side)
    edges = [*zip(sites[:, :-1].flat, sites[:, 1:].flat), *zip(sites[:-1].flat, sites[1:].flat)]
    return {(int(a), int(b)): float(draw(rng)) for a, b in edges}


def kac_ward(side, couplings, beta):
    """log Z of a square lattice with no field, from the determinant over directed edges."""
    arrows = [(a, b, j) for (u, v), j in couplings.items() for a, b in ((u, v), (v, u))]
    position = [complex(*divmod(site, side)) for site in range(side * side)]
    leaving = {}
    for number, (a, _, _) in enumerate(arrows):
        leaving.setdefault(a, []).append(number)
    walk = np.eye(len(arrows), dtype=complex)
    for number, (a, b, j) in enumerate(arrows):
        for onward in leaving[b]:
            if (c := arrows[onward][1]) != a:
                turn = np.angle((position[c] - position[b]) / (position[b] - position[a]))
                walk[number, onward] -= np.tanh(beta * j) * np.exp(0.5j * turn)
    cosines = np.log(np.cosh(beta * np.array(list(couplings.values())))).sum()
    return side * side * np.log(2) + cosines + np.linalg.slogdet(walk)[1] / 2
