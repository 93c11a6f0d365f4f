"""Planning each trial from the last: where the rungs go, and which of them get cluster updates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_wmc.thermal.monte_carlo.ensemble import RUNS, Ensemble
from qiskit_wmc.thermal.monte_carlo.goals import Findings, Goal
from qiskit_wmc.thermal.monte_carlo.kernels.layout import WIDTH
from qiskit_wmc.thermal.monte_carlo.ladder import Ladder, Metric, place_rungs
from qiskit_wmc.thermal.monte_carlo.path import Path
from qiskit_wmc.thermal.monte_carlo.runs import BATCHES, Setting
from tn_backend.runtime import Budget

# The first trial is as long as takes about this, with up to so many steps in a batch.
_FIRST_NANOSECONDS, _LONGEST_FIRST = 2e7, 16
# Trials go on up to this length of a batch, while the tolerance needs so many times their work.
_LONGEST_TRIAL, _WORTH_TUNING = 256, 12
# The worms of a step in the first trial, and how often those of later ones pass each vertex.
_FIRST_WORMS, _PASSES = 4, 2
_MOST_RESOLUTION = 8 * WIDTH
# Between these thermodynamic lengths of an interval, more nodes can make the swaps frequent.
_TEMPERED, _BEYOND_TEMPERING = 1.5, 12


class Trial(NamedTuple):
    """A stretch of sampling on one ladder. Earlier ones serve it only to reach equilibrium.

    Attributes:
        length: The steps of a batch, at first.
        resolution: About how many rungs the path has.
        number: How many came before it.
    """

    setting: Setting
    length: int
    resolution: int
    number: int


def first_trial(goal: Goal, ensemble: Ensemble) -> Trial:
    """Return a short trial on a ladder that is a guess."""
    metric = Metric.of(ensemble.local_norm or 1.0, np.union1d(0, goal.targets[-1]))
    nodes, copies = place_rungs(metric, goal.targets, *goal.shares(WIDTH, None))
    chances = np.full(len(nodes), ensemble.cluster_chance)
    ladder = Ladder(nodes, copies, chances, np.full(len(nodes), _FIRST_WORMS), goal.watches)
    setting = Setting(ensemble, ladder, goal.observables)
    length = int(np.clip(_FIRST_NANOSECONDS / (RUNS * BATCHES * setting.work), 1, _LONGEST_FIRST))
    return Trial(setting, length, WIDTH, 0)


def next_trial(
    goal: Goal, last: Trial, path: Path, reading: Findings, budget: Budget
) -> Trial | None:
    """Return a longer trial on a better ladder, or `None` if it is best to go on with the last."""
    ensemble, length, noise = last.setting.ensemble, path.length, path.slope.noise
    coarse = reading.excess(reading.quadrature) > 0.25 * max(reading.excess(reading.noise), 1)
    distant = reading.work_needed > _WORTH_TUNING
    if not (reading.disagrees or coarse or (distant and length < _LONGEST_TRIAL)):
        return None
    # The first ladders are coarse for being ill placed, and short runs disagree anyway.
    stuck = reading.disagrees and length >= 32
    finer = coarse and last.number > 1
    finer |= stuck and _TEMPERED < path.spacing.mean() < _BEYOND_TEMPERING
    finer &= last.resolution < _MOST_RESOLUTION
    resolution = last.resolution * (2 if finer else 1)

    # Swaps want even thermodynamic lengths, and an integral wants its nodes where the noise is.
    lengths = [(0.4, path.spacing), (0.4, path.widths * (noise[1:] + noise[:-1]))]
    metric = Metric.of(ensemble.local_norm or 1.0, path.nodes, *lengths[: 2 - goal.watches])
    shares = goal.shares(resolution, (last.setting.ladder, reading))
    nodes, copies = place_rungs(metric, goal.targets, *shares)
    slowness = np.interp(nodes, path.nodes, path.autocorrelation)
    slowness /= np.average(slowness, weights=copies) or 1
    chances = ensemble.cluster_chance * (0.25 + 0.75 * slowness)
    worms = _PASSES / np.interp(nodes, path.nodes, path.reach).clip(1 / (ensemble.sites + 4))
    ladder = Ladder(nodes, copies, chances, np.ceil(worms).astype(int), goal.watches)
    growth = 4 if distant and not finer else 2
    setting = last.setting._replace(ladder=ladder)
    if not budget.allows(0, setting.size(budget.threads)):
        setting, resolution = last.setting, last.resolution
    return Trial(setting, growth * length, resolution, last.number + 1)
