"""`method="monte-carlo"`: what it costs, and the form in which it samples each task."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from qiskit_wmc.errors import InvalidInputError, TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.monte_carlo.ensemble import RUNS, Ensemble
from qiskit_wmc.thermal.monte_carlo.goals import Findings
from qiskit_wmc.thermal.monte_carlo.plans import plan
from qiskit_wmc.thermal.monte_carlo.simulation import Simulation
from qiskit_wmc.thermal.monte_carlo.starts import could_hide_a_state
from qiskit_wmc.thermal.systems import System, state_bits
from qiskit_wmc.thermal.tasks import IMPOSSIBLE, Estimate, SpectralTask, Task, ThermalMethod
from tn_backend.engines import CostReport
from tn_backend.runtime import Budget, timings

# The time of one independent sample, for each site, in units of `FLIP_SECONDS`.
_CLASSICAL_SAMPLE, _QUANTUM_SAMPLE = 4, 60
_FEWEST_SAMPLES = 500 * RUNS


class MonteCarloMethod(ThermalMethod):
    """Sampling of spins or world lines, with tempering. Its error is a 95% confidence interval."""

    name = "monte-carlo"
    _named = True

    def applies(self) -> bool:
        self._named = False
        return True

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        """Guess, with hope, from the sizes of the couplings. Only `run` looks for signs."""
        task, bits = self.task, state_bits(self.task.system)
        variance = 0.1
        if isinstance(task, SpectralTask):
            # Control variates leave a variance of the fourth order in β, until the spins freeze.
            variance = (
                bits * min(task.coldest**2 * _coupling_squares(task.system) / (bits or 1), 1) ** 2
            )
        samples = _FEWEST_SAMPLES + 2 * variance / max(task.rtol, 1e-100) ** 2
        each = bits * (_CLASSICAL_SAMPLE if task.classical else _QUANTUM_SAMPLE)
        seconds = samples * each * timings.FLIP_SECONDS / min(evaluator.budget.threads, RUNS)
        return timings.LOAD_SECONDS + seconds

    def cost(self, evaluator: Evaluator) -> CostReport:
        try:
            ensembles = [plan(side, evaluator.budget)[1] for side in self._sides()]
        except InvalidInputError:
            return IMPOSSIBLE
        size = max(2 * each.sites + 8 * each.line_words for each in ensembles) * RUNS**2
        seconds = self.forecast(evaluator)
        return CostReport(0, seconds / timings.FLIP_SECONDS, size, seconds)

    def run(self, evaluator: Evaluator) -> Estimate:
        budget = evaluator.budget
        client = getattr(getattr(evaluator.engine, "options", None), "client", None)
        try:
            plans = [plan(side, budget) for side in self._sides()]
        except InvalidInputError as error:
            if self._named:
                raise
            raise TooExpensiveError(str(error)) from None  # the other methods may do it
        found = [
            self._estimate(*Simulation(*each, budget.share(1 / (len(plans) - n)), client).result())
            for n, each in enumerate(plans)
        ]
        if not self._named:
            for (goal, ensemble), estimate in zip(plans, found):
                _refuse_if_unsafe(goal.task, ensemble, estimate, budget)
        if len(found) == 1:
            return found[0]
        order = np.argsort(np.argsort(self.task.betas >= 0, kind="stable"))
        value = np.concatenate([each.value for each in found])[order]
        errors = np.concatenate([each.error for each in found])[order]
        return Estimate(
            value, errors, "statistical", obstacle=found[0].obstacle or found[1].obstacle
        )

    def _sides(self) -> list[Task]:
        """Return the task for the negative βs and that for the rest, which have other signs."""
        betas = self.task.betas
        sides = [betas[betas < 0], betas[betas >= 0]]
        return [replace(self.task, betas=side) for side in sides if len(side)]

    def _estimate(self, reading: Findings, obstacle: str) -> Estimate:
        values, allowed, errors = reading.values, reading.allowed, reading.errors
        if obstacle and (errors <= allowed).all():
            # Until the runs agree, at the end of a trial, nothing shows that the tolerance is met.
            worst = np.unravel_index((errors / allowed).argmax(), errors.shape)
            errors[worst] = 1.01 * allowed[worst]
        found = Estimate(values, errors, "statistical", obstacle=obstacle)
        if reading.value_errors is None:
            return found
        return replace(found, error=reading.value_errors, sum_errors=errors[0])


def _coupling_squares(system: System) -> float:
    """Return about the variance of the couplings' energy in random states."""
    if isinstance(system, PauliSum):
        return sum([c * c for on, _, c in system.terms if len(on) > 1])
    tables = [table for on, table in system.energy_tables() if len(on) > 1]
    return sum([float(table[0, 0] - table[0, 1]) ** 2 for table in tables]) / (2 * system.q)


def _refuse_if_unsafe(task: Task, ensemble: Ensemble, found: Estimate, budget: Budget) -> None:
    """Give up a result that the runs' agreement does not vouch for."""
    if not isinstance(h := task.system, PauliSum):
        return
    log_z = np.full(len(task.betas), h.num_qubits * math.log(2))  # which it is never below
    if isinstance(task, SpectralTask):
        log_z = found.value[:, 0] + task.betas * h.constant
    share = math.log(min(task.rtol, 1))  # of Z, that one state may add unnoticed
    if could_hide_a_state(h, ensemble.starts, task.betas, log_z + share, budget):
        raise TooExpensiveError(
            "Frustrated terms on three or more spins can hide a state that outweighs all that "
            'sampling finds. Pass method="monte-carlo" to accept that risk.'
        )
