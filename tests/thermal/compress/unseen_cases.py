"""Compression against exact answers, on families apart from those that set its margins.

    python -m tests.thermal.compress.unseen_cases FIRST LAST [FAMILY ...]

A seed picks the family, the quantity, the tolerance, the limits, and a disguise that leaves the
answer as it is: another numbering, basis, unit of energy, or sign of both H and β. Only
the weight of doubled loops was chosen here, on `kitaev_ladder`, `compass` and `pauli_bonds`.
"""

import itertools
import math
import sys
import time
import warnings
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

import qiskit_wmc as wmc
from qiskit_wmc.models import GeneralizedPottsModel
from tests.thermal.compress.unseen_lattices import LATTICES, decades
from tests.thermal.compress.unseen_oracles import EXACT, operator
from tests.thermal.compress.unseen_qubits import QUBITS, scale_free, three_spin
from tn_backend.runtime import clock

FAMILIES = {family.__name__: family for family in LATTICES + QUBITS}


class Outcome(NamedTuple):
    """`ratio` is the largest of true over reported error, and NaN after a refusal."""

    family: str
    seed: int
    asked: str
    status: str
    ratio: float


def _numbering(rng, sites):
    return (rng.permutation(sites) if rng.random() < 0.3 else np.arange(sites)).tolist()


def _ask(quantity, h, beta, observables, **options):
    """Return the values and the errors of a public function, and whether they have converged."""
    if quantity == "log Z":
        found = wmc.estimate_partition_function(h, beta, **options)
        return np.array([found.log_z]), np.array([found.error]), found.converged
    if quantity == "curve":
        found = wmc.thermodynamics(h, [beta], **options)
        errors = np.r_[found.error, found.energy_error, found.heat_capacity_error]
        return np.r_[found.log_z, found.energy, found.heat_capacity], errors, found.converged
    if observables:
        found = wmc.thermal_expectation(h, observables, beta, **options)
    else:
        found = wmc.site_marginals(h, beta, **options)
    return found.values, found.errors, found.converged


def _lattice_problem(family, rng, quantity, unit):
    couplings, fields, beta = family(rng)
    fields = fields.reshape(-1, fields.shape[2])
    name = _numbering(rng, len(fields))
    tables = {(name[a], name[b]): unit * table for (a, b), table in couplings.items()}
    model = GeneralizedPottsModel(*fields.shape, tables, unit * fields[np.argsort(name)])
    problem = quantity, model, beta / unit, None
    with warnings.catch_warnings(action="ignore", category=wmc.ConvergenceWarning):
        return problem, *_ask(*problem, **EXACT)[:2]


def _qubit_problem(family, rng, quantity, unit):
    system = family(rng)
    sites, name = system.sites, _numbering(rng, system.sites)
    kinds = {three_spin: ["same"], scale_free: ["swapped", "tilted"]}
    basis = rng.choice(kinds.get(family, ["same", "same", "swapped", "tilted"]))
    if basis == "swapped":
        frames = [np.roll(np.eye(3), shift, 0) for shift in rng.integers(3, size=sites)]
    else:
        frames = [
            Rotation.from_rotvec(rng.normal(size=3) * (basis == "tilted")).as_matrix()
        ] * sites

    def disguised(terms):
        found = []
        for letters, on, coefficient in terms:
            axes = [zip("XYZ", frames[n][:, "XYZ".index(x)]) for x, n in zip(letters, on)]
            for choice in itertools.product(*axes):
                new, parts = zip(*choice)
                found.append(("".join(new), [name[n] for n in on], coefficient * math.prod(parts)))
        return operator([term for term in found if term[2]], sites)

    moments, averages = system.exact()
    truths = {"log Z": moments[:1], "curve": moments * np.array([1, unit, 1]), "local": averages}
    observables = [disguised([(*string, 1)]) for string in system.strings]
    problem = quantity, unit * disguised(system.terms), system.beta / unit, observables
    truth = np.array(truths[quantity])
    return problem, truth, 1e-13 * (1 + abs(moments[0])) * np.maximum(np.abs(truth), 1) ** 0.5


def outcome(name, seed):
    """Run one case. Its limit on time is by whatever `clock.monotonic` counts."""
    family, rng = FAMILIES[name], np.random.default_rng([seed, *name.encode()])
    quantity = str(rng.choice(["log Z", "log Z", "curve", "local"]))
    unit = rng.choice([1, 1, -1]) * rng.choice([1, 1, decades(rng, 1e-2, 1e2)])
    classical = family in LATTICES or family is three_spin
    rtol = decades(rng, 1e-9 if classical else 1e-5, 0.3)
    seconds = rng.choice([1.0, 1.0, decades(rng, 0.15, 0.8)])
    memory = int(rng.choice([2**30, 2**30, 2**30, decades(rng, 3e6, 3e7)]))
    build = _lattice_problem if family in LATTICES else _qubit_problem
    problem, truth, doubt = build(family, rng, quantity, unit)
    counter = wmc.TensorCounter(time_limit=seconds, memory_limit=memory)
    asked = f"{quantity}, rtol {rtol:.1e}, {seconds:.2f} s, {memory >> 20} MiB"
    with warnings.catch_warnings(record=True, action="error") as caught:
        warnings.simplefilter("always", wmc.ConvergenceWarning)
        try:
            values, errors, converged = _ask(
                *problem, rtol=rtol, method="compress", counter=counter
            )
        except wmc.TooExpensiveError as refusal:
            return Outcome(name, seed, f"{asked}: {refusal}", "refused", math.nan)
    assert len(caught) == (not converged) and np.isfinite([values, errors]).all()
    ratio = float(np.max(np.abs(values - truth) / (errors + doubt + 1e-300)))
    return Outcome(name, seed, asked, "converged" if converged else "unconverged", ratio)


def report(outcomes):
    print("| Family | Cases | Converged | Unconverged | Refused | Worst | Median |")
    for name in [*FAMILIES, "all"]:
        if own := [each for each in outcomes if name in (each.family, "all")]:
            statuses = [each.status for each in own]
            counts = [statuses.count(each) for each in ("converged", "unconverged", "refused")]
            ratios = [each.ratio for each in own if each.status != "refused"] or [math.nan]
            cells = name, len(own), *counts, f"{max(ratios):.2g}", f"{np.median(ratios):.1g}"
            print("|", " | ".join(map(str, cells)), "|")


def main(first, last, *names):
    clock.monotonic = time.process_time
    outcomes = []
    for seed, name in itertools.product(range(int(first), int(last)), names or FAMILIES):
        outcomes.append(outcome(name, seed))
        print(*outcomes[-1], sep="\t", flush=True)
    report(outcomes)
    return any(each.ratio > 1 for each in outcomes)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
