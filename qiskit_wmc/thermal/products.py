"""The trace of a Trotter product, and the first two moments of the energy in it."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qiskit_wmc.adapters.hamiltonian import checked_steps
from qiskit_wmc.adapters.splitting import Splitting
from qiskit_wmc.adapters.trotter import Piece, first_of, on_sites, piece_tables, product_steps
from qiskit_wmc.expressions.nodes import Step
from qiskit_wmc.expressions.operations import trace
from qiskit_wmc.lowering.network import lower
from qiskit_wmc.thermal.budget import Budget
from tn_backend.network import Factor, Network
from tn_backend.numbers import Array, Table, normalised, table_ratio

EPSILON = sys.float_info.epsilon
# A shaken product has its entries moved by up to this many roundings.
_SHAKE = 16
_SQUARING_ROUNDINGS = 16
_TERMS = 3
_GROUP_ENTRIES = 1 << 16


@dataclass(frozen=True)
class Product:
    """The product formula with some number of steps, without the constant term of H.

    Attributes:
        shaken: Whether to perturb the tables, to see how far rounding could move a result.
    """

    splitting: Splitting
    steps: int
    budget: Budget
    shaken: bool = False

    def tables(self, betas: Array, terms: int = 0) -> dict[Piece, Table]:
        """Return `piece_tables`, after checking that there is time to use them."""
        self.budget.require(self.factors)
        checked_steps(self.splitting, self.steps)
        tables = piece_tables(self.splitting, betas, self.steps, terms)
        if self.shaken:
            rng = np.random.default_rng(0)
            for piece, (values, exponents) in tables.items():
                shake = 1 + _SHAKE * EPSILON * rng.uniform(-1, 1, values.shape)
                tables[piece] = Table(values * shake, exponents)
        return tables

    @property
    def factors(self) -> int:
        """About how many factors the network has."""
        return self.steps * self.splitting.factors

    def gates(self, beta: float) -> list[Step]:
        """Return the product as steps on the sites."""
        return product_steps(self.splitting, first_of(self.tables(np.array([beta]))), self.steps)

    def traced(self, gates: Sequence[Step]) -> Network:
        """Return the network of the trace of some steps."""
        return lower(trace(on_sites(self.splitting, gates)))

    def rounding(self, betas: Array) -> Array:
        """Return the relative error of the trace where no terms cancel.

        Equal tables are rounded alike, so their errors add up and do not average out.
        """
        exponents = np.abs(betas) * self.blur
        sites = self.splitting.num_sites * math.log(self.splitting.q)
        return 2 * EPSILON * (self.factors + sites) + exponents + self.budget.precision

    @property
    def blur(self) -> float:
        """How far rounding moves a level. Each squaring of a matrix doubles its relative error."""
        splitting = self.splitting
        squared = splitting.frequency or not all(g.diagonal for g in splitting.generators)
        return (_SQUARING_ROUNDINGS if squared else 2) * EPSILON * splitting.norm


def log_trace(product: Product, betas: Array) -> tuple[Array, Array]:
    """Return the log of the trace at the one β, and its rounding, each as a 1×1 array."""
    value = product.budget.evaluate(product.traced(product.gates(betas.item())))
    return _logs(value).reshape(1, 1), product.rounding(betas)[:, None]


def moments(product: Product, betas: Array) -> tuple[Array, Array]:
    """Return the log of the trace, the mean and the variance of the energy, and their rounding."""
    splitting, budget = product.splitting, product.budget
    tables = first_of(product.tables(betas[:1]))
    network = product.traced(product_steps(splitting, tables, product.steps, tagged=True))
    if not tables:
        logs = np.full(len(betas), _logs(budget.evaluate(network)))
        first = second = np.zeros(len(betas))
    else:
        series = _series(product, network, betas, sum(t.values.size for t in tables.values()))
        traces = series.rearranged(lambda array: array[:, :1])
        logs, ratios = _logs(traces)[:, 0], table_ratio(series, traces).real
        first, second = -ratios[:, 1], 2 * ratios[:, 2]
    lowest = math.fsum(splitting.generators[block.generator].lowest for block in splitting.blocks)
    # An error in a weight moves a moment only as far as the energy fluctuates. But the variance is
    # a difference, which the roundings of the sums themselves upset.
    weights, variance = product.rounding(betas), second - first**2
    sums = 4 * EPSILON * math.sqrt(product.factors + 1) + 2 * budget.precision
    # The derivative of a table that is not diagonal is a difference of entries of its full size.
    squares = [0 if g.diagonal else (2 * g.norm) ** 2 for g in splitting.generators]
    cancelled = 8 * EPSILON * sum(squares[block.generator] for block in splitting.blocks)
    blur, deviation = product.blur, np.sqrt(np.abs(variance))
    noise = (
        weights,
        blur + weights * deviation + sums * (np.abs(first) + abs(lowest)),
        blur * (2 * deviation + 2 * np.abs(first) + blur)
        + 2 * weights * np.abs(variance)
        + sums * np.abs(second)
        + cancelled,
    )
    return np.stack([logs, lowest + first, variance], 1), np.stack(noise, 1)


def _series(product: Product, network: Network, betas: Array, entries: int) -> Table:
    """Return the first coefficients of the trace as a series in β, with a row for each β."""
    budget = product.budget
    if budget.built_in:
        compiled = budget.compile(network, _TERMS**2 * len(betas))
        # Tables are made for only so many temperatures at a time.
        groups = np.array_split(
            betas, min(math.ceil(len(betas) * entries / _GROUP_ENTRIES), len(betas))
        )
        rows = [compiled.evaluate_batch(product.tables(at, _TERMS), series=True) for at in groups]
        return Table(*map(np.concatenate, zip(*rows)))
    counts = []
    for beta in betas[:, None]:
        tables = first_of(product.tables(beta, _TERMS))
        for power in range(_TERMS):
            counts.append(
                budget.evaluate(_threaded(network, tables, power)).entry() * (-1) ** power
            )
    values, exponents = zip(*((count.mantissa, count.exponent) for count in counts))
    return normalised(np.reshape(values, (-1, _TERMS)), np.reshape(exponents, (-1, _TERMS)))


def _threaded(network: Network, tables: Mapping[Piece, Table], power: int) -> Network:
    """Return a plain network for one coefficient of the series in −δ, whose weights stay positive.

    One more variable runs through all the varying factors, and adds up their powers.
    """
    size = power + 1
    gaps = np.subtract.outer(np.arange(size), np.arange(size))
    signs = np.where(gaps >= 0, (-1.0) ** gaps, 0)
    shifts: dict[object, Table] = {}
    for piece, table in tables.items():
        values, exponents = table.rearranged(lambda array: array[np.abs(gaps)])
        shifts[piece] = Table(
            values * signs.reshape(size, size, *[1] * (values.ndim - 2)), exponents
        )
    total = len(network.sizes)
    factors = [Factor((total,), Table(np.eye(size)[0]))]
    for variables, table, tag in network.factors:
        if tag is not None:
            total += 1
            variables, table = (total, total - 1, *variables), shifts[tag]
        factors.append(Factor(variables, table))
    factors.append(Factor((total,), Table(np.eye(size)[power])))
    sizes = [*network.sizes, *[size] * (total + 1 - len(network.sizes))]
    return replace(network, sizes=sizes, factors=factors)


def _logs(traces: Table) -> Array:
    """Return the logarithms, or NaN where rounding has left a trace that is not positive."""
    real = traces.values.real
    logs = np.log(np.where(real > 0, real, np.nan))
    return logs if traces.exponents is None else logs + math.log(2) * traces.exponents
