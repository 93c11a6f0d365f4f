"""Choosing the ensemble in which a task is sampled."""

from __future__ import annotations

import numpy as np

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.monte_carlo.averages import PauliAverages
from qiskit_wmc.thermal.monte_carlo.basis import SpinCouplings, Stoquastic, diagonal_form
from qiskit_wmc.thermal.monte_carlo.ensemble import Ensemble
from qiskit_wmc.thermal.monte_carlo.goals import Goal, ObservedGoal, SpectralGoal
from qiskit_wmc.thermal.monte_carlo.observables import Occupations
from qiskit_wmc.thermal.monte_carlo.spins import classical_ensemble
from qiskit_wmc.thermal.monte_carlo.world_lines import quantum_ensemble
from qiskit_wmc.thermal.tasks import AverageTask, SpectralTask, Task
from tn_backend.runtime import Budget

# Weak terms have few kinks, each of which weighs much. Above this weight other bases are tried.
_QUIET = 10


def plan(task: Task, budget: Budget) -> tuple[Goal, Ensemble]:
    """Return what to sample for a task whose βs have one sign.

    Raises:
        InvalidInputError: There is a sign problem, or an observable that cannot be measured.
    """
    system, sign, frames = task.system, -1.0 if task.coldest < 0 else 1.0, np.zeros(0)
    if isinstance(system, PauliSum):
        if (diagonal := diagonal_form(system)) is None:
            return _quantum_plan(task, SpinCouplings(system, sign, budget), sign, budget)
        system, frames = diagonal
    ensemble = classical_ensemble(system, sign, budget)
    if isinstance(task, SpectralTask):
        return SpectralGoal(task, sign), ensemble
    if isinstance(task, AverageTask):
        averages = PauliAverages(task, frames, None, [np.eye(3)], budget)
        return ObservedGoal(task, sign, averages), ensemble
    return ObservedGoal(task, sign, Occupations(ensemble.sites, ensemble.q)), ensemble


def _quantum_plan(
    task: Task, couplings: SpinCouplings, sign: float, budget: Budget
) -> tuple[Goal, Ensemble]:
    beta = abs(task.coldest)
    if isinstance(task, SpectralTask):
        alone = task.quantities == len(task.betas) == 1
        ensemble = quantum_ensemble(next(couplings.bases()), beta, alone, budget)
        return SpectralGoal(task, sign), ensemble
    assert isinstance(task, AverageTask)
    choices: list[tuple[PauliAverages, Stoquastic]] = []
    failures = []
    for h in couplings.bases():
        try:
            choices.append((PauliAverages(task, h.frames, h, couplings.symmetries, budget), h))
        except InvalidInputError as error:
            failures.append(error)
        if choices and choices[-1][0].weight <= _QUIET:
            break
    if not choices:
        raise failures[0]
    averages, h = min(choices, key=lambda choice: choice[0].weight)
    return ObservedGoal(task, sign, averages), quantum_ensemble(h, beta, True, budget)
