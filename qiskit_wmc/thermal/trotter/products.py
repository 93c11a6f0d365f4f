"""The trace of a Trotter product, and the first two moments of the energy in it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.expressions.nodes import Scalar, Step
from qiskit_wmc.expressions.operations import trace
from qiskit_wmc.thermal.tasks import EPSILON
from qiskit_wmc.thermal.trotter.formula import (
    checked_steps,
    first_of,
    on_sites,
    piece_tables,
    product_steps,
)
from qiskit_wmc.thermal.trotter.splitting import Piece, Splitting
from tn_backend.numbers import Array, Table, table_ratio
from tn_backend.runtime import uncollected

# A perturbed product has its entries moved by up to this many roundings.
_PERTURBATION = 16
_SQUARING_ROUNDINGS = 16
_TERMS = 3
# With this many entries, the tables for a group of temperatures stay below `_UNCOUNTED_BYTES`.
_GROUP_ENTRIES = 1 << 17
# Smaller tables are part of the overhead of a call.
_UNCOUNTED_BYTES = 32 << 20
# What the records of one factor take, from the expression to the plan.
_FACTOR_BYTES = 1000


class ProductValues(NamedTuple):
    """Some quantities of one product, with a row for each β.

    Attributes:
        errors: Their rounding, and what the engine's own error makes of them.
        truncated: Whether the engine reported more error than its rounding.
    """

    values: Array
    errors: Array
    truncated: bool = False


@dataclass(frozen=True)
class TrotterProduct:
    """The product formula with some number of steps, without the constant term of H.

    Attributes:
        perturbed: Whether to perturb the tables, to see how far rounding could move a result.
    """

    splitting: Splitting
    steps: int
    evaluator: Evaluator
    perturbed: bool = False

    def tables(self, betas: Array, terms: int = 0) -> dict[Piece, Table]:
        """Return `piece_tables`, after checking that there is memory to use them."""
        checked_steps(self.splitting, self.steps)
        # Making the tables and contracting them takes about six copies of each.
        size = 48 * self.entries * len(betas) * max(terms, 1) + _FACTOR_BYTES * self.factors
        if size > _UNCOUNTED_BYTES:
            self.evaluator.budget.require(f"A network of {self.factors:,} factors", 0, size)
        self.evaluator.budget.check()
        tables = piece_tables(self.splitting, betas, self.steps, terms)
        if self.perturbed:
            rng = np.random.default_rng(0)
            for piece, (values, exponents) in tables.items():
                factors = 1 + _PERTURBATION * EPSILON * rng.uniform(-1, 1, values.shape)
                tables[piece] = Table(values * factors, exponents)
        return tables

    @property
    def factors(self) -> int:
        """About how many factors the network has."""
        return self.steps * self.splitting.factors

    @property
    def entries(self) -> int:
        """About how many entries the distinct tables have."""
        return sum([generator.values.size for generator in self.splitting.generators])

    def gates(self, beta: float) -> list[Step]:
        """Return the product as steps on the sites."""
        return product_steps(self.splitting, first_of(self.tables(np.array([beta]))), self.steps)

    def traced(self, gates: Sequence[Step]) -> Scalar:
        """Return the trace of some steps."""
        return trace(on_sites(self.splitting, gates))

    def rounding(self, betas: Array, error: Array | float = 0.0) -> Array:
        """Return the relative error of the trace where no terms cancel, with the engine's.

        Equal tables are rounded alike, so their errors add up and do not average out.
        """
        exponents = np.abs(betas) * self.level_error
        sites = self.splitting.num_sites * math.log(self.splitting.q)
        return 2 * EPSILON * (self.factors + sites) + exponents + self.engine_error(error)

    def engine_error(self, reported: Array | float) -> Array:
        """Return the relative error of a value, its log or its inverse, from `Evaluation.error`."""
        error = np.maximum(reported, self.evaluator.engine.precision)
        return np.where(error < 1, error / np.maximum(1 - error, EPSILON), math.inf)

    def reading(self, values: Array, errors: Array, reported: float) -> ProductValues:
        """Return quantities that come from evaluations with at most the `reported` error."""
        if reported <= self.evaluator.engine.precision:
            return ProductValues(values, errors)
        # Where truncation has left no number, that is no sign that the terms cancel.
        known = np.isfinite(values) & np.isfinite(errors)
        return ProductValues(np.where(known, values, 0), np.where(known, errors, math.inf), True)

    @property
    def level_error(self) -> float:
        """How far rounding moves a level. Each squaring of a matrix doubles its relative error."""
        splitting = self.splitting
        squared = splitting.frequency or not all(g.diagonal for g in splitting.generators)
        return (_SQUARING_ROUNDINGS if squared else 2) * EPSILON * splitting.norm


@uncollected()
def log_trace(product: TrotterProduct, betas: Array) -> ProductValues:
    """Return the log of the trace at the one β."""
    found = product.evaluator.evaluate(product.traced(product.gates(betas.item())))
    errors = product.rounding(betas, found.error)[:, None]
    return product.reading(_logs(found.value).reshape(1, 1), errors, found.error)


@np.errstate(invalid="ignore")  # an engine's error may be infinite
def moments(product: TrotterProduct, betas: Array) -> ProductValues:
    """Return the log of the trace, and the mean and the variance of the energy."""
    splitting = product.splitting
    if splitting.blocks:
        series, error = _series(product, betas)
        traces = series.rearranged(lambda array: array[:, :1])
        logs, ratios = _logs(traces)[:, 0], table_ratio(series, traces).real
        first, second = ratios[:, 1], 2 * ratios[:, 2]
    else:
        logs, error = np.full(len(betas), splitting.num_sites * math.log(splitting.q)), 0.0
        first = second = np.zeros(len(betas))
    lowest = math.fsum(block.generator.lowest for block in splitting.blocks)
    # An error in a weight moves a moment only as far as the energy fluctuates. But the variance is
    # a difference, which the roundings of the sums themselves upset.
    weights, variance = product.rounding(betas, error), second - first**2
    # The engine's errors on the three coefficients of the series need not be alike.
    apart = 2 * product.engine_error(error)
    sums = 4 * EPSILON * math.sqrt(product.factors + 1) + apart
    # The derivative of a table that is not diagonal is a difference of entries of its full size.
    squares = [n * (2 * g.norm) ** 2 for g, n in splitting.generators.items() if not g.diagonal]
    cancelled = 8 * EPSILON * sum(squares)
    shift, deviation = product.level_error, np.sqrt(np.abs(variance))
    noise = (
        weights,
        shift + weights * deviation + sums * (np.abs(first) + abs(lowest)),
        shift * (2 * deviation + 2 * np.abs(first) + shift)
        + 2 * weights * np.abs(variance)
        + sums * np.abs(second)
        + apart * (2 + apart) * first**2
        + cancelled,
    )
    values = np.stack([logs, lowest + first, variance], 1)
    return product.reading(values, np.stack(noise, 1), error)


def _series(product: TrotterProduct, betas: Array) -> tuple[Table, float]:
    """Return the trace's first coefficients in −β, a row for each β, and the engine's error."""
    splitting, evaluator = product.splitting, product.evaluator
    tables = first_of(product.tables(betas[:1]))
    traced = product.traced(product_steps(splitting, tables, product.steps, tagged=True))
    prepared = evaluator.prepare(traced, _TERMS**2 * len(betas))
    # Tables are made for only so many temperatures at a time.
    groups = min(math.ceil(len(betas) * product.entries / _GROUP_ENTRIES), len(betas))
    found = [
        prepared.evaluate_series(evaluator.budget, product.tables(some, _TERMS))
        for some in np.array_split(betas, groups)
    ]
    rows = zip(*(each.value for each in found))
    return Table(*map(np.concatenate, rows)), max(each.error for each in found)


def _logs(traces: Table) -> Array:
    """Return the logarithms, or NaN where rounding has left a trace that is not positive."""
    real = traces.values.real
    logs = np.log(np.where(real > 0, real, np.nan))
    return logs if traces.exponents is None else logs + math.log(2) * traces.exponents
