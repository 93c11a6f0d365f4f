"""Check the errors of compression on the bonds against exact answers, on seeded cases.

Run `python -m tests.thermal.compress.bonds.cases [CASES [FIRST]]`. Small cases are checked against
dense matrices, and larger ones at one number of Trotter steps, against the sum over all paths.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import rustworkx as rx
from qiskit.quantum_info import SparsePauliOp
from rustworkx import generators
from scipy.linalg import expm
from scipy.special import logsumexp

from qiskit_wmc import TensorCounter, TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import PauliSum, Term
from qiskit_wmc.thermal.compress.bonds import BondMethod
from qiskit_wmc.thermal.compress.bonds.paths import PathTrace
from qiskit_wmc.thermal.compress.bonds.quantities import BondMoments
from qiskit_wmc.thermal.compress.bonds.refinement import BondLimit
from qiskit_wmc.thermal.compress.bonds.terms import GraphHamiltonian
from qiskit_wmc.thermal.tasks import AverageTask, SpectralTask
from qiskit_wmc.thermal.trotter.extrapolation import LONGEST_STEP
from tn_backend.network import Factor, Network
from tn_backend.numbers import Array, Table
from tn_backend.runtime import Budget
from tn_backend.states.graph import OperatorSupport, RankedNetwork

# What is asked, and whether the couplings are diagonal. Cases take these in turn.
KINDS = (
    *[("log Z", True), ("one k", True)] * 3,
    *[("log Z", False), ("moments", True), ("averages", True), ("log Z", False)],
    *[("log Z", True), ("one k", True), ("distant averages", True), ("averages", False)],
    *[("averages", True), ("moments", False)],
    *[("one k", True), ("log Z", True), ("one k", True), ("one k", True)] * 4,
)
_LARGE = {160: 10, 320: 11, 480: 11, 640: 12, 970: 13}
_COUPLINGS = (
    {"XX": 1, "YY": 1, "ZZ": 1},
    {"XX": 1, "YY": 1},
    {"XX": 0.3, "YY": 0.3, "ZZ": 2},
    {"XY": 0.7, "YX": -0.7, "ZZ": 1, "XZ": 0.4},
)


class Outcome(NamedTuple):
    """A case, the largest ratio of a true error to the reported one, and how far it got."""

    name: str
    ratio: float
    converged: bool
    informative: bool


def regular_edges(sites: int, rng: np.random.Generator) -> list[tuple[int, int]]:
    """Return a uniformly random graph of degree 3, on an even number of sites."""
    while True:
        pairs = np.sort(rng.permutation(3 * sites).reshape(-1, 2) // 3).tolist()
        if all(a != b for a, b in pairs) and len(set(map(tuple, pairs))) == len(pairs):
            return [(a, b) for a, b in pairs]


def _graph(n: int, rng: np.random.Generator) -> tuple[str, list[tuple[int, int]]]:
    seed, width = int(rng.integers(1 << 30)), 2 + (n > 8) + (n > 15)
    sites = np.arange(n // width * width).reshape(-1, width)
    grid = list(generators.grid_graph(*sites.shape).edge_list())
    triangles = [(k + a, k + b) for k in range(0, n - 2, 3) for a, b in [(0, 1), (1, 2), (0, 2)]]
    shapes = {
        "3-regular": regular_edges(n - n % 2, rng),
        "random": [(0, 1), *rx.undirected_gnp_random_graph(n, 3 / n, seed=seed).edge_list()],
        "wheel": [*generators.star_graph(n).edge_list(), *((k, k + 1) for k in range(1, n - 1))],
        "star with a loop": [*generators.star_graph(n).edge_list(), (1, 2)],
        "square": grid,
        "triangular": [*grid, *zip(sites[:-1, :-1].flat, sites[1:, 1:].flat)],
        "linked triangles": [*triangles, *((k - 1, k) for k in range(3, n, 3))],
        "long loops": [
            *((k, (k + 1) % (n - 1)) for k in range(n - 1)),
            *((n - 1, k) for k in (0, n // 2)),
        ],
        "ring": list(generators.cycle_graph(n).edge_list()),
        "clique with a tail": [*generators.mesh_graph(4).edge_list(), *enumerate(range(4, n), 3)],
    }
    name = list(shapes)[rng.integers(len(shapes))]
    return name, sorted({(int(min(pair)), int(max(pair))) for pair in shapes[name]})


def _model(n: int, diagonal: bool, rng: np.random.Generator) -> tuple[str, PauliSum, float]:
    shape, edges = _graph(n, rng)
    n = 1 + max(map(max, edges))
    signs = {
        "ferromagnetic": -np.ones(len(edges)),
        "antiferromagnetic": np.ones(len(edges)),
        "Gaussian": rng.normal(size=len(edges)),
        "±J": rng.choice([-1, 1], len(edges)),
    }
    bonds = rng.choice(list(signs))
    letters = {"ZZ": 1} if diagonal else _COUPLINGS[rng.integers(len(_COUPLINGS))]
    across = rng.choice([0.1, 0.5, 1, 3] if diagonal else [0, 0.5])
    along = rng.choice([0, 0, 0.02, 0.3, 1])
    beta = float(rng.choice([0.3, 1, 1, 2, 3] if diagonal else [0.05, 0.15, 0.3, 0.5]))
    beta = min(beta, 3 / max(across, 1))
    disorder = rng.normal(size=(n, 3)) * (1, 0.3 * (n < 8), 1) if rng.random() < 0.4 else (1, 0, 1)
    fields = np.broadcast_to(disorder, (n, 3)) * (across, across, along)
    terms = [(x, edge, j * c) for edge, j in zip(edges, signs[bonds]) for x, c in letters.items()]
    terms += [(x, [site], c) for site in range(n) for x, c in zip("XYZ", fields[site])]
    name = f"{shape} of {n}, {bonds} {'+'.join(letters)}, fields {across} and {along}, β = {beta}"
    return name, PauliSum.collect(n, terms), beta


def _matrix(terms: tuple[Term, ...], n: int) -> Array:
    matrix = SparsePauliOp.from_sparse_list([(x, on, c) for on, x, c in terms], n).to_matrix(True)
    return matrix if matrix.data.imag.any() else matrix.real


class _OneProduct(PathTrace):
    """A trace that has `length` steps whatever is asked for, so that only its cuts err."""

    length = 3

    def steps(self) -> Iterator[int]:
        return iter([10, 20, 40, 80])

    def ranked(self, steps: int, allowed: float, candidates: int, budget: Budget) -> RankedNetwork:
        return super().ranked(self.length, allowed, candidates, budget)

    def bethe(self, steps: int, budget: Budget) -> None:
        return None


def _log_sum_of_paths(h: PauliSum, beta: float, steps: int) -> float:
    """Return the logarithm of the trace of a Trotter product, with one variable for each path."""
    bits = np.arange(1 << steps)[:, None] >> np.arange(steps) & 1
    overlaps, fields = (1 - 2 * bits) @ (1 - 2 * bits).T / steps, np.zeros((h.num_qubits, 2, 2))
    factors = []
    for qubits, letters, c in h.terms:
        if len(qubits) == 2:
            factors.append(Factor(qubits, Table(np.exp(-beta * c * overlaps))))
        else:
            fields[qubits[0]] += c * SparsePauliOp(letters).to_matrix().real
    for site, field in enumerate(fields):
        weights = expm(-beta / steps * field)[bits, np.roll(bits, 1, axis=1)].prod(axis=1)
        factors.append(Factor((site,), Table(weights)))
    network = Network([1 << steps] * h.num_qubits, factors)
    return Evaluator.start(None).evaluate(network).value.entry().log_abs


def check(seed: int, time_limit: float | None, tightest: int = 7) -> Outcome:
    """Run one case, with a tolerance from 1e-2 to 10 to the power of minus `tightest`."""
    rng, (kind, diagonal) = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    n = int(rng.integers(14, 25) if kind == "one k" else rng.integers(5, 10))
    # The cost of general couplings is exponential in the degree, and that of the oracle in n.
    n = _LARGE.get(seed, n if diagonal else min(n, 6))
    name, h, beta = _model(n, diagonal, rng)
    rtol = 10.0 ** -rng.integers(2, 1 + (tightest if diagonal else min(tightest, 4)))
    steps = int(rng.integers(3, 5))
    return compare(kind, f"{seed}: {kind}, {name}", h, beta, rtol, time_limit, steps)


def compare(
    kind: str,
    name: str,
    h: PauliSum,
    beta: float,
    rtol: float,
    time_limit: float | None,
    steps: int = 0,
) -> Outcome:
    """Compare one kind of result with the exact one. `steps` is for the kind "one k"."""
    n = h.num_qubits
    task: AverageTask | SpectralTask = SpectralTask(
        h, np.array([beta]), rtol, 1 + 2 * (kind == "moments")
    )
    if kind == "one k":
        terms = GraphHamiltonian.of(h, Budget.start())
        # The steps resolve a typical spin, as the fewest that the method itself takes do.
        beta = min(beta, LONGEST_STEP * steps / np.median(terms.frequencies))
        name += f" or {beta:.2g} in {steps} steps"
        wanted = BondMoments(task, terms, beta)
        wanted.traces = [
            trace := _OneProduct(terms.times(-beta), terms.axes, OperatorSupport.NONE, None)
        ]
        trace.length, truth = steps, _log_sum_of_paths(h, beta, steps)
    elif "averages" in kind:
        pairs = sorted({term.qubits for term in h.terms if len(term.qubits) == 2})[::2]
        if kind != "averages":
            pairs = [(0, n - 1), (1, n - 2), (0, 2)]
        strings = [Term((site,), x, 1.0) for site in range(n) for x in "XZ"]
        strings += [Term(pair, x, 1.0) for pair in pairs for x in ("ZZ", "XX", "YY")]
        if kind == "averages of triples":
            strings += [Term((0, 1, far), x, 1.0) for far in (2, n - 1) for x in ("ZZX", "XXX")]
        task = AverageTask(h, task.betas, rtol, strings)
        energies, vectors = np.linalg.eigh(_matrix(h.terms, n).toarray())
        root = vectors * np.exp(-(beta * energies + logsumexp(-beta * energies)) / 2)
        truth = np.array([np.vdot(root, _matrix((s,), n) @ root).real for s in strings])
    else:
        energies = np.linalg.eigvalsh(_matrix(h.terms, n).toarray())
        weights = np.exp(-beta * energies - (log_z := logsumexp(-beta * energies)))
        mean = weights @ energies
        truth = np.array([log_z, mean, weights @ (energies - mean) ** 2])[: task.quantities]
    rounding = 1e-13 * (1 + np.abs(truth))
    return judge(name, task, truth, rounding, time_limit, wanted if kind == "one k" else None)


def judge(
    name: str,
    task: AverageTask | SpectralTask,
    truth: Array,
    slack: Array | float,
    time_limit: float | None,
    wanted: BondMoments | None = None,
) -> Outcome:
    """Run a task, or refine what is `wanted`, against an oracle whose own error is `slack`."""
    evaluator = Evaluator.start(TensorCounter(time_limit=time_limit, threads=1, progress=False))
    if wanted:
        work = BondLimit(wanted, evaluator.engine, evaluator.budget)
        work.reach(wanted.tolerance, evaluator.budget)
        values, errors = work.values, work.errors
    else:
        found = BondMethod(task).run(evaluator)
        values, errors = found.value, found.error
    ratio = np.maximum(np.abs(values - truth) - slack, 0) / errors
    converged = (errors <= task.tolerance(task.betas, np.atleast_2d(values))).all()
    informative = np.isfinite(errors).all()
    name = f"{name}, rtol {task.rtol:g}"
    return Outcome(name, float(ratio.max()), bool(converged), bool(informative))


def report(
    run: Callable[[int, float], Outcome],
    kinds: Sequence[tuple[str, bool]],
    cases: int = 1000,
    first: int = 0,
) -> None:
    """Print the worst and the median ratio for each kind of case, and fail if one is above 1."""
    outcomes, refused = defaultdict(list), 0
    for seed in range(first, first + cases):
        try:
            outcome = run(seed, 1)
        except TooExpensiveError:
            outcome = None
        if not (outcome and outcome.informative):
            refused += 1
            continue
        kind, diagonal = kinds[seed % len(kinds)]
        group = f"{kind}, {'diagonal' if diagonal else 'general'} couplings"
        for each in ("all", group):
            outcomes[each].append(outcome)
        if outcome.ratio > 0.5:
            print(f"{outcome.ratio:.2f} in case {outcome.name}", flush=True)
    for group, found in sorted(outcomes.items()):
        ratios = [outcome.ratio for outcome in found]
        print(
            f"{group}: {len(found)} cases, {sum(each.converged for each in found)} converged, "
            f"worst ratio {max(ratios):.2g}, median {np.median(ratios):.2g}"
        )
    print(f"{refused} refused")
    if max(outcome.ratio for outcome in outcomes["all"]) > 1:
        raise SystemExit("A truth lies outside its error.")


if __name__ == "__main__":
    report(check, KINDS, *map(int, sys.argv[1:]))
