"""`method="contract"`: Trotter products, contracted exactly and extrapolated."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.models.base import identity_view
from qiskit_wmc.operators import PAULIS, PauliSum, Term
from qiskit_wmc.operators.symplectic import diagonalise
from qiskit_wmc.thermal.tasks import (
    ROUNDING,
    AverageTask,
    Estimate,
    MarginalTask,
    SpectralTask,
    Task,
    ThermalMethod,
    add_constant,
    best_of,
)
from qiskit_wmc.thermal.trotter.bounds import confine, overtime, proven_bounds
from qiskit_wmc.thermal.trotter.extrapolation import likely_steps, pole
from qiskit_wmc.thermal.trotter.formula import checked_steps
from qiskit_wmc.thermal.trotter.insertions import Insertion, averages, hidden_error
from qiskit_wmc.thermal.trotter.products import TrotterProduct, moments
from qiskit_wmc.thermal.trotter.series import (
    ENGINE_ERROR,
    LOG_TRACE,
    ProductQuantities,
    ProductSeries,
    product_counts,
)
from qiskit_wmc.thermal.trotter.splitting import Splitting, diagonalise_isolated, split
from tn_backend.engines import CostReport
from tn_backend.runtime import Budget, timings

# The classical form goes first, unless it has this many times the letters of the Hamiltonian.
_CLASSICAL_GROWTH = 4
# Arithmetic that is under this share of the time to build a network needs no plan to predict it.
_NEGLIGIBLE = 0.1
_LETTERS = PAULIS | {"Z": PAULIS["Z"].diagonal()}


class TrotterMethod(ThermalMethod):
    """Contraction by the evaluator's engine. With `steps`, of that one product, for log Z only."""

    name = "contract"
    general = True

    def __init__(self, task: Task, steps: int | None = None) -> None:
        super().__init__(task)
        self._steps = steps
        self._splitting: Splitting | None = None

    def splitting(self, budget: Budget) -> Splitting:
        """Return the layers of the task's system."""
        if self._splitting is None:
            self._splitting = split(self.task.system, float(self.task.betas.max()), budget)
        return self._splitting

    def cost(self, evaluator: Evaluator, rival: float = math.inf) -> CostReport:
        task, budget = self.task, evaluator.budget
        letters = task.system.num_letters if isinstance(task.system, PauliSum) else 0
        if (building := timings.FACTOR_SECONDS * letters) > rival:
            return CostReport(0, 0, 0, building)
        splitting, _ = next(self._forms(budget))
        counts, frequency = product_counts(splitting, task.coldest), splitting.frequency
        steps = likely_steps(counts, abs(task.coldest) * frequency, splitting.num_sites, task.rtol)
        if self._steps or splitting.exact:
            steps = [checked_steps(splitting, self._steps or 1)]
        # Each contraction also takes as long to set up as some 16 factors.
        building = timings.FACTOR_SECONDS * (splitting.factors * sum(steps) + 16 * len(steps))
        if building > rival:
            return CostReport(0, 0, 0, building)
        # Series and backward passes take longer than a plain trace.
        plain = isinstance(task, SpectralTask) and task.quantities == 1
        building *= 1 if plain else 2
        # Cost grows so quickly with the steps that the earlier ones take no more than the last.
        rounds = min(len(steps), 2) * len(task.betas) * (1 if plain else 3)
        flops = rounds * steps[-1] * splitting.factors * 2 ** _sweep_width(splitting, steps[-1])
        if rival < math.inf and timings.STREAM_SECONDS * flops < _NEGLIGIBLE * building:
            return CostReport(0, flops, 0, building)
        product = TrotterProduct(splitting, steps[-1], evaluator)
        trace = product.traced(product.gates(task.coldest))
        if math.isinf(rival):
            last = evaluator.prepare(trace).cost(budget)
        else:  # no repeats means no search, and so a plan and a choice that every run agrees on
            flops = evaluator.prepare(trace, repeats=0).flops(budget)
            last = CostReport(0, flops, 0, timings.STREAM_SECONDS * flops)
        return replace(last, flops=rounds * last.flops, seconds=building + rounds * last.seconds)

    def run(self, evaluator: Evaluator) -> Estimate:
        task = self.task
        if self._steps and not (splitting := self.splitting(evaluator.budget)).exact:
            steps = checked_steps(splitting, self._steps)
            found = self._of_one(TrotterProduct(splitting, steps, evaluator), LOG_TRACE)
            add_constant(found.values, found.errors, task.betas, splitting.constant)
            return found
        find = self._spectral if isinstance(task, SpectralTask) else self._averages
        return best_of(partial(find, evaluator, *form) for form in self._forms(evaluator.budget))

    def _forms(self, budget: Budget) -> Iterator[tuple[Splitting, Sequence[Term]]]:
        """Yield the splittings to try, each with the task's strings in its basis.

        Commuting terms have a second, classical one, in which no terms of the trace cancel.
        """
        task, own = self.task, self.splitting(budget)
        h, strings = task.system, task.strings if isinstance(task, AverageTask) else ()
        plain = own, own.basis.rotate(PauliSum(0, tuple(strings)), budget).terms
        if own.frequency or not isinstance(h, PauliSum) or not own.signed(task.betas):
            yield plain
            return
        classical, images = diagonalise(h, strings, budget)
        compact = classical.num_letters <= _CLASSICAL_GROWTH * h.num_letters
        if not compact:
            yield plain
        yield split(classical, 1.0, budget), images
        if compact:
            yield plain

    def _spectral(self, evaluator: Evaluator, splitting: Splitting, _: Sequence[Term]) -> Estimate:
        task = self.task
        assert isinstance(task, SpectralTask)
        quantities = ProductQuantities(moments, np.arange(3)) if task.quantities > 1 else LOG_TRACE
        splitting = diagonalise_isolated(splitting, evaluator.budget)
        found = self._limit(splitting, evaluator, quantities)
        add_constant(found.values, found.errors, task.betas, splitting.constant)
        return found

    def _averages(
        self, evaluator: Evaluator, splitting: Splitting, strings: Sequence[Term]
    ) -> Estimate:
        task, watch = self.task, evaluator.budget.watch
        wanted = [
            Insertion(
                qubits, (sign * _LETTERS[letters[0]], *map(_LETTERS.__getitem__, letters[1:]))
            )
            for qubits, letters, sign in watch(strings)
        ]
        if isinstance(task, MarginalTask):
            projectors = [(row,) for row in identity_view(splitting.q)]
            places = itertools.product(range(splitting.num_sites), projectors)
            wanted = [Insertion((site,), projector) for site, projector in watch(places)]
        measure, hidden = partial(averages, wanted), partial(hidden_error, splitting, wanted)
        quantities = ProductQuantities(measure, np.ones(len(wanted)), hidden)
        # An average feels quick transitions that the trace does not, and needs shorter steps.
        quicker = replace(splitting, frequency=2 * math.pi * pole(splitting.frequency, 1.0))
        return self._limit(quicker, evaluator, quantities)

    def _of_one(self, product: TrotterProduct, quantities: ProductQuantities) -> Estimate:
        """Return the quantities of one product, with no error for its being a product."""
        values, errors, truncated = quantities.checked(product, self.task.betas)
        return Estimate(
            values,
            errors,
            self.task.tolerance(self.task.betas, values),
            self.name,
            (product.steps,),
            ENGINE_ERROR if truncated else ROUNDING,
            "rounding" if product.splitting.exact and not truncated else "estimate",
        )

    def _limit(
        self, splitting: Splitting, evaluator: Evaluator, quantities: ProductQuantities
    ) -> Estimate:
        """Return the limit of infinitely many steps, or what the budget allows of it."""
        if splitting.exact:
            return self._of_one(TrotterProduct(splitting, 1, evaluator), quantities)
        tolerance = partial(self.task.tolerance, self.task.betas)
        series = ProductSeries(splitting, evaluator, quantities, self.task.betas, tolerance)
        series.reach(tolerance, evaluator.budget)
        if series.refusal and not series.steps:
            raise series.refusal
        values, errors, steps = series.values, series.errors, tuple(sorted(series.steps))
        if series.obstacle and not (errors < 1e-3 * (1 + np.abs(values))).all():
            bounds = proven_bounds(self.task, self.task.betas, overtime(evaluator.budget))
            values, errors = confine(values, errors, *bounds)
        obstacle = series.obstacle or ROUNDING
        return Estimate(values, errors, tolerance(values), self.name, steps, obstacle)


def _sweep_width(splitting: Splitting, steps: int) -> float:
    """Return a bound on the width of contracting one site after another, up to 100."""
    changes = [0] * splitting.num_sites
    for (sites, generator, _), _ in splitting.schedule:
        wires = len(sites) // 2 * (1 if generator.diagonal else 2)
        changes[min(sites)] += wires
        changes[max(sites)] -= wires
    crossing = max(itertools.accumulate(changes), default=0)
    return min((steps * crossing + 2) * math.log2(splitting.q), 100)
