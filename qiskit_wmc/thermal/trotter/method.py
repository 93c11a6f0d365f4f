"""`method="contract"`: Trotter products, contracted exactly and extrapolated."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from qiskit_wmc.errors import CounterError, TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.models.base import identity_view
from qiskit_wmc.operators import PAULIS, PauliSum, Term
from qiskit_wmc.operators.symplectic import diagonalise
from qiskit_wmc.thermal.systems import state_bits
from qiskit_wmc.thermal.tasks import (
    ROUNDING,
    AverageTask,
    Estimate,
    MarginalTask,
    SpectralTask,
    Task,
    ThermalMethod,
    add_constant,
)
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
from tn_backend.network import widest_front
from tn_backend.runtime import Budget, timings

# The classical form goes first, unless it has this many times the letters of the Hamiltonian.
_CLASSICAL_GROWTH = 4
# A lattice with no more bits across than this is quick to contract. A wider one is not worth
# building unless the other methods take so many times as long as that.
_NARROW, _WIDE_ODDS = 18, 30
_LETTERS = PAULIS | {"Z": PAULIS["Z"].diagonal()}


class TrotterMethod(ThermalMethod):
    """Contraction by the evaluator's engine. With `steps`, of that one product, for log Z only."""

    name = "contract"
    general = True
    least_share = 0.4  # the first steps are cheap, and do not show how the width grows

    def __init__(self, task: Task, steps: int | None = None) -> None:
        super().__init__(task)
        self._steps = steps
        self._splitting: Splitting | None = None

    def splitting(self, budget: Budget) -> Splitting:
        """Return the layers of the task's system."""
        if self._splitting is None:
            self._splitting = split(self.task.system, float(self.task.betas.max()), budget)
        return self._splitting

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        """Guess from the size of the networks. The engine tells the solver if they are wide."""
        system = self.task.system
        if self.task.classical and state_bits(system) > _NARROW**2:
            return self._classical_forecast(evaluator.budget)
        letters = system.num_letters if isinstance(system, PauliSum) else 0
        if (least := timings.FACTOR_SECONDS * letters) > to_beat:
            return least
        splitting = self.splitting(evaluator.budget)
        steps, building, rounds = self._likely_work(splitting)
        flops = rounds * steps * splitting.factors * 2 ** _least_width(splitting, steps)
        return building + timings.STREAM_SECONDS * flops

    def _classical_forecast(self, budget: Budget) -> float:
        system = self.task.system
        terms = system.terms if isinstance(system, PauliSum) else system.energy_tables()
        scopes, bits = [term[0] for term in terms], math.log2(getattr(system, "q", 2))
        front, sites = widest_front(scopes, budget), state_bits(system) / bits
        # A front is a best cut of a lattice. Other graphs have far better ones.
        width = min(bits * front / (1 if front**2 <= 4 * sites else 2), 100)
        each = min(timings.STREAM_SECONDS * 2**width, _WIDE_ODDS * timings.FACTOR_SECONDS)
        return len(scopes) * (timings.FACTOR_SECONDS + each * len(self.task.betas))

    def cost(self, evaluator: Evaluator) -> CostReport:
        splitting, _ = next(self._forms(evaluator.budget))
        steps, building, rounds = self._likely_work(splitting)
        product = TrotterProduct(splitting, steps, evaluator)
        trace = product.traced(product.gates(self.task.coldest))
        last = evaluator.prepare(trace).cost(evaluator.budget)
        return replace(last, flops=rounds * last.flops, seconds=building + rounds * last.seconds)

    def _likely_work(self, splitting: Splitting) -> tuple[int, float, int]:
        """Return the most steps, the time to build the networks, and their work over the last's."""
        task = self.task
        if self._steps or splitting.exact:
            steps = [checked_steps(splitting, self._steps or 1)]
        else:
            counts = product_counts(splitting, task.coldest)
            frequency = abs(task.coldest) * splitting.frequency
            steps = likely_steps(counts, frequency, splitting.num_sites, task.rtol)
        # Each contraction also takes as long to set up as some 16 factors.
        building = timings.FACTOR_SECONDS * (splitting.factors * sum(steps) + 16 * len(steps))
        # Series and backward passes take longer than a plain trace.
        plain = isinstance(task, SpectralTask) and task.quantities == 1
        # Cost grows so quickly with the steps that the earlier ones take no more than the last.
        rounds = min(len(steps), 2) * len(task.betas) * (1 if plain else 3)
        return steps[-1], building * (1 if plain else 2), rounds

    def run(self, evaluator: Evaluator) -> Estimate:
        task = self.task
        if self._steps and not (splitting := self.splitting(evaluator.budget)).exact:
            steps = checked_steps(splitting, self._steps)
            found = self._of_one(TrotterProduct(splitting, steps, evaluator), LOG_TRACE)
            add_constant(found.value, found.error, task.betas, splitting.constant)
            return found
        find = self._spectral if isinstance(task, SpectralTask) else self._averages
        estimates: list[Estimate] = []
        failures = []
        for form in self._forms(evaluator.budget):
            try:
                estimates.append(find(evaluator, *form))
            except (TooExpensiveError, CounterError) as error:
                failures.append(error)
            if estimates and task.excess(estimates[-1]) <= 1:
                break
        if not estimates:
            raise failures[0]
        return min(estimates, key=task.excess)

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
        add_constant(found.value, found.error, task.betas, splitting.constant)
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
            "rounding" if product.splitting.exact and not truncated else "estimate",
            obstacle=ENGINE_ERROR if truncated else ROUNDING,
            steps=(product.steps,),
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
        obstacle = series.obstacle or ROUNDING
        return Estimate(values, errors, obstacle=obstacle, steps=steps)


def _least_width(splitting: Splitting, steps: int) -> float:
    """Return the width of a chain with such couplings, cut along time or along space."""
    couplings = [block.generator for block in splitting.blocks if len(block.sites) > 1]
    wires = min((1 if generator.diagonal else 2 for generator in couplings), default=0)
    return min((steps * wires + 2) * math.log2(splitting.q), 2 * splitting.num_sites, 100)
