"""What a task wants of the runs: how to read its estimate from them, and which ladder serves it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_wmc.thermal.monte_carlo.ensemble import Ensemble
from qiskit_wmc.thermal.monte_carlo.intervals import controlled, interval, student
from qiskit_wmc.thermal.monte_carlo.ladder import Ladder
from qiskit_wmc.thermal.monte_carlo.observables import Observables
from qiskit_wmc.thermal.monte_carlo.path import LINGERING, UNSEEN, Path
from qiskit_wmc.thermal.monte_carlo.runs import MarkovChain, Setting
from qiskit_wmc.thermal.tasks import EPSILON, SpectralTask, Task, add_constant
from tn_backend.numbers import Array

_FEW_EVENTS = 10
# The control variates are not made for observables, so some of the plain noise is kept as a margin.
_CONTROLLED_SHARE = 0.7
# Up to this β, over the size of the terms at a site, the first order in β has a known error.
_FIRST_ORDER = 0.1


class Findings(NamedTuple):
    """The quantities whose errors must meet the tolerance, with the three parts of those errors.

    Attributes:
        values: The values of the task, which may be more than those quantities.
        value_errors: Their errors, if they are.
    """

    values: Array
    allowed: Array
    noise: Array
    quadrature: Array
    discord: Array
    value_errors: Array | None = None

    @property
    def errors(self) -> Array:
        """The whole errors."""
        return self.noise + self.quadrature + self.discord

    @property
    def disagrees(self) -> bool:
        """Whether the runs are seen not to be in equilibrium."""
        return bool(self.discord.any())

    @property
    def work_needed(self) -> float:
        """How many times its own work the tolerance needs. Agreement is guessed to need four."""
        room = np.maximum(self.allowed - self.quadrature, 0.75 * self.allowed)
        return max(min(np.max(self.noise / room, initial=0), 1e50) ** 2, 4.0 * self.disagrees)

    def excess(self, errors: Array) -> float:
        """Return the largest ratio of some errors to those allowed."""
        return float(np.max(errors / self.allowed, initial=0))


class Goal(ABC):
    """A task whose βs all have one `sign`.

    Attributes:
        targets: The distinct moduli of the βs, ascending.
    """

    observables: Observables | None = None

    def __init__(self, task: Task, sign: float) -> None:
        self.task, self.sign = task, sign
        self.targets = np.unique(np.abs(task.betas))

    @property
    def watches(self) -> bool:
        """Whether there are observables to measure."""
        return self.observables is not None

    @abstractmethod
    def read(self, setting: Setting, runs: Sequence[MarkovChain], path: Path) -> Findings:
        """Return what the runs say so far."""

    @abstractmethod
    def shares(self, rungs: int, last: tuple[Ladder, Findings] | None) -> tuple[int, Array]:
        """Return the least number of nodes, and the copies of each target, for a resolution."""


class SpectralGoal(Goal):
    """log Z, and perhaps the mean and the variance of the energy."""

    task: SpectralTask

    def read(self, setting: Setting, runs: Sequence[MarkovChain], path: Path) -> Findings:
        task, (growth, misses) = self.task, path.integral()
        rows = np.searchsorted(path.nodes, np.abs(task.betas))
        found = np.stack([growth, path.slope, path.curvature], -1)[:, rows]
        if task.quantities > 1 and setting.ensemble.hidden_variance:
            _expand_when_hot(found[..., 1:], np.abs(task.betas), setting.ensemble)
        found[0] = found[0] * (1, -self.sign, 1) + (setting.ensemble.log_z, 0, 0)
        values, noise, discord = found[..., : task.quantities]
        add_constant(values, noise, task.betas, getattr(task.system, "constant", 0.0))
        quadrature = np.outer(misses[rows], np.arange(task.quantities) == 0)
        return Findings(values, task.tolerance(task.betas, values), noise, quadrature, discord)

    def shares(self, rungs: int, last: tuple[Ladder, Findings] | None) -> tuple[int, Array]:
        if last is None or self.task.quantities == 1:
            return rungs, np.ones(len(self.targets), int)
        # The work that a quantity needs grows as the square of its excess.
        ladder, needs = last[0], (last[1].noise / last[1].allowed) ** 2
        moments = np.zeros(len(self.targets))
        moments[np.searchsorted(self.targets, np.abs(self.task.betas))] = needs[:, 1:].max(axis=1)
        moments *= ladder.copies[np.searchsorted(ladder.nodes, self.targets)]
        unit = max(needs[:, 0].max(), moments.sum() / (2 * rungs + len(moments)))
        return rungs, np.maximum(moments / unit, 1).round().astype(int)


class ObservedGoal(Goal):
    """Averages or marginals at one β. Half of the rungs are there, and the rest temper them."""

    observables: Observables

    def __init__(self, task: Task, sign: float, observables: Observables) -> None:
        super().__init__(task, sign)
        self.observables = observables

    def read(self, setting: Setting, runs: Sequence[MarkovChain], path: Path) -> Findings:
        observables, cameras = self.observables, setting.ladder.cameras
        every, wanted, samples = observables.every, observables.wanted, cameras * path.length
        sums = np.array([run.readings[: path.batches] for run in runs])
        series = np.diff(sums, axis=1, prepend=0) / samples
        means = np.array([run.totals / (cameras * run.steps) for run in runs])
        frozen = observables.departures(means.mean(axis=0)) * path.steps < _FEW_EVENTS * LINGERING
        unseen = UNSEEN / path.steps * np.where(frozen, LINGERING, 1 / cameras)
        if observables.itemised:
            series = controlled(series, path.controls[:, :, -1], _CONTROLLED_SHARE)
            means = series.mean(axis=1)
            series = (wanted @ np.concatenate(series).T).T.reshape(len(runs), path.batches, -1)
        means = (every @ means.T).T
        _, noise, discord = interval(series, abs(wanted) @ unseen, path.fitted)
        if path.slope.discord[-1] and not discord.any():  # the energy shows what they hide
            discord = np.ptp(series.mean(axis=1), axis=0) / 2 + noise
        errors = student(means) + abs(every) @ unseen
        errors += discord.any() * np.ptp(means, axis=0)
        errors[observables.blind] = np.inf
        return Findings(
            values=means.mean(axis=0)[None],
            allowed=np.full((1, len(noise)), self.task.rtol),
            noise=noise[None],
            quadrature=np.zeros((1, len(noise))),
            discord=discord[None],
            value_errors=None if every is wanted else errors[None],
        )

    def shares(self, rungs: int, last: tuple[Ladder, Findings] | None) -> tuple[int, Array]:
        return rungs // 2, np.array([rungs // 2 + 1])


def _expand_when_hot(moments: Array, betas: Array, ensemble: Ensemble) -> None:
    """Replace intervals of the slope and the curvature by their series in β, where that is better.

    Kinks are too rare there to show the variance. The third cumulant at β = 0 is at most the second
    times the size of the terms at a site, and twice that covers the higher ones.
    """
    smallness = betas[:, None] * ensemble.local_norm
    series = ensemble.variance * np.stack([betas, np.ones(len(betas))], 1)
    errors = (2 * smallness + 64 * EPSILON) * series
    better = (smallness < _FIRST_ORDER) & (errors < moments[1])
    moments[:] = np.where(better, [series, errors, 0 * errors], moments)
