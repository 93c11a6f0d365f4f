"""Thermal averages of products of one-site operators, in one Trotter product.

An operator may be inserted anywhere in the product. Every factor is Hermitian, so reversing the
sign of the step conjugates the trace, and its real part is a series in 1/steps² wherever it is.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np

from qiskit_wmc.expressions.leaves import diagonal, diagonal_leaf, layout, matrix
from qiskit_wmc.expressions.nodes import Leaf, Step
from qiskit_wmc.expressions.types import Type
from qiskit_wmc.thermal.trotter.extrapolation import pole
from qiskit_wmc.thermal.trotter.products import ProductValues, TrotterProduct
from qiskit_wmc.thermal.trotter.splitting import Splitting
from tn_backend.numbers import Array, Count, Table, ldexp
from tn_backend.runtime import Budget

Support = tuple[int, ...]

# A forward and a backward pass together take about this many evaluations.
_PASS_COST = 3


class Insertion(NamedTuple):
    """The product of one Hermitian matrix of norm at most 1 on each of the ascending `sites`.

    A diagonal matrix may be given as its diagonal.
    """

    sites: Support
    matrices: tuple[Array, ...]


def averages(
    observables: Sequence[Insertion], product: TrotterProduct, betas: Array
) -> ProductValues:
    """Return the average of each observable at the one β, as one row."""
    gates = product.gates(betas.item())
    by_sites: dict[Support, list[int]] = defaultdict(list)
    for number, observable in enumerate(observables):
        by_sites[observable.sites].append(number)
    values, evaluator = np.empty(len(observables)), product.evaluator
    reported = np.zeros(len(observables))
    for places in _passes(gates, list(by_sites), evaluator.budget):
        chosen = {sites: by_sites.pop(sites) for sites in places}
        wanted = {sites: [observables[n] for n in numbers] for sites, numbers in chosen.items()}
        probed, error = _probed(product, gates, places, wanted)
        for sites, found in probed.items():
            values[chosen[sites]], reported[chosen[sites]] = found, error
    if by_sites:
        trace = evaluator.evaluate(product.traced(gates))
        total = trace.value.entry()
        for number in (number for numbers in by_sites.values() for number in numbers):
            q, (sites, matrices) = product.splitting.q, observables[number]
            inserted = [
                Step((matrix if m.ndim == 2 else diagonal)(m, q), (site,), (site,))
                for site, m in zip(sites, matrices)
            ]
            weight = evaluator.evaluate(product.traced([*inserted, *gates]))
            values[number] = _real(weight.value.entry() / total) if total else np.nan
            reported[number] = max(trace.error, weight.error)
    # An average is the ratio of two traces, and of modulus at most 1 unless they are off.
    errors = 2 * product.rounding(betas, reported) * np.fmax(np.abs(values), 1)
    return product.reading(values[None], errors[None], reported.max(initial=0))


def hidden_error(splitting: Splitting, observables: Sequence[Insertion], length: float) -> Array:
    """Estimate what the transitions that a step of this length skips could add to each average.

    A term c that costs the energy Δ mixes in other states with the amplitude c/Δ. In a product of
    steps longer than 1/Δ that is damped exponentially, so no correction reveals it. Between two
    layers the first order is not damped, and only the square is missed.
    """
    sizes, energies = splitting.transitions.T
    amplitudes = sizes[pole(length, 1.0) * energies > 1] * length / math.pi
    classical = all(block.generator.diagonal for block in splitting.layers[0])
    between = [
        len(splitting.layers) == 2
        and (len(matrices) == 1 or (classical and all(m.ndim == 1 for m in matrices)))
        for _, matrices in observables
    ]
    return 2 * np.where(between, (amplitudes**2).sum(), amplitudes.sum())


def _real(ratio: Count) -> float:
    """Return the real part. An average is wanted to an absolute error, so it may underflow."""
    return float(ldexp(np.array(ratio.mantissa.real), min(ratio.exponent, 100)))


def _passes(
    gates: Sequence[Step], supports: list[Support], budget: Budget
) -> list[dict[Support, int]]:
    """Group the supports that one backward pass can serve, each with the gate it goes before.

    Beside a gate that has all its sites, a probe hardly widens the network. Nor do any number of
    distant pairs that share one site. Other supports are left out.
    """
    beside: dict[Support, int] = {}
    wanted = set(supports)
    for position, gate in enumerate(budget.watch(gates)):
        if isinstance(gate.matrix, Leaf):
            sites: Support = tuple(sorted(gate.ins))  # type: ignore[type-var, arg-type]
            for size in range(1, len(sites) + 1):
                for subset in wanted.intersection(combinations(sites, size)):
                    beside.setdefault(subset, position)
    local = {
        sites: beside.get(sites, 0) for sites in supports if len(sites) == 1 or sites in beside
    }
    passes = [local] if local else []
    pairs = sorted(sites for sites in supports if len(sites) == 2 and sites not in local)
    while pairs:
        budget.check()
        hub, shared = Counter(site for pair in pairs for site in pair).most_common(1)[0]
        if shared < _PASS_COST:
            break
        passes.append({pair: 0 for pair in pairs if hub in pair})
        pairs = [pair for pair in pairs if hub not in pair]
    return passes


def _probed(
    product: TrotterProduct,
    gates: Sequence[Step],
    places: dict[Support, int],
    observables: dict[Support, list[Insertion]],
) -> tuple[dict[Support, list[float]], float]:
    """Return the averages on each support, and the engine's error.

    An identity is inserted on each. The gradient of log Z in it is the reduced state.
    """
    q, budget, engine = product.splitting.q, product.evaluator.budget, product.evaluator.engine
    before: dict[int, list[Step]] = defaultdict(list)
    entries = {}
    for sites, position in budget.watch(places.items()):
        probe, entries[sites] = _probe(sites, observables[sites], q)
        before[position].append(Step(probe, sites, sites))
    steps = [step for n, gate in enumerate(gates) for step in (*before.pop(n, ()), gate)]
    prepared = product.evaluator.prepare(product.traced(steps + before[0]), _PASS_COST)
    states = prepared.log_gradients(budget, list(places))
    # Gradients come with no error of their own, and the kernels' have none beyond rounding. An
    # engine that truncates may give them less accurately than the value, up to its tolerance.
    error = 0.0 if engine.native else prepared.evaluate(budget).error
    error = max(error, engine.rtol) if error > engine.precision else error
    with np.errstate(invalid="ignore"):  # a trace that cancels to zero gives NaN, which is refused
        found = {
            sites: [float((table * states.get(sites, np.nan)).sum().real) for table in tables]
            for sites, tables in budget.watch(entries.items())
        }
    return found, error


def _probe(sites: Support, observables: list[Insertion], q: int) -> tuple[Leaf, list[Array]]:
    """Return an identity that has an entry wherever an observable does, and their entries there."""
    factors = [observable.matrices for observable in observables]
    if all(m.ndim == 1 for matrices in factors for m in matrices):
        ones = diagonal_leaf(Table(np.ones((q,) * len(sites))), q, sites)
        return ones, [reduce(np.multiply.outer, matrices) for matrices in factors]
    wholes = [reduce(np.kron, [m if m.ndim == 2 else np.diag(m) for m in each]) for each in factors]
    eye = np.eye(q ** len(sites))
    sources, picks = layout(sum(map(np.abs, wholes), eye) != 0, q, len(sites), len(sites))
    probe = Leaf(Type(q, len(sites), len(sites)), Table(eye.take(picks)), sources, sites)
    return probe, [whole.take(picks) for whole in wholes]
