"""Magnets near their transitions, with competing ordered states, weak links and frustration.

The transverse field acts on an independent set of spins. Those are traced out in closed form, and
the classical rest is contracted exactly, so the oracle reaches graphs with long loops.
Run `python -m tests.thermal.compress.bonds.competing [CASES [FIRST]]`.
"""

from __future__ import annotations

import sys
from typing import NamedTuple

import networkx as nx
import numpy as np

from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import PauliSum, Term
from qiskit_wmc.thermal.tasks import AverageTask, SpectralTask
from tests.thermal.compress.bonds.cases import Outcome, judge, report
from tn_backend.network import Factor, Network
from tn_backend.numbers import Array, Table

# What is asked, and whether the couplings are taken as diagonal. Cases take these in turn.
KINDS = (
    *[("log Z", True), ("averages", True), ("log Z", True), ("log Z", False)],
    *[("log Z", True), ("moments", True), ("log Z", True), ("averages", True)],
    *[("log Z", False), ("log Z", True), ("averages", False)],
)


class Magnet(NamedTuple):
    """H = −Σ couplings·ZZ − Σ along·Z − Σ across·X, in which no edge joins two X."""

    edges: Array
    couplings: Array
    along: Array
    across: Array

    def log_z(self, beta: float) -> float:
        factors = []
        for site, (z, x) in enumerate(zip(self.along, self.across)):
            if x:
                bonds, sides = np.nonzero(self.edges == site)
                spins = 1 - 2 * np.indices((2,) * len(bonds))
                gap = beta * np.hypot(x, z + np.tensordot(self.couplings[bonds], spins, 1))
                around = tuple(self.edges[bonds, 1 - sides].tolist())
                factors.append(Factor(around, Table(np.asarray(np.cosh(gap)))))
            else:
                factors.append(Factor((site,), Table(np.exp([beta * z, -beta * z]))))
        for pair, j in zip(self.edges.tolist(), self.couplings):
            if not self.across[pair].any():
                factors.append(Factor(tuple(pair), Table(np.exp(beta * j * (2 * np.eye(2) - 1)))))
        network, evaluator = Network([2] * len(self.along), factors), Evaluator.start(None)
        return evaluator.prepare(network).evaluate(evaluator.budget).value.entry().log_abs

    def average(self, beta: float, part: str, place: int) -> float:
        """Return the average of the string that one coefficient multiplies."""
        shift = 1e-5 * (np.arange(len(old := getattr(self, part))) == place)
        up, down = (self._replace(**{part: old + s * shift}).log_z(beta) for s in (1, -1))
        return (up - down) / 2e-5 / beta

    def pauli_sum(self, diagonal: bool) -> PauliSum:
        """Return H. A faint XX makes the method treat the couplings as general ones."""
        terms = [("ZZ", pair, -j) for pair, j in zip(self.edges, self.couplings)]
        terms += [("XX", self.edges[0], 0 if diagonal else 1e-12)]
        for letter, fields in ("Z", self.along), ("X", self.across):
            terms += [(letter, [site], -c) for site, c in enumerate(fields)]
        return PauliSum.collect(len(self.along), terms)


