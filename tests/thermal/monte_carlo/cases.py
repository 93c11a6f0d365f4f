"""Families of random models with exact answers, and one short run on each.

As a program, this makes so many runs, and prints how well their intervals cover the truths.
"""

import itertools
import sys
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp, random_clifford
from scipy.special import gammaln, logsumexp

from qiskit_wmc import TensorCounter
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.models import GeneralizedPottsModel, IsingModel
from qiskit_wmc.operators import Term
from qiskit_wmc.thermal.monte_carlo.method import MonteCarloMethod
from qiskit_wmc.thermal.systems import to_system
from qiskit_wmc.thermal.tasks import AverageTask, MarginalTask, SpectralTask
from tn_backend.runtime import Budget


class Exact(NamedTuple):
    """A model, its levels with their log degeneracies, and what can be measured in each level.

    `observables` is `None` where `expected` holds the marginals.
    """

    model: Any
    beta: float
    energies: np.ndarray
    expected: np.ndarray
    observables: list | None = None
    entropies: np.ndarray | float = 0.0

    def weights(self, beta):
        log_weights = self.entropies - beta * self.energies
        return (log_z := logsumexp(log_weights)), np.exp(log_weights - log_z)

    def moments(self, beta):
        """log Z, and the mean and the variance of the energy."""
        log_z, weights = self.weights(beta)
        energy = weights @ self.energies
        return log_z, energy, weights @ (self.energies - energy) ** 2


def paulis(terms, sites):
    return SparsePauliOp.from_sparse_list(terms, sites)


def diagonalised(h, beta, observables):
    energies, vectors = np.linalg.eigh(h.to_matrix())
    expected = [(vectors.conj() * (o.to_matrix(True) @ vectors)).sum(0).real for o in observables]
    return Exact(h, beta, energies, np.transpose(expected), observables)


def enumerated(terms, sites, beta):
    spins = 1 - 2 * (np.arange(2**sites)[:, None] >> np.arange(sites) & 1).astype(np.int8)
    energies = sum(c * spins[:, list(on)].prod(axis=1) for _, on, c in terms)
    observables = [paulis([("Z", [0], 1)], sites), paulis([("ZZ", [1, sites - 1], 1)], sites)]
    expected = np.c_[spins[:, 0], spins[:, 1] * spins[:, -1]]
    return Exact(paulis(terms, sites), beta, energies, expected, observables)


def cold_glass(rng):
    n = int(rng.integers(10, 17))
    terms = [("ZZ", on, rng.normal() / n**0.5) for on in itertools.combinations(range(n), 2)]
    terms += [("Z", [site], 0.1 * rng.normal()) for site in range(n)]
    return enumerated(terms, n, rng.uniform(2, 10))


def many_spin_glass(rng):
    n = int(rng.integers(8, 15))
    orders = rng.integers(1, 6, 2 * n)
    terms = [("Z" * k, rng.choice(n, k, replace=False), rng.normal()) for k in orders]
    return enumerated(terms, n, rng.choice([-1, 1]) * rng.uniform(0.3, 2))


def ordered_in_a_tiny_field(rng):
    """A ferromagnet or its gauge transform, all to all, by the sum over its magnetisation."""
    n, field = int(rng.integers(16, 48)), 10 ** rng.uniform(-3, -1.5)
    gauge = rng.choice([-1, 1], n) if rng.random() < 0.5 else np.ones(n)
    model = IsingModel(n, np.triu(np.outer(gauge, gauge), 1) / n, field * gauge)
    m = n - 2 * (down := np.arange(n + 1))
    entropies = gammaln(n + 1) - gammaln(down + 1) - gammaln(n - down + 1)
    expected = (1 + np.einsum("m,i,s->mis", m / n, gauge, [1, -1])) / 2
    energies = -(m**2 - n) / (2 * n) - field * m
    return Exact(model, rng.uniform(1.5, 5), energies, expected, None, entropies)


