"""How a compressed boundary does on seeded systems with exact answers.

`python -m tests.thermal.compress.boundary_cases 0 1000` prints true over reported errors, for the
classical and signed networks. With a time limit in seconds after the seeds, it adds quantum chains.
"""

import sys
import warnings
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import (
    ConvergenceWarning,
    TensorCounter,
    TooExpensiveError,
    estimate_partition_function,
    site_marginals,
    thermal_expectation,
    thermodynamics,
)
from qiskit_wmc.models import IsingModel
from tests.thermal.closed_forms import fermion_thermodynamics, xy_chain
from tests.thermal.compress.boundary_families import CHAINS, LATTICES, lattice
from tn_backend.engines.boundary import BoundaryEngine
from tn_backend.engines.exact import ExactEngine
from tn_backend.network import Factor, Network
from tn_backend.numbers import Table
from tn_backend.runtime import Budget


def system_results(model, beta, rng, options):
    """Yield the values, errors and truth of one random question, against an exact method."""
    quantum = isinstance(model, SparsePauliOp)
    exact = {"method": "dense" if quantum else "contract"}
    question = rng.choice(["log Z", "curve", "averages"], p=[0.6, 0.2, 0.2])
    if question == "log Z":
        ours, truth = (estimate_partition_function(model, beta, **o) for o in (options, exact))
        yield ours.log_z, ours.error + truth.error, truth.log_z
    elif question == "curve":
        options["rtol"] = max(options["rtol"], 1e-7)
        ours, truth = (thermodynamics(model, [beta], **o) for o in (options, exact))
        yield ours.log_z, ours.error + truth.error, truth.log_z
        for name in ("energy", "heat_capacity"):
            error = getattr(ours, f"{name}_error") + getattr(truth, f"{name}_error")
            yield getattr(ours, name), error, getattr(truth, name)
    elif not quantum and (not isinstance(model, IsingModel) or rng.random() < 0.5):
        ours, truth = (site_marginals(model, beta, **o) for o in (options, exact))
        yield ours.values, ours.errors + truth.errors, truth.values
    else:
        sites = model.num_qubits if quantum else model.num_sites
        strings = ["Z", "ZZ", "ZZ", *(["X", "Y", "XX", "YY", "XYZ"] if quantum else [])]
        terms = [(s, rng.permutation(sites)[: len(s)].tolist(), 1) for s in strings]
        wanted = [SparsePauliOp.from_sparse_list([term], sites) for term in terms]
        options["rtol"] = max(options["rtol"], 1e-5 if quantum else 0)
        ours, truth = (thermal_expectation(model, wanted, beta, **o) for o in (options, exact))
        yield ours.values, ours.errors + truth.errors, truth.values


def free_fermions(rng, options):
    sites, spread = int(rng.integers(10, 24)), rng.choice([0, 0, 0.5, 1])
    jx, jy, h = (1 + spread * rng.uniform(-1, 1, n) for n in (sites - 1, sites - 1, sites))
    share, field = [(0, 1), (0, 0.4), (0, 1.6), (1, 0), (0.5, 0.7)][rng.integers(5)]
    h, modes = xy_chain(jx, share * jy, field * h)
    beta = rng.choice([0.5, 1.2] if share else [1, 2, 4])
    truth = fermion_thermodynamics(modes, beta)
    if rng.random() < 0.8:
        ours = estimate_partition_function(h, beta, **options)
        yield ours.log_z, ours.error + 1e-13, truth[0]
    else:
        ours = thermodynamics(h, [beta], **{**options, "rtol": max(options["rtol"], 1e-5)})
        yield ours.energy, ours.energy_error, truth[1]
        yield ours.heat_capacity, ours.heat_capacity_error, truth[2]


def signed_network(rng, options):
    """Entries of both signs, complex or zero, on the edges of a lattice or on its sites."""
    sites, edges, _ = lattice(rng, side=int(rng.integers(8, 12)))
    noise, kind = rng.choice([0.3, 0.6, 1]), rng.integers(3)

    def table(shape):
        values = 1 + noise * (rng.normal(size=shape) + (kind == 1) * 1j * rng.normal(size=shape))
        values = values if kind == 1 else values.real
        return Table(values * (rng.random(shape) > 0.03 * (kind == 2)))

    scopes = edges
    if rng.random() < 0.4:
        scopes = [tuple(n for n, edge in enumerate(edges) if s in edge) for s in range(sites)]
        sites = len(edges)
    network = Network([2] * sites, [Factor(on, table((2,) * len(on))) for on in scopes])
    truth = ExactEngine().prepare(network, Budget()).evaluate(Budget()).value.entry()
    counter = options["counter"]
    budget = Budget.start(counter.time_limit, counter.memory_limit)
    ours = BoundaryEngine(options["rtol"]).prepare(network, budget).evaluate(budget)
    if found := ours.value.entry():
        yield abs(complex(truth / found) - 1), ours.error + 1e-13, 0
    else:
        yield float(bool(truth)), np.inf if ours.error else 1e-300, 0


CLASSICAL = [*LATTICES, signed_network]
QUANTUM = [*CHAINS, free_fermions]


class Outcome(NamedTuple):
    """The worst true error over the reported one, and whether the first result met its `rtol`.

    A refusal has the ratio NaN, and so has a result whose errors are all infinite.
    """

    ratio: float
    answered: bool


def outcome(family, seed, time_limit=None):
    """Put one random question on one random system of a family."""
    rng = np.random.default_rng(seed)
    rtol = 10.0 ** -rng.integers(1, 8 if family in QUANTUM else 10)
    memory_limit = 6 << 20 if rng.random() < 0.2 else None
    counter = TensorCounter(time_limit=time_limit, memory_limit=memory_limit)
    options = {"method": "compress", "rtol": rtol, "counter": counter}
    if family in (signed_network, free_fermions):
        results = family(rng, options)
    else:
        results = system_results(*family(rng), rng, options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        try:
            found = [(np.abs(values - truth), errors) for values, errors, truth in results]
        except TooExpensiveError:
            return Outcome(np.nan, False)
    gaps, errors = (np.concatenate(each, axis=None) for each in zip(*found))
    known = np.isfinite(errors)
    ratios = gaps[known] / np.maximum(errors[known], 1e-300)
    assert not np.isnan(ratios).any()
    answered = np.max(found[0][1]) <= 1.01 * options["rtol"] + 1e-9
    return Outcome(ratios.max() if known.any() else np.nan, bool(answered))


def main(start, stop, time_limit=None):
    families = CLASSICAL + QUANTUM * bool(time_limit)
    groups = defaultdict(list)
    for seed in range(int(start), int(stop)):
        family = families[seed % len(families)]
        found = outcome(family, seed, time_limit)
        groups[family.__name__].append(found)
        groups["all"].append(found)
        if found.ratio > 0.5:
            print(f"{family.__name__}, seed {seed}: {found}", flush=True)
    print("family          cases answered refused    worst   median")
    for name, found in sorted(groups.items()):
        ratios, answered = np.array(found).T
        counts = f"{len(found):5} {answered.sum():8.0f} {np.isnan(ratios).sum():7}"
        print(f"{name:15} {counts} {np.nanmax(ratios):8.2g} {np.nanmedian(ratios):8.2g}")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
