"""Seeded quantum chains with exact answers, and how their Trotter limit does on them.

`python -m tests.thermal.compress.chain_cases 0 300` prints true over reported errors.
"""

import sys
import warnings
from collections import defaultdict
from unittest import mock

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import (
    ConvergenceWarning,
    TensorCounter,
    estimate_partition_function,
    thermal_expectation,
    thermodynamics,
)
from qiskit_wmc.thermal.compress.solver import RowSolver
from tests.thermal.closed_forms import fermion_thermodynamics, xy_chain

UNHURRIED = {"method": "compress", "counter": TensorCounter(time_limit=None)}


def in_stages(count):
    """Go by way of so many looser tolerances, as a short time limit would make a solver do."""
    return mock.patch.object(RowSolver, "_stages", lambda *_: count)


def uniform(rng, count):
    return np.ones(count)


def dimerised(rng, count):
    return np.resize([1] * rng.integers(1, 4) + [10 ** rng.uniform(-2.5, -0.3)], count)


def weak_link(rng, count):
    return np.where(np.arange(count) == rng.integers(count), 10 ** rng.uniform(-4, -1), 1)


def disordered(rng, count):
    return rng.uniform(0, 1, count) ** rng.choice([0.3, 1, 3])


BONDS = [uniform, dimerised, weak_link, disordered]


def free_fermions(rng, bonds):
    """An XY chain in a field, its β and moments, and some strings with their averages."""
    sites = int(rng.choice([9, 14, 24] if bonds is disordered else [9, 16, 41, 120]))
    jx = rng.choice([-1, 1]) * bonds(rng, sites - 1)
    jy = rng.choice([0, 0, 1, 1, rng.uniform(-1, 1)]) * jx
    field = rng.choice([0, 0, rng.uniform(0, 2.5)]) if jy.any() else rng.uniform(0.05, 2)
    h = field * np.resize([1, rng.choice([1, 1, -1])], sites)
    operator, modes = xy_chain(jx, jy, h)
    beta = 10 ** rng.uniform(-1, 0.35 if jy.any() else 0.7)
    left, _, right = np.linalg.svd(np.diag(h) + np.diag(jx, 1) + np.diag(jy, -1))
    # The derivatives of log Z in the entries of that matrix.
    means, at = (left * np.tanh(beta * modes)) @ right, int(rng.integers(sites - 1))
    strings = [("Z", [at]), ("XX", [at, at + 1]), ("YY", [at, at + 1])]
    averages = means[[at, at, at + 1], [at, at + 1, at]]
    return operator, beta, fermion_thermodynamics(modes, beta), strings, averages


def interacting(rng, bonds):
    """The same for a short XYZ chain in a tilted field, by diagonalising it."""
    sites = int(rng.integers(6, 9))
    axes = [(1, 1, 1), (-1, -1, -1), (0, 0, -1), (1, 1, rng.normal()), rng.normal(size=3)]
    axes, strengths = axes[rng.integers(5)], bonds(rng, sites - 1)
    terms = [
        (2 * p, [i, i + 1], c * j) for p, c in zip("XYZ", axes) for i, j in enumerate(strengths)
    ]
    fields = rng.uniform(0.1, 1.5, 2) * (rng.random(2) < 0.3 if axes[0] else 1)
    terms += [(p, [i], c) for p, c in zip("XZ", fields) for i in range(sites)]
    operator = SparsePauliOp.from_sparse_list(terms, sites)
    beta = 10 ** rng.uniform(-1, 0.1 if axes[0] else 0.6)
    levels, vectors = np.linalg.eigh(operator.to_matrix().real)
    log_z = np.logaddexp.reduce(-beta * levels)
    shares = np.exp(-beta * levels - log_z)
    moments = log_z, shares @ levels, beta**2 * shares @ (levels - shares @ levels) ** 2
    strings, state = [("X", [2]), ("ZZ", [2, 3]), ("ZZ", [1, 4])], (vectors * shares) @ vectors.T
    averages = [(each.to_matrix() * state).sum().real for each in _operators(strings, sites)]
    return operator, beta, moments, strings, averages


def _operators(strings, sites):
    return [SparsePauliOp.from_sparse_list([(*string, 1)], sites) for string in strings]


def ratios(seed):
    """Return the family of a case, whether it converged, and its true over reported errors."""
    rng = np.random.default_rng(seed)
    bonds, system = BONDS[seed % 4], interacting if seed % 3 == 2 else free_fermions
    h, beta, (log_z, energy, capacity), strings, averages = system(rng, bonds)
    question = rng.choice(["log Z", "curve", "averages"], p=[0.35, 0.45, 0.2])
    options = {"rtol": 10 ** -rng.uniform(0.7, 6.5 if question == "log Z" else 4.5), **UNHURRIED}
    with warnings.catch_warnings(), in_stages(int(rng.choice([0, 0, 1, 2]))):
        warnings.simplefilter("ignore", ConvergenceWarning)
        if question == "log Z":
            ours = estimate_partition_function(h, beta, **options)
            rows = {"log Z": (ours.log_z - log_z, ours.error)}
        elif question == "curve":
            ours = thermodynamics(h, [beta], **options)
            rows = {
                "log Z": (ours.log_z - log_z, ours.error),
                "energy": (ours.energy - energy, ours.energy_error),
                "heat capacity": (ours.heat_capacity - capacity, ours.heat_capacity_error),
            }
        else:
            ours = thermal_expectation(h, _operators(strings, h.num_qubits), beta, **options)
            rows = {"averages": (ours.values - averages, ours.errors)}
    # The oracles round too.
    found = {name: np.max(np.abs(gap) / (error + 1e-13)) for name, (gap, error) in rows.items()}
    return f"{system.__name__}, {bonds.__name__}", ours.converged, found


def main(start, stop):
    groups, short = defaultdict(list), 0
    for seed in range(start, stop):
        family, converged, found = ratios(seed)
        short += not converged
        for name, ratio in found.items():
            for group in (family, name):
                groups[group].append(ratio)
            if not (ratio <= 0.5 and converged):
                print(f"seed {seed}, {family}, {name}: {ratio:.3g}, {converged=}", flush=True)
    for group, found in sorted(groups.items()):
        print(f"{group:27} {len(found):5} worst {max(found):.3g} median {np.median(found):.2g}")
    print(f"{short} of {stop - start} cases did not converge")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