def first_order_potts(rng):
    """All to all, near its transition, by the sum over the occupations of the states."""
    n, q, field = int(rng.integers(14, 27)), int(rng.integers(3, 7)), rng.uniform(0, 0.01)
    bars = np.array(list(itertools.combinations(range(n + q - 1), q - 1)))
    counts = np.diff(bars, prepend=-1, append=n + q - 1) - 1
    bonds = dict.fromkeys(itertools.combinations(range(n), 2), np.eye(q) / n)
    model = GeneralizedPottsModel(n, q, bonds, field * np.eye(q)[1])
    energies = -(counts * (counts - 1)).sum(axis=1) / (2 * n) - field * counts[:, 1]
    beta = 2 * (q - 1) / (q - 2) * np.log(q - 1) * rng.uniform(0.95, 1.4)
    entropies = gammaln(n + 1) - gammaln(counts + 1).sum(axis=1)
    expected = np.broadcast_to(counts[:, None] / n, (len(counts), n, q))
    return Exact(model, beta, energies, expected, None, entropies)


def mean_field_potts(n, q, beta):
    """log Z with the coupling 1/n on all pairs, by convolving the occupations of the states."""
    k = np.arange(n + 1)
    total = one = beta * k * (k - 1) / (2 * n) - gammaln(k + 1)
    for _ in range(q - 1):
        total = np.array([logsumexp(total[: m + 1] + one[m::-1]) for m in k])
    return total[n] + gammaln(n + 1)


def random_tables(rng):
    n, q = 6, int(rng.integers(2, 5))
    bonds = {(i, (i + k) % n): rng.normal(size=(q, q)) for i in range(n) for k in (1, 2)}
    fields, states = rng.normal(size=(n, q)), np.indices([q] * n).reshape(n, -1)
    energies = -sum(table[states[i], states[j]] for (i, j), table in bonds.items())
    energies -= sum(fields[i, states[i]] for i in range(n))
    model = GeneralizedPottsModel(n, q, bonds, fields)
    return Exact(model, rng.uniform(0.2, 2), energies, np.eye(q)[states.T])


def transverse_field(rng):
    n, across = int(rng.integers(4, 8)), 10 ** rng.uniform(-1, 0.3)
    edges = [on for on in itertools.combinations(range(n), 2) if rng.random() < 0.6]
    terms = [("ZZ", on, rng.normal()) for on in edges]
    terms += [
        (x, [i], rng.normal() * c) for i in range(n) for x, c in zip("XYZ", (across, across, 0.3))
    ]
    wanted = [("X", [0], 1), ("Y", [1], 1), ("Z", [2], 1), ("ZZ", [0, 3], 1)]
    observables = [paulis([term], n) for term in wanted]
    return diagonalised(paulis(terms, n), rng.choice([-1, 1]) * rng.uniform(0.3, 4), observables)


def bipartite_xxz(rng):
    """In a field, and with each qubit turned by a Clifford gate of its own."""
    n, delta, field = 6, rng.choice([1, -1, 0, rng.normal()]), rng.choice([0, rng.uniform(0, 1.5)])
    edges = [
        (i, j)
        for i in range(0, n, 2)
        for j in range(1, n, 2)
        if abs(i - j) == 1 or rng.random() < 0.4
    ]
    strengths = rng.choice([-1, 1]) * rng.uniform(0.2, 0.6, len(edges))
    terms = [
        (2 * x, on, j * c) for on, j in zip(edges, strengths) for x, c in zip("XYZ", (1, 1, delta))
    ]
    h = paulis(terms + [("Z", [i], field) for i in range(n)], n)
    operators = [h, *(paulis([term], n) for term in [("XX", [0, 1], 1), ("ZZ", [0, 4], 1)])]
    for site in range(n):
        turn = random_clifford(1, seed=rng)
        for each in operators:
            each.paulis = each.paulis.evolve(turn, [site])
    operators = [SparsePauliOp(each.paulis, each.coeffs) for each in operators]
    return diagonalised(operators[0], rng.uniform(0.3, 3), operators)


