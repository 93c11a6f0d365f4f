"""Driving the runs until they agree and are precise enough, on threads or on a cluster.

No decision but giving up looks at the clock, so a seed repeats a converged result.
"""

from __future__ import annotations

import math
from copy import deepcopy
from functools import partial
from typing import Any

from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.thermal.monte_carlo.ensemble import RUNS, Ensemble
from qiskit_wmc.thermal.monte_carlo.goals import Findings, Goal
from qiskit_wmc.thermal.monte_carlo.path import Path
from qiskit_wmc.thermal.monte_carlo.runs import BATCHES, MarkovChain, Setting
from qiskit_wmc.thermal.monte_carlo.tuning import Trial, first_trial, next_trial
from tn_backend.runtime import Budget, Workers

_TASK_NANOSECONDS = 2e9
# The shares of the time after which a tolerance that is out of reach is given up: counted from the
# start of the call, and at least from the start of the sampling.
_PATIENCE, _LEAST_PATIENCE = 0.2, 0.04
# A forecast is noisy, so it is believed only if it is so many times the time that is left.
_OUT_OF_REACH = 1.5
# The time of a call over that of its last trial.
_OVERHEAD = 1.3
# Runs that are not yet in equilibrium may have so many times the variance that they will have.
_UNSETTLED_NOISE = 30
_FEWEST_BATCHES = 4
# `Workers` counts multiply-adds, and a nanosecond is about so many.
_WORK_PER_NANOSECOND = 8


class Simulation:
    """The runs for one goal. `client` is that of a Dask cluster, or `None`."""

    def __init__(self, goal: Goal, ensemble: Ensemble, budget: Budget, client: Any) -> None:
        self._goal, self._budget, self._client = goal, budget, client
        self._runs = [MarkovChain(goal.task.seed, number) for number in range(RUNS)]
        self._trial = first_trial(goal, ensemble)
        self._reading: Findings | None = None
        self._steps_read, self._seconds_read = 0, 0.0
        self._allotted = left = budget.left
        self._patience = max(left - (1 - _PATIENCE) * budget.time_limit, _LEAST_PATIENCE * left)
        # A step cannot be interrupted, and at a low enough temperature it never ends.
        setting = self._trial.setting
        least = 1e-9 * setting.work * RUNS * BATCHES / min(budget.threads, RUNS)
        budget.require("The shortest run", 0 if client else least, setting.size(budget.threads))
        self._restart(self._trial)

    def result(self) -> tuple[Findings, str]:
        """Return the last reading, and the obstacle if it is not to be called converged."""
        budget, kernels = self._budget, self._trial.setting.ensemble.kernels
        if self._client is None:
            kernels.kernel("sample", budget)
        else:
            from tn_backend.runtime.cluster import load_kernel

            load_kernel(self._client, kernels, "sample", budget)
        self._started = budget.spent()
        try:
            with Workers(budget) as workers:
                workers.restrain_blas()
                if reading := self._converge(workers):
                    return reading, ""
        except TooExpensiveError:
            self._read_unfinished()
            if self._reading is None:
                raise
        reading = self._reading
        assert reading is not None
        if reading.disagrees:
            return reading, (
                "Monte Carlo runs from hot and from ordered starts still disagree, as they do in a "
                "glass, at a first-order transition, or if they are too short."
            )
        used = min(_OVERHEAD * self._seconds_read / self._allotted, 1)
        excess = max(reading.excess(reading.errors) * math.sqrt(used), math.sqrt(_OUT_OF_REACH))
        return reading, (
            "A statistical error falls as the square root of the time: the whole time limit would "
            f"reach about rtol={self._goal.task.rtol * excess:.2g}."
        )

    def _converge(self, workers: Workers) -> Findings | None:
        """Sample until the tolerance is met, or is seen to be out of reach."""
        batches = BATCHES
        while self._advance(batches * self._runs[0].length, workers):
            path, reading = self._read()
            if reading.excess(reading.errors) <= 1 and not reading.disagrees:
                return reading
            if trial := next_trial(self._goal, self._trial, path, reading, self._budget):
                self._restart(trial)
                batches = BATCHES
            else:
                wanted = math.ceil(path.batches * min(reading.work_needed, 2))
                batches = min(max(wanted, path.batches + 1), 2 * BATCHES)
        return None

    def _restart(self, trial: Trial) -> None:
        self._trial = trial
        for run in self._budget.watch(self._runs, 1):
            run.restart(trial.setting, trial.length)
        self._started, self._first_step = self._budget.spent(), self._runs[0].steps

    def _advance(self, until: int, workers: Workers) -> bool:
        """Bring all runs to a step. Return whether they got there, and were not given up."""
        setting, budget = self._trial.setting, self._budget
        stride = math.ceil(_TASK_NANOSECONDS / setting.work) if self._client else setting.piece
        while (step := self._runs[0].steps) < until:
            if self._is_hopeless():
                self._read_unfinished()
                if self._is_hopeless():
                    return False
            end = min(until, step + stride)
            if self._client is None:
                work = RUNS * (end - step) * setting.work * _WORK_PER_NANOSECOND
                workers.share(partial(self._advance_some, end), RUNS, work)
            else:
                from tn_backend.runtime.cluster import map_on

                advance = partial(_advanced, setting, end, budget.left)
                self._runs = map_on(self._client, advance, self._runs, budget, "A Monte Carlo run")
            budget.expect(max(self._remaining(), (until - end) * self._step_seconds()))
            budget.check()
        return True

    def _advance_some(self, until: int, start: int, stop: int) -> None:
        for run in self._runs[start:stop]:
            run.advance(self._trial.setting, until, self._budget)

    def _step_seconds(self) -> float:
        steps = max(self._runs[0].steps - self._first_step, 1)
        return (self._budget.spent() - self._started) / steps

    def _remaining(self) -> float:
        """Forecast the seconds until the tolerance is met, from the last reading."""
        needed = self._reading.work_needed if self._reading else 0.0
        if self._reading and self._reading.disagrees:
            needed = max(needed / _UNSETTLED_NOISE, min(needed, 4))
        return needed * self._seconds_read - max(self._runs[0].steps, 0) * self._step_seconds()

    def _is_hopeless(self) -> bool:
        left = self._budget.left
        waited = self._reading is not None and self._allotted - left > self._patience
        return waited and self._remaining() > _OUT_OF_REACH * left

    def _read(self) -> tuple[Path, Findings]:
        path = Path(self._trial.setting, self._runs)
        self._reading = self._goal.read(self._trial.setting, self._runs, path)
        self._steps_read = path.batches * path.length
        self._seconds_read = self._steps_read * self._step_seconds()
        return path, self._reading

    def _read_unfinished(self) -> None:
        """Read a trial that has not ended, if it says more than the last reading."""
        batches, length = min(len(run.tallies) for run in self._runs), self._runs[0].length
        longer = batches >= _FEWEST_BATCHES and batches * length > self._steps_read
        if longer and all(run.length == length for run in self._runs):
            self._read()


def _advanced(setting: Setting, until: int, seconds: float, run: MarkovChain) -> MarkovChain:
    run = deepcopy(run)  # a task that is lost may be run again, on the same input
    run.advance(setting, until, Budget().within(seconds))
    return run
