"""`method="dense"`: thermodynamics from a whole spectrum, and averages from eigenvectors."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.dense.diagonalisation import (
    dense_averages,
    dense_cost,
    eigen_seconds,
    spectrum,
)
from qiskit_wmc.thermal.systems import System, state_bits
from qiskit_wmc.thermal.tasks import (
    EPSILON,
    IMPOSSIBLE,
    AverageTask,
    Estimate,
    MarginalTask,
    SpectralTask,
    ThermalMethod,
)
from tn_backend.engines import CostReport
from tn_backend.numbers import Array
from tn_backend.runtime import FORECAST_ERROR, Budget, timings

# The spectrum alone would take 8 TB.
_MOST_BITS = 40
_SURVEYED_BITS, _ENTRIES_OF_A_STATE = 12, 400
_TRIAL_SIZE = 400


class DenseMethod(ThermalMethod):
    """Exact diagonalisation, or for a classical model a list of all its energies."""

    name = "dense"
    exact = True

    def applies(self) -> bool:
        return not self.task.classical  # contraction does no more work, and is exact too

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        """Guess that a large system has many symmetries, as finding them takes time."""
        if (bits := state_bits(self.task.system)) > _SURVEYED_BITS:
            return (
                math.inf
                if bits > _MOST_BITS
                else _ENTRIES_OF_A_STATE * timings.ENTRY_SECONDS * 2**bits
            )
        return self.cost(evaluator).seconds

    def cost(self, evaluator: Evaluator) -> CostReport:
        task, system, bits = self.task, self.task.system, state_bits(self.task.system)
        if isinstance(task, MarginalTask):
            return IMPOSSIBLE
        if bits > _MOST_BITS:
            return replace(IMPOSSIBLE, width=2 * bits)
        if isinstance(system, PauliSum):
            strings = len(task.strings) if isinstance(task, AverageTask) else 0
            seconds, size = dense_cost(system, evaluator.budget, strings)
        else:
            seconds, size = timings.ENTRY_SECONDS / 20 * 2**bits * len(system.energy_tables()), 0
        seconds += len(task.betas) * (timings.TERM_SECONDS + timings.ENTRY_SECONDS / 4 * 2**bits)
        size = max(size, 32 * 2**bits * isinstance(task, SpectralTask))
        flops = min(seconds / timings.STREAM_SECONDS, 8.0**bits)
        return CostReport(2 * bits, flops, int(size), seconds)

    def run(self, evaluator: Evaluator) -> Estimate:
        task, budget = self.task, evaluator.budget
        if isinstance(task, MarginalTask):
            raise InvalidInputError('method="dense" gives marginals only of qubits. Use "auto".')
        cost = self.cost(evaluator)
        budget.require("Diagonalising", cost.seconds, cost.peak_bytes)
        with budget.pace.committed(cost.seconds):
            # LAPACK cannot be stopped, so a forecast that is near the limit is checked beforehand.
            if FORECAST_ERROR * budget.pace.real(cost.seconds) > budget.left:
                budget.check()
                if (seconds := cost.seconds * _slowdown(budget)) > budget.left:
                    cause = f"Diagonalising takes about {seconds:.2g} s"
                    raise budget.refusal(cause, seconds=seconds)
            return self._diagonalise(budget)

    def _diagonalise(self, budget: Budget) -> Estimate:
        task = self.task
        if isinstance(task, AverageTask):
            h, beta = task.system, task.coldest
            operators = [PauliSum(h.num_qubits, (string,)) for string in task.strings]
            values = dense_averages(h, operators, beta, budget)[None]
            rounding = 4 * EPSILON * (2 + h.num_qubits) * (1 + abs(beta) * h.norm)
            errors = np.full(values.shape, rounding)
        else:
            assert isinstance(task, SpectralTask)
            values, errors = _moments(task.system, task.betas, budget)[:, :, : task.quantities]
        return Estimate(values, errors, "rounding")


def _slowdown(budget: Budget) -> float:
    """Return the time of a small eigenproblem on this machine, over its forecast."""
    matrix, seconds = np.random.default_rng(0).standard_normal((_TRIAL_SIZE,) * 2), math.inf
    for _ in range(2):
        started = budget.spent()
        np.linalg.eigvalsh(matrix)
        seconds = min(seconds, budget.spent() - started)
    return max(seconds / eigen_seconds(_TRIAL_SIZE), 1 / FORECAST_ERROR)


def _moments(system: System, betas: Array, budget: Budget) -> Array:
    """Return log Z, the mean and the variance of the energy at each β, and then their rounding."""
    if isinstance(system, PauliSum):
        energies, added = spectrum(system, budget), 2 * system.norm
    else:
        energies, sizes = np.zeros((system.q,) * system.num_sites), []
        for sites, table in budget.watch(system.energy_tables(), every=1):
            shape = [system.q if site in sites else 1 for site in range(system.num_sites)]
            energies += np.transpose(table, np.argsort(sites)).reshape(shape)
            sizes.append(float(np.abs(table).max()))
        energies, added = energies.ravel(), math.sqrt(len(sizes)) * sum(sizes)
    # The error of a level, from adding up its terms and the backward stability of the eigensolver.
    shift = 4 * EPSILON * (added + float(np.abs(energies).max()) * (2 + math.log2(len(energies))))
    values, noise = [], []
    for beta in budget.watch(betas.tolist(), every=1):
        likeliest = float(energies.min() if beta >= 0 else energies.max())
        excess = energies - likeliest
        with np.errstate(under="ignore", over="ignore"):
            weights = np.exp(-beta * excess)
            total = float(weights.sum())
            mean = float(weights @ excess) / total
            excess -= mean
            variance = float((weights * excess) @ excess) / total
        log_z = math.log(total) - beta * likeliest
        relative, deviation = abs(beta) * shift + 4 * EPSILON, math.sqrt(variance)
        spread = shift * (2 * deviation + shift) + 2 * relative * variance
        values.append((log_z, likeliest + mean, variance))
        noise.append((relative + EPSILON * abs(log_z), shift + relative * deviation, spread))
    return np.array([values, noise])