def frustrated_xyz(rng):
    """Ferromagnetic in the plane, on triangles, with any ZZ and a field in the plane or none."""
    n, ratio, across = 6, rng.choice([1, rng.uniform(-1, 1)]), rng.choice([0, 0.3])
    edges = [(i, (i + k) % n) for i in range(n) for k in (1, 2)]
    terms = [
        (2 * x, on, c)
        for on in edges
        for x, c in zip("XYZ", (-0.3, -0.3 * ratio, rng.uniform(0, 0.7)))
    ]
    h = paulis(terms + [("X", [i], across) for i in range(n)], n)
    return diagonalised(h, rng.uniform(0.3, 2), [h, paulis([("ZZ", [0, 3], 1)], n)])


FAMILIES = [
    cold_glass,
    many_spin_glass,
    ordered_in_a_tiny_field,
    first_order_potts,
    random_tables,
    transverse_field,
    bipartite_xxz,
    frustrated_xyz,
]
KINDS = ("log Z", "curve", "averages")


def task_of(exact, kind, rtol, seed=0):
    """Return a task, and its exact values: for averages, those of the sums."""
    betas, system = np.array([exact.beta]), to_system(exact.model, Budget())
    if kind == "log Z":
        return SpectralTask(system, betas, rtol, seed=seed), exact.moments(exact.beta)[0]
    if kind == "curve":
        betas = betas * [1, 0.4]
        return SpectralTask(system, betas, rtol, 3, seed=seed), [*map(exact.moments, betas)]
    truths = np.tensordot(exact.weights(exact.beta)[1], exact.expected, 1)
    if exact.observables is None:
        return MarginalTask(system, betas, rtol, seed=seed), truths
    operators = [to_system(each, Budget()) for each in exact.observables]
    strings = [Term(*term[:2], 1.0) for each in operators for term in each.terms]
    numbers = itertools.count()
    sums = [
        (
            np.array([next(numbers) for _ in each.terms]),
            np.array([term.coefficient for term in each.terms]) / each.norm,
        )
        for each in operators
    ]
    task = AverageTask(system, betas, rtol, strings, sums, seed=seed)
    return task, truths / [each.norm for each in operators]


def outcome(task, truths, **limits):
    """Return whether a run converged, its misses, and its errors.

    The method runs alone, since the solver would mend small cases by their proven bounds.
    """
    counter = TensorCounter(**{"time_limit": None} | limits)
    found = MonteCarloMethod(task).run(Evaluator.start(counter))
    values, errors = found.value.ravel(), found.error.ravel()
    if isinstance(task, AverageTask):
        values = [weights @ values[numbers] for numbers, weights in task.sums]
        errors = task.errors_of_sums(found)
    return task.excess(found) <= 1, np.abs(values - np.ravel(truths)), errors


def trial(number, **limits):
    """Return the family and the kind of a numbered run, and its outcome."""
    family, kind = FAMILIES[number % len(FAMILIES)], KINDS[number // len(FAMILIES) % len(KINDS)]
    rng = np.random.default_rng(number)
    exact, rtol = family(rng), 10 ** rng.uniform(-1.2, -0.5) * (0.3, 1.5, 0.15)[KINDS.index(kind)]
    return family.__name__, kind, *outcome(*task_of(exact, kind, rtol, number), **limits)


if __name__ == "__main__":
    trials = [trial(number, time_limit=20) for number in range(*map(int, sys.argv[1:]))]
    for title in [*(family.__name__ for family in FAMILIES), *KINDS, "all"]:
        own = [each[2:] for each in trials if title in (*each[:2], "all")]
        ratios = [misses / errors for _, misses, errors in own]
        print(
            f"{title:24} {len(own):5} runs, {np.mean([each[0] for each in own]):6.1%} converged, "
            f"{np.mean([(each <= 1).mean() for each in ratios]):6.1%} inside, worst miss "
            f"{max(map(max, ratios)):.2f} intervals, "
            f"median {np.median([*map(np.median, ratios)]):.2f}"
        )
