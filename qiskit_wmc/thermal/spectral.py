"""log Z and the moments of the energy: the quantities that depend on the spectrum alone.

They add up over independent parts, and any Hamiltonian with the same spectrum serves for them.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from qiskit_wmc.adapters.hamiltonian import System
from qiskit_wmc.adapters.splitting import Splitting, diagonalise_isolated
from qiskit_wmc.models.base import QubitModel
from qiskit_wmc.pauli_sum import PauliSum
from qiskit_wmc.thermal.bounds import spectral_bounds
from qiskit_wmc.thermal.budget import Budget
from qiskit_wmc.thermal.forms import best_of
from qiskit_wmc.thermal.ladder import Estimate, Goal, climb
from qiskit_wmc.thermal.methods import Task
from qiskit_wmc.thermal.products import EPSILON, log_trace, moments
from qiskit_wmc.thermal.spectra import spectrum_moments
from qiskit_wmc.thermal.subsystems import subsystems
from tn_backend.numbers import Array

_TYPICAL_PROBES = 16
# Each derivative in β raises the order of the poles of the Trotter series.
_SHARPNESS = np.array([1, 1.5, 2])


@dataclass(frozen=True)
class SpectralTask(Task):
    """log Z alone, or with the mean and the variance of the energy.

    Attributes:
        quantities: 1 or 3.
        seed: The seed for sampling.
    """

    quantities: int
    seed: int = 0

    def contract(self, budget: Budget) -> Estimate:
        return best_of(partial(self._climb, form, budget) for form, _ in self.forms())

    def diagonalise(self) -> Estimate:
        values, noise = (
            side[:, : self.quantities] for side in spectrum_moments(self.system, self.betas)
        )
        return Estimate(values, noise, self._tolerance(self.betas, values), "dense")

    def sample(self, budget: Budget) -> Estimate:
        if self.quantities > 1 or not isinstance(self.system, PauliSum):
            return super().sample(budget)
        from qiskit_wmc.thermal.stochastic import stochastic_log_z

        limits = {"seconds": budget.left, "memory": budget.memory}
        found = stochastic_log_z(
            self.system, self.coldest, rtol=self.rtol, seed=self.seed, **limits
        )
        value, error, allowed = np.reshape([*found, self.rtol], (3, 1, 1))
        obstacle = "A stochastic error falls only as the square root of the time."
        return Estimate(value, error, allowed, "stochastic", (), obstacle)

    def sampling_cost(self) -> tuple[float, float]:
        if self.quantities > 1 or not isinstance(self.system, PauliSum):
            return super().sampling_cost()
        from qiskit_wmc.thermal.stochastic import stochastic_cost

        seconds, size = stochastic_cost(self.system, self.coldest)
        return _TYPICAL_PROBES * seconds, size

    def _climb(self, splitting: Splitting, budget: Budget) -> Estimate:
        # By Hölder's inequality. At β = 0 the moments of any product are exact too.
        bounds = np.tile(np.where(self.betas, np.inf, 0)[:, None], self.quantities)
        bounds[:, 0] = 2 * np.abs(self.betas) * splitting.unresolved
        measure = moments if self.quantities > 1 else log_trace
        goal = Goal(
            measure, self._tolerance, bounds, True, self._enclosure, _SHARPNESS[: self.quantities]
        )
        found = climb(diagonalise_isolated(splitting), self.betas, budget, goal)
        add_constant(found.values, found.errors, self.betas, splitting.constant)
        return found

    def _enclosure(self, betas: Array, ceilings: Array) -> tuple[Array, Array]:
        assert isinstance(self.system, PauliSum)  # one step is exact for a classical model
        low, high = spectral_bounds(self.system, betas, ceilings)
        return low[:, : self.quantities], high[:, : self.quantities]

    def _tolerance(self, betas: Array, values: Array) -> Array:
        """log Z gets rtol. The moments get it relative to themselves, or to the temperature."""
        if self.quantities == 1:
            return np.full(values.shape, self.rtol)
        unit = 1 / np.maximum(np.abs(betas), 1 / self._largest_term)
        floors = np.stack([np.ones_like(unit), unit, unit**2], 1)
        sizes = np.abs(values) * (0, 1, 1)
        return self.rtol * np.maximum(sizes, floors)

    @cached_property
    def _largest_term(self) -> float:
        if isinstance(self.system, PauliSum):
            sizes = [abs(term.coefficient) for term in self.system.terms]
        else:
            tables = {id(table): table for _, table in self.system._energy_tables()}
            sizes = [float(np.abs(table).max()) for table in tables.values()]
        return max(sizes, default=0.0) or 1.0


def independent_tasks(
    system: System, betas: Array, rtol: float, method: str, quantities: int, seed: int = 0
) -> tuple[list[tuple[SpectralTask, int]], Array, Array]:
    """Return a task for each distinct part with its multiplicity, and what is left, with its error.

    What is left is the constant term and the idle qubits. Each part's share of `rtol` is its share
    of the terms.
    """
    values, errors = np.zeros((2, len(betas), quantities))
    if method in ("dense", "stochastic") and isinstance(system, QubitModel):
        system = system._pauli_sum()
    if method == "contract" or not isinstance(system, PauliSum):
        return [(SpectralTask(system, betas, rtol, quantities, seed), 1)], values, errors
    parts = subsystems(system, merge_diagonal=method == "cheapest")
    values[:, 0] = math.log(2) * (system.num_qubits - sum(len(part.qubits) for part in parts))
    errors[:, 0] = EPSILON * values[:, 0]
    add_constant(values, errors, betas, system.constant)
    tasks = [
        (
            SpectralTask(h, betas, rtol * len(h.terms) / len(system.terms), quantities, seed + n),
            copies,
        )
        for n, (h, copies) in enumerate(Counter(part.h for part in parts).items())
    ]
    return tasks, values, errors


def add_constant(values: Array, errors: Array, betas: Array, constant: float) -> None:
    """Add, in place, what a constant term of H contributes."""
    shifts = np.stack([-betas * constant, np.full(len(betas), constant)], 1)[:, : values.shape[1]]
    values[:, :2] += shifts
    errors[:, :2] += EPSILON * (np.abs(shifts) + np.abs(values[:, :2]))


def add_parts(values: Array, errors: Array, parts: Iterable[tuple[Estimate, int]]) -> None:
    """Add, in place, the estimates of independent parts, each with its number of copies."""
    found = [(copies * part.values, copies * part.errors) for part, copies in parts]
    terms = np.array([values, *(value for value, _ in found)])
    # An exact sum, so that a large constant rounds the result once and not for each part.
    values[:] = np.apply_along_axis(math.fsum, 0, terms)
    errors += sum(error for _, error in found) + EPSILON * np.abs(terms).sum(axis=0)