def _graphs(diagonal: bool, rng: np.random.Generator) -> dict[str, nx.Graph]:
    seed, n = int(rng.integers(1 << 30)), 2 * int(rng.integers(8, 24 if diagonal else 12))
    skeleton = nx.random_regular_graph(3, n // 6 * 2, seed)
    halves = nx.disjoint_union(skeleton, skeleton)
    halves.add_edge(0, len(skeleton), weight=10 ** -rng.uniform(0, 2))
    graphs = {
        "3-regular": nx.random_regular_graph(3, n, seed),
        "subdivided": nx.Graph([(site, edge) for edge in skeleton.edges for site in edge]),
        "linked clusters": halves,
        "honeycomb": nx.hexagonal_lattice_graph(2, n // 8),
    }
    dense = {
        "4-regular": nx.random_regular_graph(4, n // 4 + 10, seed),
        "random": nx.gnm_random_graph(n, 3 * n // 2, seed),
        "square": nx.grid_2d_graph(4, n // 6 + 1),
        "triangular": nx.triangular_lattice_graph(3, n // 8 + 2),
        "small world": nx.newman_watts_strogatz_graph(n, 2, 0.4, seed),
    }
    return graphs | dense if diagonal else graphs


def magnet(diagonal: bool, rng: np.random.Generator) -> tuple[str, Magnet, float]:
    """Return a description, a magnet, and a β near the one at which its Bethe lattice orders."""

    def pick(options):
        names.append(name := str(rng.choice(list(options))))
        return options[name]

    names: list[str] = []
    graph = nx.convert_node_labels_to_integers(pick(_graphs(diagonal, rng)))
    edges, n = np.array(graph.edges), len(graph)
    count, sites, degrees = len(edges), np.arange(n), np.bincount(edges.ravel())
    branching = degrees @ (degrees - 1) / degrees.sum()
    beta = float(np.arctanh(1 / branching) * rng.choice([0.8, 1, 1.1, 1.3, 1.6, 2.5, 5]))
    couplings = np.array([w for *_, w in graph.edges(data="weight", default=1)]) * pick(
        {
            "ferromagnet": 1.0,
            "antiferromagnet": -1.0,
            "a tenth reversed": np.where(rng.random(count) < 0.1, -1, 1),
            "a fifth weak": np.where(rng.random(count) < 0.2, 0.05, 1.2),
            "uneven": rng.uniform(0.4, 1.6, count),
        }
    )
    # Each field tips the balance of the two ordered states by a factor of order 1.
    along = pick(
        {
            "no field": np.zeros(n),
            "a uniform field": np.full(n, 1 / n),
            "opposed halves": np.where(2 * sites < n, 3, -2) / n,
            "one site against the rest": np.where(sites == 1, -1, 1.2 / n),
            "random fields": rng.normal(size=n) / n**0.5,
        }
    ) * (rng.choice([0.3, 1, 2]) / beta)
    across, strength = np.zeros(n), rng.choice([0.05, 0.5, 1.5])
    across[nx.maximal_independent_set(graph, seed=0)] = strength
    gauge = rng.choice([-1, 1], n)
    found = Magnet(edges, couplings * gauge[edges].prod(axis=1), along * gauge, across)
    return f"{n} spins, {', '.join(names)}, X field {strength}, β = {beta:.3g}", found, beta


def problem(seed: int) -> tuple[str, SpectralTask | AverageTask, Array, Array | float]:
    """Return a description, a task, its true values, and the error of those."""
    rng, (kind, diagonal) = np.random.default_rng([2, seed]), KINDS[seed % len(KINDS)]
    name, model, beta = magnet(diagonal, rng)
    name, rtol = f"{seed}: {kind}, {name}", float(rng.choice([0.3, 0.1, 0.1, 0.03, 1e-2, 1e-3]))
    given = model.pauli_sum(diagonal), np.array([beta]), rtol
    if kind == "averages":
        flipped, pair = int(model.across.argmax()), tuple(sorted(model.edges[0].tolist()))
        strings = [Term((0,), "Z", 1.0), Term((flipped,), "X", 1.0), Term(pair, "ZZ", 1.0)]
        places = ("along", 0), ("across", flipped), ("couplings", 0)
        truth = [model.average(beta, *place) for place in places]
        return name, AverageTask(*given, strings), np.array(truth), 1e-7
    if kind == "log Z":
        return name, SpectralTask(*given), np.array([model.log_z(beta)]), 1e-11
    below, at, above = (model.log_z(beta + step) for step in (-1e-4, 0, 1e-4))
    truth = [at, (below - above) / 2e-4, (below - 2 * at + above) / 1e-8]
    return name, SpectralTask(*given, 3), np.array(truth), np.array([1e-11, 1e-5, 1e-4])


def check(seed: int, time_limit: float | None) -> Outcome:
    """Run one case, with a tolerance from 0.3 to 1e-3."""
    return judge(*problem(seed), time_limit)


if __name__ == "__main__":
    report(check, KINDS, *map(int, sys.argv[1:]))
